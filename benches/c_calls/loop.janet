# Little but calls to a C function, which checks its arity and reads two numbers.
(import values)

(def calls 10_000_000)

(defn sum-below [limit]
  (var total 0)
  (for i 0 limit
    (set total (values/add total i)))
  total)

(assert (= (sum-below calls) (/ (* calls (dec calls)) 2)))
