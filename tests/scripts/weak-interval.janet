# Once the interval has been raised, no weak entry goes, even if a collection had begun before.
(defn churn [count] (for i 0 count @[(string i)]))
(defn fill [weak] (for i 0 20 (put weak i @[i])))
(var lost 0)
(for round 0 40
  (gcsetinterval 1000)
  (churn (+ 500 (* 37 round)))
  (gcsetinterval 1e12)
  (def weak (table/weak-values 20))
  (fill weak)
  (churn 3000)
  (+= lost (- 20 (length weak))))
(print "lost: " lost)
