(use ./show)
(import listeners :as l)

(def [reader writer] (os/pipe))
(defn turn [] (ev/spawn (:write writer "x")) (:read reader 1))

(defn heard
  "The reads, writes and hang-ups that the listener gets in a few turns of the loop."
  []
  (repeat 3 (turn))
  (map |(case $ 0 :never 1 :once :often) (l/heard)))

(loop [flags :in [: :r :w :rw :a] mode :in [1 2 3]]
  (def stream (l/open-socket flags))
  (l/start mode)
  (def events (seq [step :in [|nil |(l/trigger :edge) |(l/trigger :level) |(l/trigger :edge) l/hang-up]]
                (step)
                (heard)))
  (printf "%q %d %j" flags mode events)
  (ev/close stream))

(let [stream (l/open-socket :rw)]
  (heard)
  (l/start 3)
  (printf "a late listener: %j" (heard))
  (once (ev/read (l/fill-in-stream stream) 1))
  (ev/close stream))

(let [[stream unregistered] (l/open-path "listeners.c")]
  (l/start 1)
  (printf "a file: %j %j" unregistered (heard))
  (ev/close stream))

(once (l/open-path "missing") (l/files-close-on-exec))
