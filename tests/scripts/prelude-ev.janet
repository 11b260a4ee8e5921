(use ./prelude-support/show)

(def lock (ev/lock))
(def rwlock (ev/rwlock))
(def channel (ev/thread-chan 4))
(defn wait-noisily [] (try (ev/sleep 60) ([reason] (print reason))))

(show (let [task (ev/call + 1 2)] (ev/sleep 0) (fiber/last-value task))
      (let [task (ev/spawn 1 2)] (ev/sleep 0) (fiber/last-value task))
      (ev/gather) (ev/gather (do (ev/sleep 0.001) 1) 2) (ev/go-gather [(coro 1) (fn [] 2)])
      (ev/gather (wait-noisily) (do (ev/sleep 0) (error :failed)))
      (ev/with-deadline 60 :quick) (ev/with-deadline 0.001 (ev/sleep 60))
      (ev/with-lock lock 1) (ev/with-lock lock (error :inside)) (ev/with-rlock rwlock 2) (ev/with-wlock rwlock 3)
      (ev/do-thread (ev/with-lock lock (ev/give channel (map inc [1])))) (ev/take channel)
      (ev/spawn-thread (ev/give channel :spawned)) (ev/take channel)
      (net/server "127.0.0.1" "0" print :datagram))

(def parent (ev/spawn (pp (protect (ev/gather (wait-noisily))))))
(ev/sleep 0.001)
(ev/cancel parent :stop)
(while (fiber/can-resume? parent) (ev/sleep 0))

(with [server (net/server "127.0.0.1" "0" (fn [stream] (defer (net/close stream) (net/write stream "hello")))) net/close]
  (with [client (net/connect ;(net/localname server)) net/close]
    (pp (net/read client :all))))
