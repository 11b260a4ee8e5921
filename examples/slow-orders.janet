# A deliberately slow program. docs/profiling.md finds its two faults.

(defn make-order [id]
  {:customer (string "customer-" (% (* id 7) 4000))
   :cents (if (= id 9000) (int/s64 "2500") (+ 100 (% id 900)))})

(defn count-customers [orders]
  (def seen @[])
  (each order orders
    (unless (index-of (order :customer) seen)
      (array/push seen (order :customer))))
  (length seen))

(defn revenue [amounts]
  (var total 0)
  (each cents amounts
    (+= total cents))
  total)

(defn main [&]
  (def orders (map make-order (range 40000)))
  (def amounts (map |($ :cents) orders))
  (print (count-customers orders) " customers")
  (print (last (seq [:repeat 200] (revenue amounts))) " cents"))
