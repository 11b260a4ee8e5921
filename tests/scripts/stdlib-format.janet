# The conversions of string/format.
(use ./stdlib-support/show)

(defn table-of [templates values]
  (each template templates
    (print template " " (string/join (map |(get (protect (string/format template $)) 1) values) "|"))))

(table-of ["%d" "%5i" "%-5d" "%05d" "%+d" "% d" "%.3d" "%08.3d" "%.d" "%+ 06d" "%#d"]
          [0 7 -42 123456 9007199254740992 (int/s64 "-9223372036854775808") "12"])
(table-of ["%u" "%+u" "%x" "%X" "%#x" "%#08X" "%-#6x" "%o" "%#o" "%#.o" "%#.4o" "%.99x"]
          [0 8 255 (int/u64 "18446744073709551615")])
(table-of ["%f" "%.f" "%.1f" "%.2f" "%+09.2f" "%-9.3f" "%#.f" "%.19f" "%.25f" "%e" "%.2E" "%g" "%G" "%.g" "%#g" "%08.10g" "%a" "%A"]
          [0 -0 0.5 1.5 2.5 0.125 -0.001 999999.5 100000 1000000 1e15 1e22 5e-324 math/inf math/-inf math/nan])
(table-of ["%s" "%6s" "%-6s" "%06s" "%.2s" "%6.2s" "%.s"] ["" "abc" :word @"buffer" "a\0b" 1])
(table-of ["%v" "%V" "%t" "%9v"] [nil true 1.5 "a\n" @"b" :c 'd print (int/s64 3)])

(show (string/format "") (string/format "100%% %c%3c%-3c|" 97 354 99) (string/format "a\0%d") (string/format "%c" 0)
      (string/format "%d") (string/format "%") (string/format "%" 1) (string/format "%5" 1) (string/format "%k" 1)
      (string/format "%F" 1) (string/format "%ld" 1) (string/format "%5%" 1) (string/format "%d" 1 2)
      (string/format "%------d" 1) (string/format "%100d" 1) (string/format "%.100f" 1)
      (string/format "%f" 1e300) (string/format "%1s" (string/repeat "a" 256)) (string/format "%.3s" (string/repeat "a" 256))
      (string/format "%d" 1.5) (string/format "%d" nil) (string/format "%x" -1) (string/format "%f" "1") (string/format "%c" 0.5)
      (string/format "%D %5I %I" 1 2 3) (string/format :a))

(def ring @[])
(array/push ring ring)
(table-of ["%j" "%.2j"]
          [nil -0 0.1 1e21 123456789012 "a\0" @"b" :c :1 'd (symbol "1") (keyword "a b") (symbol "\xFF") math/nan math/inf
           [1 '[2]] @[] {:a 1 :b 2 :c 3} @{[1] @{}} print ring])
