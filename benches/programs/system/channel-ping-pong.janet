# Two tasks pass a counter back and forth over unbuffered channels.
# An argument multiplies the length of the run.
(def rounds (* 3_000_000 (scan-number (get (dyn :args) 1 "1"))))
(def [ping pong] [(ev/chan) (ev/chan)])

(defn respond []
  (while (def n (ev/take ping))
    (ev/give pong (+ n 1))))

(defn serve []
  (var n 0)
  (repeat rounds
    (ev/give ping (+ n 1))
    (set n (ev/take pong)))
  (ev/chan-close ping)
  n)

(ev/go respond)
(print (serve))
