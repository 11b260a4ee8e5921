# Seeded random grammars, which reach the matcher's shortcuts in combinations that nobody would
# write. Each line digests the images and the results of a batch of them.
(def rng (math/rng 2024))
(defn below [n] (math/rng-int rng n))
(defn pick [choices] (choices (below (length choices))))

(def leaves
  ["a" "b" "c" "ab" "ba" "" 0 1 2 -1 -2 false '(set "ab") '(set "") '(range "bc") '($) '(constant :k)
   '(-> :t) '(backmatch :t) '(column) '(uint 1)])

(defn grammar [depth]
  (defn part [] (grammar (- depth 1)))
  (if (or (= depth 0) (= 0 (below 6)))
    (pick leaves)
    (case (below 12)
      0 [(pick '[not to thru drop only-tags unref]) (part)]
      1 [(pick '[if if-not]) (part) (part)]
      2 [(pick '[if-not sub til split]) (part) (part)]
      3 [(pick '[<- %]) (part) ;(pick [[] [:t]])]
      4 ['look (pick [0 0 1 -1]) (part)]
      5 ['between (below 3) (below 4) (part)]
      6 [(pick '[any some ?]) (part)]
      7 [(pick '[any some not]) (part)]
      8 (pick [['nth (below 2) (part)] ['/ (part) {"a" 1 :k 2}] ['+ 1 ['error (part)]]])
      [(pick '[* +]) ;(seq [:repeat (+ 1 (below 3))] (part))])))

(defn text [] (string ;(seq [:repeat (below 7)] (pick ["a" "a" "b" "c"]))))

(repeat 20
  (def record @"")
  (repeat 40
    (def image (marshal (peg/compile ~(* ,(grammar 3) ($)))))
    (def compiled (unmarshal image))
    (buffer/push record image)
    (repeat 6
      (def subject (text))
      (buffer/format record "%j %j\n"
                     (protect (peg/match compiled subject))
                     (protect (peg/find-all compiled subject)))))
  (print (length record) " " (hash (string record))))
