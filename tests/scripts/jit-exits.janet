# A surprise in the middle of a hot loop, and several compiled calls deep.
(use ./jit-support)

(def money @{:+ (fn [self other] 1000) :r+ (fn [self other] 2000) :* (fn [self other] 3)})

(each-fresh odd [0.5 -0 math/inf "text" nil money (int/s64 5)]
  (outcome "type in a loop"
           (fn in-loop []
             (var total 0)
             (each item (ending-with 2 odd) (+= total item))
             total)))

# Each level has work left after its call, and a loop that keeps it from being inlined whole.
(each-fresh odd [0.25 "text" money 4503599627370497]
  (def effects @[])
  (defn third [x] (array/push effects x) (* x 3))
  (defn second [x] (var sum 1) (repeat 2 (+= sum (third x))) sum)
  (defn first [x] (var sum 0) (repeat 2 (+= sum (second x))) (- sum 1))
  (outcome "type in a callee"
           (fn deep []
             (var total 0)
             (each item (ending-with 2 odd) (+= total (first item)))
             total))
  (show "  effects" (length effects)))

(each-fresh start [(- 2147483647 hot) (- 4294967295 hot) (- 2251799813685248 hot) (- 9007199254740992 hot)]
  (outcome "counting up" (fn [] (var n start) (repeat (+ hot 9) (++ n)) n))
  (outcome "counting down" (fn [] (var n (- start)) (repeat (+ hot 9) (-- n)) n)))

(each-fresh odd [46341 94906267 2147483647 -2147483648 0]
  (defn square [x] (* x x))
  (defn cube [x] (* -1 x (square x)))
  (outcome "product" (fn [] (def all (map |(cube (band $ -1)) (ending-with 3 odd))) (text (all hot)))))

(each-fresh odd [[-7 2] [7 -2] [7 0] [-6 3] [-0 3] [7.5 2] [9007199254740991 3] [1e300 7]]
  (defn divide [[x y]] [(% x y) (mod x y) (div x y)])
  (def results ((map divide (ending-with [7 2] odd)) hot))
  (show "division" ;(map |(if (nan? $) :nan $) results)))

(each-fresh odd [2147483648 -2147483649 1.5 nil]
  (defn mask [x] (band x 255))
  (outcome "bits" (fn masking [] (var all 0) (each x (ending-with 77 odd) (set all (bxor all (mask x)))) all)))

(each-fresh odd [4 -1 1.5 :key]
  (def items @[1 2 3 4])
  (defn fetch [index] (+ 1 (in items index)))
  (outcome "index" (fn fetching [] (var sum 0) (each i (ending-with 2 odd) (+= sum (fetch i))) sum)))

(defn check [n] (if (= n hot) (error [:at n])) n)
(defn twice [n] (+ (check n) (check n)))
(defn tail [n] (twice n))
(var reached 0)
(outcome "error in a loop" (fn [] (for i 0 (* 2 hot) (set reached i) (if (= i hot) (error i)))))
(outcome "error in a callee" (fn [] (for i 0 (* 2 hot) (+= reached (tail i)))))
(show "  reached" reached)
(show "caught" (sum (seq [i :range [0 (* 2 hot)]] (try (tail (% i (+ hot 1))) ([[_ at]] (- at))))))

(defn pause [n] (if (= 0 (% (+ n 1) hot)) (+ n (yield n)) n))
(defn relay [n] (def half (/ n 2)) (+ half (pause n) half))
(def worker
  (outcome "yield in a callee" (fn summing [] (var total 0) (for i 0 (* 3 hot) (+= total (relay i))) total)))
(show "  resumed" (resume worker 0.25) (resume worker 1e9) (resume worker 7) (fiber/status worker))

(def echo (coro (var total 0) (forever (+= total (yield total)))))
(resume echo)
(show "yield in a loop" ;(slice (map |(resume echo $) (ending-with 1 0.5 money)) -7))

(def cleaned @[])
(def guarded (fiber/new (fn [] (defer (array/push cleaned :done) (for i 0 1e9 (relay i)))) :ye))
(show "cancelled" (resume guarded) (resume guarded 0) (cancel guarded :stop) cleaned)
