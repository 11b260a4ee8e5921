(use ./show)
(import events :as e)

(show (e/nap 0) (e/time-out true) (e/time-out false) (e/wake-self :woken)
      (map |(protect (e/on-thread $)) (range 9)) (ev/take (e/post))
      (let [c (ev/chan 2)] (ev/give c 1) (e/take-now c)))

(def [near far] (e/pair))
(once (:number near) (keys near) (e/send-text far "hello") (e/peek near) (:read near 3)
      (do (ev/spawn (ev/sleep 0.001) (:write far " there")) (e/chunk near 8)))
(ev/spawn (:write far "one") (ev/sleep 0.002) (gccollect) (repeat 500 (buffer "junk")) (:write far " line\ntwo\n"))
(once (e/read-line near) (e/read-line near) (e/ended)
      (ev/with-deadline 0.002 (e/read-line near)) (e/ended)
      (do (ev/spawn (:close near)) (e/read-line near)) (e/ended) (e/peek near))
