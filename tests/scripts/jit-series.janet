# Loops whose divisions follow from their counters, with odd and even lengths and early exits.

(defn harmonic [from to] (var sum 0) (for i from to (+= sum (/ 1 i))) sum)
(defn squares [from to] (var sum 0) (for i from to (+= sum (/ 1 (* i (- i 7))))) sum)
(defn roots [from to] (var sum 0) (loop [i :down [to from 3]] (+= sum (math/sqrt (* i i i)))) sum)

(defn alternating [from to]
  (var [sum sign odd] [0 1 1.5])
  (for _ from to
    (+= sum (/ sign odd))
    (set sign (* sign -1))
    (+= odd (* 2 (math/abs sign))))
  [sum sign odd])

(defn swapping [from to]
  (var [sum x y] [0 0.5 1.25])
  (for _ from to
    (+= sum (/ x y))
    (def total (+ x y))
    (set x y)
    (set y total))
  sum)

(defn until-small [from to]
  (var last nil)
  (for i from to
    (set last (/ from (+ i 0.5)))
    (if (< (math/abs last) 0.4) (break)))
  last)

(def weights (seq [i :range [0 64]] (if (= i 61) (int/s64 3) (+ i 0.5))))
(defn weighted [from to]
  (var sum 0)
  (for i 0 (min 64 (- to from)) (set sum (+ (* (weights i) (/ 8 (+ from i))) sum)))
  sum)

(def spans [[1 1] [1 2] [1 3] [8 41] [8 42] [-3 4] [-9 0] [0 5] [7 12] [20 84]
            [2147483640 2147483655] [94906260 94906275] [4503599627370490 4503599627370501] [0.5 9]])

(each f [harmonic squares roots alternating swapping until-small weighted]
  (repeat 40 (f 10 50))
  (each [from to] spans
    (def [ok result] (protect (f from to)))
    (each part (if (tuple? result) result [result])
      (prin (cond (not (number? part)) part (nan? part) "nan" (string/format "%.17g" part)) " "))
    (print ok)))
