# Every PEG form, the functions that use them, and the errors of both.
(defn check [grammar & texts]
  (def compiled (peg/compile grammar))
  (pp (map |(get (protect (peg/match compiled $ 0 :extra)) 1) texts)))

(print "consuming")
(each grammar ['"ab" '@"a" 2 -2 0 true false '(set "ax") '(range "bz") '(range "09" "aa") '(* "a" "b") '(*) '(+ "x" "a") '(+)
               '(any "a") '(some "a") '(? "a") '(between 1 2 "a") '(at-least 2 "a") '(at-most 2 "a") '(repeat 2 "a") '(2 1)
               '(any (? "a")) '(not "a") '(if "a" 2) '(if-not "a" 1) '(> "a") '(look 1 "b") '(* 1 (look -1 "a")) '(look -1 0)
               '(to "b") '(thru "b") '(to -1) '(sub 2 (some "a")) '(til "b" (any "a")) '(split "b" (any "a")) '(split 0 0) :a+ :D]
  (check ~(* ,grammar ($)) "" "a" "ab" "aaab" "xbb"))

(print "capturing")
(each grammar ['(* '1 (<- 1)) '(<- (* '1 '1)) '(group (any '1)) '(drop '1) '(nth 1 (any '1))
               '(number 2) '(number 2 16) '(% (number 2 16)) '(argument 0) '(argument 1) '(* (thru "\n") (line) (column))
               ~(/ '1 {"1" :one}) ~(* '1 (/ 1 @{"1" :earlier})) '(/ 1 :fixed) ~(/ (* '1 '1) ,string) ~(cmt '1 ,scan-number)
               ~(cms '2 ,string/bytes) ~(cms '1 ,length) '(lenprefix (number 1) '1) '(int 2) '(uint-be 2) '(* (int-be 0) (int 1))
               '(* (<- 1 :a) (backmatch :a)) '(* (<- 1 :a) (<- 1 :a) (-> :a :b) (backref :b)) '(* (only-tags (<- 1 :a)) (-> :a))
               '(* (drop (<- 1 :a)) (-> :a)) '(* (<- 1 :a) (unref (<- 1 :a)) (-> :a)) '(* (unref (* (<- 1 :a) (<- 1 :b)) :b) (-> :a))
               '(* '1 (backmatch)) '(+ (* '1 "x") '2) '(* (> '1) (if '1 '2)) '(* (to '"\n") (thru '1)) '(error '1) '(* 1 (error))]
  (check grammar "11" "1f\nz" "\xFF\xFE"))
(check '(% (* '1 (constant 7) (% '1) ($))) "ab")
(check '(* (int 7) (uint 8)) "\xFF\xFF\xFF\xFF\xFF\xFF\xFE12345678")

(print "grammars")
(check '{:main (* :list -1) :list (group (* "(" (any (+ :list ':a)) ")"))} "(a(b)())" "(a")
(check '{:x "a" :both (* :x :inner) :inner {:x "b" :main (* :x :outer)} :outer :x :main ':both} "aba" "abb")
(check @{:main '(some :item) :item ''1} "ab")
(with-dyns [:peg-grammar @{:vowel '(set "aeiou")}] (check '(some ':vowel) "aex") (pp (protect (peg/compile :d))))
(check '{:main (* :main "a")} "a")
(check '{:main (+ (* "(" :main ")") 0)} ;(map |(string (string/repeat "(" $) (string/repeat ")" $)) [1000 1100]))
(check '{:main (+ -1 (* 1 :main))} (string/repeat "a" 5000))

(print "functions")
(def digits (peg/compile '(<- :d+)))
(pp [(keys digits) (:match digits "a12" 1) (:find digits "a12") (:find-all digits "a12b3") (peg/find -1 "ab") (peg/match '($) "abc" -2)])
(each substitute ["#" 5 nil string/reverse (fn [whole part] (* 2 (scan-number part)))]
  (pp [(protect (:replace digits substitute "a12b3")) (protect (peg/replace-all digits substitute @"1a12b3" 1))]))
(pp (peg/replace-all 0 "-" "abc"))
(each args [[1] [1 2] [1 "a" 5] [1 "a" nil]] (pp (protect (peg/match ;args))))
(let [errors @""]
  (with-dyns [:err errors :err-color nil] (peg/match '(* (<- 1 :a) (-> :a) (% (* '1 (??)))) "abc"))
  (prin errors))

(print "mistakes")
(each grammar [nil 1.5 :missing '() '("a") '(-1 "a") '(nope) '{:a 1} '{:main :main} '(any) '(if 1) '(set 1) '(range) '(range 1)
               '(range "abc") '(range "za") '(look 1 2 3) '(look :x 1) '(between 1 -1 1) '(<- 1 "tag") '(number 1 1) '(cmt 1 1)
               '(constant) '(int 9) '(argument -1) '(?? 1) ~(* ,;(seq [i :range [0 256]] ~($ ,(keyword i))))]
  (pp (protect (peg/compile grammar))))
(pp (protect (peg/compile (reduce (fn [inner _] ~(? ,inner)) 1 (range 1025)))))
(each body ["\x01\0\x30" "\x02\0\x0A\x01" "\x02\0\0\x05" "\x03\0\x10\0\0" "\x03\0\x1B\x09\0"]
  (pp (protect (unmarshal (string "\xD9\xCF\x08core/peg" body)))))
