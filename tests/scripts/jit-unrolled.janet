# Loops of a known length, which are built an iteration at a time, and splices of a usual length.

(defn path [data] [(get-in data [:a :b]) (get-in data [:a :b 1 :c] :none) (get-in data [])])
(defn store [data] (put-in data [:x :y] 1) (update-in data [:x :n] (fn [n] (inc (or n 0)))) (data :x))
(defn around [[x y]] (seq [[dx dy] :in [[1 0] [0 1] [-1 0] [0 -1]]] [(+ x dx) (+ y dy)]))
(defn first-big [a b c] (var found nil) (each x [a b c] (when (> x 5) (set found x) (break))) found)
(defn skipping [step] (var i 0) (var n 0) (while (< i 3) (++ n) (if (> n 20) (break)) (+= i step)) [i n])
(defn stalling [x] (var i 0) (var n x) (while (< i 2) (if (> (++ n) 12) (++ i))) n)
(defn nested [n x] (var sum 0) (for i 0 n (for j 0 3 (+= sum (* j x i)))) sum)
(defn paused [x] (seq [v :in (coro (each y [x 2 x] (yield (+ y 1))))] v))
(defn swapped [x] (var items [1 x 3]) (var i (next items)) (def seen @[])
  (while (not= nil i) (array/push seen (in items i)) (if (= x 9) (set items [5 6 7 8])) (set i (next items i)))
  seen)

(defn three [a &opt b c] [c b a])
(defn spread [xs] [(three ;xs) [0 ;xs 9] (string ;xs "!") @[;xs ;xs]])
(defn emptied [xs] (three ;xs (length (array/clear xs))))

(def cases
  [[path [@{:a @{:b [0 {:c 5}]}}] [{:a 1}] [nil] [@{:a {:b "text"}}] [@{:a false}]]
   [|(store (table/clone $)) [@{}] [@{:x @{:n 4}}] [@{:x 3}] [@{:x @{:n :k}}]]
   [around [[3 4]] [[0.5 -1]] [[(int/s64 1) 2]] [[1]] [[2147483647 0]]]
   [first-big [1 7 9] [1 2 3] [1 2 6.5] [:a 1 1] [9 nil nil]]
   [skipping [1] [2] [0] [0.5] [-1] [nil]]
   [stalling [11] [0] [20] [0.5]]
   [nested [4 2] [0 1] [2 0.5] [3 :k]]
   [paused [1] [0.5] [nil]]
   [swapped [2] [9]]
   [spread [[1 2]] [@[3 4]] [[1]] [[1 2 3]] [[]] [[1 2 3 4]] ["ab"] [nil]]
   [|(emptied (array ;$)) [[1 2]] [[3 4]] [[5]] [[1 2 3]]]])

(each [f usual & others] cases
  (repeat 30 (f ;usual))
  (each args [usual ;others usual]
    (repeat 3 (protect (f ;args)))
    (def [ok result] (protect (f ;args)))
    (if ok (printf "%q" result) (print "error"))))
