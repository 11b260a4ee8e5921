# More values than there are registers, moved in cycles and kept across calls, allocations and exits.

(defmacro rotating
  "A function whose loop passes `count` variables round, and then evaluates `step`."
  [count start step]
  (def names (seq [n :range [0 count]] (symbol "v" n)))
  ~(fn [rounds odd-one]
     ,;(seq [[n name] :pairs names] ~(var ,name (,start ,n)))
     (for i 0 rounds
       (def held v0)
       ,;(map (fn [to from] ~(set ,to ,from)) names (drop 1 names))
       (set ,(last names) held)
       (when (odd? i)
         (def other v1)
         (set v1 v0)
         (set v0 other))
       (when (= i (- rounds 3)) (set v1 odd-one))
       ,step)
     [,;names]))

(defn fraction [n] (+ n 0.25))
(defn mixed [n] (case (% n 3) 0 n 1 (fraction n) [n]))
(def kept @[])

(each f [(rotating 2 identity (+= v0 i))
         (rotating 9 identity (set v0 (bxor v0 (blshift i (% i 5)))))
         (rotating 12 identity (set v0 (+ (% (+ v0 i) (+ 1 (% i 7))) (div i 3))))
         (rotating 20 fraction (set v0 (+ (math/abs (- v0 9)) (math/floor v2) (math/sqrt (* i i)))))
         (rotating 20 fraction (set v0 (math/pow v0 1)))
         (rotating 40 mixed (array/push kept [v0 i]))
         (rotating 40 mixed (set v2 (if (= v0 v1) i (length (string i)))))
         (rotating 200 mixed (put kept 0 v3))]
  (each [rounds odd-one] [[60 1] [61 2] [700 3] [701 4]]
    (printf "%j" (f rounds odd-one))))
(print (length kept))

# Each argument reaches its own place, in whichever registers the last call left them.
(def shufflers @[])
(for n 0 6
  (array/push shufflers
              (eval ~(fn [again a b c d e f]
                       (if again [,n ;(again nil f a b c e d)] [a b c d e f])))))
(var digest 0)
(for i 0 900
  (def result ((shufflers (% i 6)) (shufflers (% (* i 5) 6)) i 1.5 2 3 (- i) 5))
  (set digest (% (reduce |(+ (* $0 7) (* 2 $1)) digest result) 1000003)))
(print digest)

# A small constant struct is searched by comparing, which must agree with hashing.
(def marks {0 :zero 1.5 :half :a 1 'a 2 -1 false})
(defn mark [key] [(get marks key) (marks key) (in marks key :none)])
(def out @"")
(defn add [item] (buffer/push out item))
(defn prefixed [items] [:first ;items])
(for i 0 700
  (def key ([0 -0 1.5 :a 'a "a" -1 nil math/nan [0] 2] (% i 11)))
  (def found (mark key))
  (def longer (prefixed (if (odd? i) '[1] @[i])))
  (if (> i 688) (pp [found longer (tuple/type longer)]))
  (add (if (< (% i 100) 97) (+ 97 (% i 26)) "--")))
(pp [(hash (string out)) (protect (add 1.5)) (protect (add nil))])
