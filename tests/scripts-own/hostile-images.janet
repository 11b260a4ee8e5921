# Damaged images load or raise an error, and whatever loads can be run and collected.
(def rng (math/rng 11))
(defn below [n] (math/rng-int rng n))

(def generator (coro (var n 0) (def bump (fn [] (++ n))) (yield bump) (try (yield (bump)) ([_] n)) n))
(def bump (resume generator))
(resume generator)
(def image (marshal [bump generator (peg/compile '(* (<- (some "a") :t) (-> :t))) {:n (int/s64 5)} @{1.5 @[:x]}]
                    make-image-dict))

(print "prefixes that load: "
       (count |(first (protect (unmarshal (slice image 0 $)))) (range (length image))))

# Stepping cannot get stuck in a loop that the damage has made.
(defn finishes? [fiber]
  (debug/stack fiber)
  (repeat 20 (if (fiber/can-resume? fiber) (protect (debug/step fiber))))
  (not (fiber/can-resume? fiber)))

(defn exercise [value]
  (protect (marshal value))
  (when (tuple? value)
    (each fiber (filter fiber? value)
      (all finishes? (reverse (debug/lineage fiber))))))

(def outcomes @{})
(repeat 1500
  (def damaged (buffer image))
  (repeat (+ 1 (below 2))
    (def at (below (length damaged)))
    (put damaged at (if (= 0 (below 2)) (below 256) (bxor (damaged at) (blshift 1 (below 3))))))
  (def [loaded value] (protect (unmarshal damaged)))
  (put outcomes (or loaded (if (string/find "panicked" value) value :refused)) true)
  (if loaded (exercise value)))
(gccollect)
(pp (sort (keys outcomes)))

# Each of these lengths fits the bytes that follow it, but together they do not.
(def greedy (string (string/repeat "\xD1\xCD\0\x0F\0\0" 1000) (string/repeat "\0" 0xF0000)))
(pp (protect (unmarshal greedy)))

# A PEG's callback may move or shorten the buffer that is being matched.
(def subject @"abc")
(defn grow [] (buffer/push subject (string/repeat "x" 5000)) :grown)
(defn shrink [] (buffer/trim (buffer/clear subject)) :shrunk)
(pp (peg/match ~(* 1 (cmt 0 ,grow) '2 -1) subject))
(pp (protect (peg/match ~(* 1 (cmt 0 ,shrink) '2) subject)))

(pp (protect (div (int/s64 "-9223372036854775808") -1)))
(pp (peg/match (unmarshal (marshal (peg/compile '(int-be 2)))) "\xFF\xFE"))
