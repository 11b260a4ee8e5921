(use ./show)
(use collector)

(show (churn 100000) (churn 100000 :a-lot) (lock-around :wrong) (lock-around 0))
(once (do (lock) (gccollect) (lock)) (lock-around 0))
(def pausing (coro (lock) (yield (lock-around 0)) (lock-around 0)))
(once [(resume pausing) (lock-around 0) (resume pausing)])
(scratch)

(repeat 3
  (def kept (box (coro)))
  (repeat 200 (box (compile '(+ 1 2))) (box (coro)))
  (gccollect))

(once (keep-channel))
(repeat 3 (gccollect) (repeat 1000 (ev/chan)))
(once (use-other-thread))

# All three die in one collection.
(def litter (map thing [1 2 3]))
(def survivor @[])
(do (array/clear litter) (gccollect))
(repeat 10000 [(keyword "other" (length survivor)) survivor])
(once diary (= :fresh-name (get-in diary [0 0])))

(def parent (thing 4))
(def child (thing 5))
