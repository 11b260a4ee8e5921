# C leaves the only reference to a young value deep in old arrays, while the old heap is being marked.
(import nested)

(def nests (seq [_ :range [0 3000]] @[@[@[nil]]]))
(defn core [n] (get-in nests [n 0 0]))
(defn churn [] (repeat 150 (array/new-filled 200)))
(gccollect)

(defn lost [leave]
  (count (fn [n]
           (churn)
           (def place (% (* n 997) 3000))
           (leave n place)
           (churn)
           (defer (put (core place) 0 nil)
             (not (deep= @{:n (string n)} (first (core place))))))
         (range 1 25)))

(print (lost (fn [n place]
               (put (core 0) 0 @{:n (string n)})
               (nested/move (nests 0) (nests place)))))
(print (lost (fn [n place]
               (nested/keep (nests place))
               (churn)
               (nested/store @{:n (string n)}))))
(print (lost (fn [n place]
               (nested/keep (nests place))
               (nested/store-between (fn [] (churn) @{:n (string n)})))))
