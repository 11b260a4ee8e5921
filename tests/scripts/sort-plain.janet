# Sorting whose ties cannot be told apart, and the arrays that only look that way.

(defn shuffled [count] (seq [i :range [0 count]] (- (% (* (inc i) 7919) 101) 50)))
(each before? [nil < >]
  (each count [0 1 2 7 40]
    (def numbers (map |(/ $ 4) (shuffled count)))
    (assert (= numbers (sort numbers before?)))
    (pp numbers))
  (each convert [string keyword symbol]
    (pp (sort (map |(convert (if (odd? $) "a long prefix " "") $) (shuffled 9)) before?)))
  (pp (sort @[math/inf 1e-320 (- math/inf) 0 -1e-320] before?))
  (pp (map |(/ 1 $) (sort @[0 -0 1 0 -0 -0 0 -1] before?)))
  (pp (map nan? (sort @[math/nan] before?)))
  (pp (sort @["b" :a 'c "a" :c 'a] before?))
  (pp (sort @[2 "1" 1 nil true] before?))
  (pp (sort (array/concat (array/weak 3) [3 1 2]) before?))
  (pp (sort @"bytes" before?))
  (pp (first (protect (sort [2 1] before?)))))

# Structs and tuples compare flat until they meet something nested.
(def shared {:a 1 :b "x"})
(def records [shared shared {:a 1 :b (string "x" "")} {:a 2 :b "x"} {:a [1 2]} {:a [1 3]}
              (struct/with-proto {:p 1} :a 1) (struct/with-proto {:p 2} :a 1) {:a 1} {:a math/nan}
              [:k nil 1] [:k nil 2] [:k nil] [:k [1]] [:k math/nan]])
(each left records (print ;(map |(in "<=>" (inc (cmp left $))) records)))

(pp (dyn 'sort-if-plain))
