# Boxed 64-bit integers: conversions, every operator, ordering and bytes.
(defn show [f & args] (def [ok result] (protect (f ;args))) (if ok (describe result) (string "! " result)))

(each text ["0" "-0" "+7" "1_000" "_1" "1__" "0x" "0xfF" "-0x10" "2r101" "2r2" "36rZz" "37r1" "1r00" ""
            "-" "1.0" " 1" "9223372036854775807" "9223372036854775808" "-9223372036854775808"
            "-9223372036854775809" "18446744073709551615" "18446744073709551616"]
  (print (show int/s64 text) " | " (show int/u64 text)))
(each value [0 -1 1.5 9007199254740992 9007199254740994 math/inf nil :key @"1" [1 @[2]] (int/s64 -1) (int/u64 "0x8000000000000000")]
  (print (show int/s64 value) " | " (show int/u64 value) " | " (show int/to-number value)))

(def operands [(int/s64 -7) (int/s64 "0x7FFFFFFFFFFFFFFF") (int/u64 7) (int/u64 "0xFFFFFFFFFFFFFFFE")])
(each x operands
  (each y [0 2 -3 "5" (int/s64 -2) (int/u64 65)]
    (print x " " y ": " (string/join (map |(show $ x y) [+ - * / div mod % band bor bxor blshift brshift]) " ")))
  (print x " reversed: " (string/join (map |(show $ 100 x) [+ - * / div mod % band bor bxor]) " "))
  (pp [(bnot x) (:+ x 1 2 3) (:/ x 2 2) (hash x) (string x)])
  (pp (map |(compare x $) [-8 -7 -6.5 7 7.5 1e30 -1e30 math/nan ;operands])))

(print (show / (int/s64 "-9223372036854775808") -1))
(print (show :mod (int/u64 17) 10 0 4))
(print (show :mod (int/s64 17) 10 4))
(print (show :r- (int/s64 1)))
(print (show (get (int/s64 1) :compare) (int/u64 1) 1))
(pp [(:compare (int/s64 1) "1") (get (int/s64 1) :missing) (get (int/s64 1) 0)])
(pp (keys (int/u64 0)))
(pp [(= (int/s64 3) (int/s64 3)) (= (int/s64 3) (int/u64 3)) (< (int/s64 -1) (int/s64 1)) (get {(int/u64 3) :found} (int/u64 3))])

(def word (int/u64 "0x0102030405060708"))
(each args [[word :le] [word :be] [(int/s64 -2) :be @"x"] [1] [word :middle] [word "le"] [word nil "x"]]
  (print (show int/to-bytes ;args)))
(pp (map |(unmarshal (marshal $)) operands))
