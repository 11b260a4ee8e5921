# Small counted loops. Each meets every short length, and an odd element at every position.
(use ./jit-support)


(def loops
  '[(fn dot [xs ys n] (var sum 0.5) (for i 0 n (+= sum (* (xs i) (ys i)))) sum)
    (fn total [xs _ _] (var sum 0.5) (each x xs (+= sum x)) sum)
    (fn product [xs _ n] (var all 1.5) (loop [i :down-to [(- n 1) 0]] (*= all (xs i))) all)
    (fn strided [xs _ n] (var sum 0.5) (loop [i :range-to [1 (- n 1) 3]] (-= sum (xs i))) sum)
    (fn neighbours [xs _ n] (var sum 0.5) (for i 1 n (+= sum (- (xs i) (xs (- i 1))))) sum)
    (fn two-sums [xs ys n]
      (var [left right] [0.5 0.5])
      (for i 0 n (+= left (xs i)) (+= right (* left (ys i))))
      [left right])
    (fn latest [xs ys n] (var last 0.5) (for i 0 n (set last (* (xs i) (ys i)))) last)
    (fn lagging [xs _ n]
      (var [sum before] [0.5 0.5])
      (for i 0 n (set before sum) (+= sum (xs i)))
      [before sum])
    (fn column [xs _ n]
      (def rows (map array xs))
      (var sum 0.5)
      (for i 0 n (+= sum ((rows i) 0)))
      sum)
    (fn mixed-bits [_ ys n] (var word 1) (for i 0 n (set word (bxor (blshift word 3) (ys i)))) word)
    (fn series [xs _ n] (var sum 0.5) (for i 0 n (+= sum (* (/ 1 (+ i 2)) (xs i)))) sum)
    (fn scale [xs ys n] (for i 0 n (put ys i (+ (ys i) (* 0.5 (xs i))))))
    (fn running [xs ys n] (for i 1 n (put ys i (+ (ys (- i 1)) (xs i)))))
    (fn half-filled [xs ys n] (for i 0 n (if (< i 6) (put ys i 0) (put ys i (+ 1 (xs i))))))])

(def size 10)
(defn fractions [] (seq [i :range [0 size]] (+ 0.25 i)))

(defn digest
  "What a call gave or raised, and what it left in the second array."
  [f xs n]
  (def ys (range size))
  (def [ok result] (protect (f xs ys n)))
  (def parts [ok ;(if (tuple? result) result [result]) ;ys])
  (string/join (map |(if (and (number? $) (nan? $)) "nan" (text $)) parts) " "))

(defn warmed [form]
  (def f (eval form))
  (repeat 12 (f (fractions) (range size) size))
  f)

(each form loops
  (def f (warmed form))
  (print (form 1) " " (digest f (fractions) size))
  (print "  lengths " (hash (string/join (seq [n :range-to [-1 (+ size 4)]] (digest f (fractions) n)))))
  (each odd [nil :odd math/nan math/inf (int/s64 3)]
    (def digests (seq [at :range [0 size]] (digest (warmed form) (put (fractions) at odd) size)))
    (print "  " (type odd) " " (hash (string/join digests)))))
