(use ./prelude-support/show)

(show (sort @[]) (sort @[3 1 2]) (sort @[1 3 2] >) (sort @[2 1] <) (sort @"cab") (sort @[:a 1 "b" nil])
      (sort-by - @[1 3 2]) (sorted [2 1]) (sorted [1 2] >) (sorted-by length ["aa" "" "a"])
      (sort "ba") (sorted "ba") (sort @[1 2 3 1 1] <=) (sort @[2 math/nan 1 3 0]))

(sort @[5 2 7 1 8 3 6 4] (fn [a b] (prin a "<" b " ") (< a b)))
(print)
(sort-by (fn [x] (prin x " ") x) @[2 4 1 3])
(print)

# Where ties end up shows the exact sequence of swaps.
(def rng (math/rng 7))
(for size 2 40
  (def items (seq [i :range [size]] [(math/rng-int rng 6) (math/rng-int rng 3) i]))
  (def by-key (sorted-by |($ 1) items))
  (assert (deep= by-key (sorted items |(< ($0 1) ($1 1)))))
  (assert (<= ;(sorted items)))
  (assert (>= ;(sorted items >)))
  (print (string/join (map |(string ($ 2)) by-key) " ")))
