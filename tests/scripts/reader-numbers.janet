# Number literals, to the last bit.

(defn exact [text &opt base]
  (def number (scan-number text base))
  (if number (string/format "%.17g" number) "not a number"))

(each text (string/split " " (string
  "0 -0 +7 1. .5 -.5 . - + 1..2 1_000 _1 1__0_ ._1 0._1 007 1e3 1E-3 1e 1e+ e1 1e1.5 1e1_0 1&2 "
  "0x 0xff -0XFF 0x1.8p1 0x.1P-4 0x1p 0x1&a 0xe1 1p3 2r101.1 2r2 0r19 1r0 1r1 01r0 36rZz 37r1 9r 16r1p4 8r7&10 "
  "0.1 0.3 123456.789e3 1e22 1e23 9007199254740992 9007199254740993 9007199254740995 "
  "18446744073709551615 18446744073709551616 1.7976931348623157e308 1.7976931348623159e308 "
  "1e309 -1e400 1e99999999999 1e-99999999999 0e999999 2.2250738585072014e-308 "
  "2.2250738585072011e-308 4.9e-324 2.5e-324 2.4e-324 1e-330 0x1p-1074 0x1p-1075 0x1p1023 1:n é"))
  (print text " " (exact text)))

(each [text base] [["ff" 16] ["0xff" 16] ["1e2" 15] ["1e2" 10] ["z.z&-1" 36] ["2r1" 10] ["" 10]]
  (print text " in base " base " " (exact text base)))

(each digits [300 400 1500 3000 70000]
  (def run (string/repeat "7" digits))
  (print digits " digits " (exact run) " " (exact (string "0." run))))

(print "random literals")
(def random (math/rng 11))
(defn below [limit] (math/rng-int random limit))
(repeat 8
  (var digest 0)
  (repeat 250
    (def radix (in [10 10 10 2 7 16 36] (below 7)))
    (defn digits [] (string/from-bytes ;(seq [_ :range [0 (+ 1 (below 14))]]
                                          (in "0123456789abcdefghijklmnopqrstuvwxyz" (below radix)))))
    (def exponent (if (= radix 10) (string "e" (- (below 640) 330)) (string "&-" (below 2))))
    (set digest (hash [digest (exact (string radix "r" (digits) "." (digits) (if (> (below 3) 0) exponent "")))])))
  (print digest))

(each text ["12:s" "-12:s" "12:u" "-12:u" "0xff:u" "1.5:s" "1.5:n" "1:x" "-:s" "9223372036854775808:s"]
  (printf "%s %q" text (protect (parse text))))
