# An echo server on loopback, with 1,000 clients connected at once in the same process.
# It needs a limit of just over 2,000 descriptors. An argument multiplies the length of the run.
(def connections 1000)
(def rounds (* 60 (scan-number (get (dyn :args) 1 "1"))))
(def message (string/repeat "echo" 16))

(defn echo [connection]
  (def buffer @"")
  (defer (:close connection)
    (while (net/read connection 4096 (buffer/clear buffer))
      (net/write connection buffer))))

(defn converse [connection]
  (var echoed 0)
  (defer (:close connection)
    (repeat rounds
      (net/write connection message)
      (def reply (net/chunk connection (length message)))
      (assert (= message (string reply)))
      (+= echoed (length reply))))
  echoed)

(with [server (net/listen "127.0.0.1" 0 :stream true)]
  (ev/spawn (net/accept-loop server echo))
  (def totals (ev/chan connections))
  (each client (seq [_ :range [0 connections]] (net/connect ;(net/localname server)))
    (ev/spawn (ev/give totals (converse client))))
  (print (sum (seq [_ :range [0 connections]] (ev/take totals)))))
