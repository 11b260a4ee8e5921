# A grammar gets its shortcuts once it has run for a while. Each seeded random grammar here is
# matched before and after that, with callbacks that tell which parts were tried.
(def rng (math/rng 77))
(defn below [n] (math/rng-int rng n))
(defn pick [choices] (choices (below (length choices))))

(def record @"")
(defn note [& captures] (buffer/format record "<%j>" captures) (not= 1 (length captures)))

(def leaves
  ["a" "b" "\n" "ab" "" 0 1 1 2 -1 -2 false '(set "ab") '(range "bc") '($) '(constant :k) ''1 ''"a"
   '(-> :t) '(backmatch :t) '(backmatch) '(line) '(column) '(uint 1) '(number "1") '(* "c" :main)])

(defn grammar [depth]
  (defn part [] (grammar (- depth 1)))
  (if (or (= depth 0) (= 0 (below 6)))
    (pick leaves)
    (case (below 14)
      0 [(pick '[not to thru drop only-tags unref]) (part)]
      1 [(pick '[if if-not]) (part) (part)]
      2 [(pick '[if-not sub til split]) (part) (part)]
      3 [(pick '[<- %]) (part) ;(pick [[] [:t]])]
      4 ['look (pick [0 0 1 -1]) (part)]
      5 ['between (below 3) (below 4) (part)]
      6 [(pick '[any some ?]) (part)]
      7 [(pick '[any some not %]) (part)]
      8 (pick [['nth (below 2) (part)] ['/ (part) {"a" 1 :k 2}] ['+ 1 ['error (part)]]])
      9 [(pick '[/ cmt]) (part) note]
      [(pick '[* +]) ;(seq [:repeat (+ 1 (below 3))] (part))])))

(defn text [] (string ;(seq [:repeat (below 7)] (pick ["a" "a" "b" "c" "1" "\n"]))))

# Before a `!` the grammar only counts bytes, which is enough to make it hot.
(def warm-up (string "!" (string/repeat "." 3000)))

(repeat (scan-number (get (dyn *args*) 1 "12"))
  (buffer/clear record)
  (repeat 25
    (def compiled (peg/compile ~(+ (* "!" (any 1)) (* {:main ,(grammar 3)} ($)))))
    (def subjects (seq [:repeat 6] (text)))
    (repeat 2
      (each subject subjects
        (buffer/format record "%j %j\n"
                       (protect (peg/match compiled subject))
                       (protect (peg/find-all compiled subject))))
      (peg/match compiled warm-up)))
  (print (length record) " " (hash (string record))))

# Long runs, with none, few and many bytes that end them.
(def long (string (string/repeat "ab" 400) "\n" (string/repeat "c" 500) "d" "\n\nend"))
(each pattern ['(any 1) '(to "d") '(thru (set "dxyz")) '(some (if-not "\n" 1)) '(some (range "ac"))
               '(at-most 700 1) '(to -1) '(to false) '(% (some '(set "ab"))) '(to (* (> -1 "\n") "e"))
               '(* (thru "end") (> -900 (* (line) (column))) (> -5 (* (line) (column))))]
  (pp (map |(if (string? $) (length $) $) (or (peg/match ~(* ,pattern ($) (line) (column)) long) []))))
(pp (length (peg/match '(any (+ '"a" '"b")) long)))
(pp (peg/find-all '(* "\n" (+ "c" "e")) long))

# More options than a verdict can number.
(def options (peg/compile ~(any (+ ,;(seq [n :range [0 200]] ~(/ ,(string/from-bytes n n) ,n))))))
(pp (sum (peg/match options (string/repeat (string ;(seq [n :range [0 200]] (string/from-bytes n n))) 60))))

# Rules in tail position do not nest, and others do.
(pp (peg/match '{:main (+ (* -1 ($)) (* 1 :main))} (string/repeat "a" 20000)))
(pp (protect (peg/match '{:main (+ (* 1 :main) -1)} (string/repeat "a" 20000))))
(pp (protect (peg/match '{:main (* (any "a") :left) :left (+ (* :left "b") "b")} (string/repeat "a" 2000))))
