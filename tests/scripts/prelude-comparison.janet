(use ./prelude-support/show)

(defn ranked [n] {:n n :compare (fn [self other] (cmp (self :n) (if (number? other) other (other :n))))})

(each x [-2 -1 0 1 1.5 2 math/nan (int/s64 -3) (int/s64 0) (int/u64 1)]
  (pp (map |($ x) [zero? one? pos? neg? even? odd?])))
(show (compare 1 2) (compare :b :a) (compare [1] [1]) (compare (ranked 3) 2) (compare 2 (ranked 3))
      (compare (ranked 1) (ranked 1)) (compare 1 (int/s64 1)) (compare {:compare (fn [&])} 1)
      (pos? (ranked 1)) (zero? nil) (pos? "a") (even? nil) (inc 1) (dec 1) (inc "a")
      (min) (max) (min 1) (min 2 1) (max 1 2) (min 3 1 2) (max 1 3 2) (max 1 math/nan) (max 1 nil) (min :a 1)
      (min-of []) (max-of "abc") (min-of (yielding 2 1)) (extreme > []) (extreme |(< ($0 0) ($1 0)) [[2 :a] [1 :b] [1 :c]]))
(each args [[] [1] [1 1] [1 2] [(ranked 2) 1] [1 2 2] [3 (ranked 2) 1] [1 (int/s64 1) 1]]
  (pp (map |($ ;args) [compare= compare< compare<= compare> compare>=])))
