# Sockets, on loopback and in a temporary folder only.
(defmacro show [& body] ~(pp (protect ,;body)))
(def scratch (string (os/getenv "TMPDIR" "/tmp") "/jamjit-" (hash (string (os/cryptorand 16)))))
(defmacro in-scratch [& body]
  ~(do (os/mkdir scratch) (os/cd scratch) (defer (os/execute ["rm" "-r" scratch] :px) ,;body)))
(defn settle [] (repeat 3 (ev/sleep 0)))
(defn listen [&opt type] (net/listen "127.0.0.1" 0 type true))
(defn dial [server &opt type] (net/connect ;(net/localname server) type))

(print "TCP")
(with [server (listen)]
  (pp (keys server))
  (show (net/accept server 0.001))
  (def [client served] (ev/gather (dial server) (:accept server)))
  (pp [(= (net/localname client) (net/peername served)) (first (net/peername client))])
  (net/write client "ping")
  (pp [(= client (net/flush client)) (net/chunk served 4)])
  (show (net/read served 1 nil 0.001))
  (def data (string/repeat "large " 1000000))
  (ev/spawn (:write served data) (net/shutdown served :w))
  (pp [(= data (string (:read client :all))) (:read client 1)])
  (show (net/write served "after shutdown"))
  (:evwrite client "the other way")
  (pp (:evchunk served 13))
  (show (net/shutdown client :x))
  (show (net/read server 1))
  (show (net/accept client))
  (show (net/recv-from client 1 @""))
  (show (net/accept-loop server (fn [])))
  (show (net/listen ;(net/localname server) :stream true))
  (:close client)
  (show (net/localname client))
  (:close served)
  (ev/spawn (show (net/accept server)))
  (settle))
(settle)

(print "an accept loop")
(def stopped (ev/chan))
(with [server (listen)]
  (defn shout [c] (with [c c] (:write c (string/ascii-upper (:read c :all)))))
  (ev/spawn (ev/give stopped [:stopped (net/accept-loop server shout)]))
  (def clients (seq [_ :range [0 20]] (dial server)))
  (eachp [i c] clients (:write c (string "c" i)) (:shutdown c :w))
  (print (string/join (seq [c :in clients] (with [c c] (:read c :all))) " ")))
(pp (ev/take stopped))

(print "a refused connection")
(with [server (listen)]
  # The client's own port is taken, and nothing listens on it.
  (with [client (net/connect ;(net/localname server) :stream "127.0.0.1" 0)]
    (show (net/connect ;(net/localname client)))))

(print "UDP")
(with [server (listen :datagram)]
  (with [client (dial server :datagram)]
    (net/write client "first datagram")
    (net/write client "second")
    (def buffer @"")
    (def sender (net/recv-from server 5 buffer))
    (:recv-from server 100 buffer)
    (pp [buffer (type sender) (= (net/address-unpack sender) (net/localname client))])
    (pp [(net/send-to server sender "reply") (net/read client 100)])
    (show (net/recv-from server 1 buffer 0.001))
    (show (net/write server "x"))
    (show (net/send-to server 1 "x"))))

(print "Unix sockets")
(in-scratch
  (with [server (net/listen :unix "socket")]
    (with [client (net/connect :unix "socket")]
      (with [served (net/accept server)]
        (:write served "local")
        (pp [(:read client 10) (net/peername client) (net/localname client)]))
      (pp (:read client 10))
      (show (:write client "to nobody")))
    (show (net/listen :unix "socket")))
  (show (net/connect :unix "socket"))
  (show (net/connect :unix "missing")))

(print "addresses")
(pp (net/address-unpack (net/address "127.0.0.1" "80" :stream false)))
(pp (map net/address-unpack (net/address "127.0.0.1" 53 :datagram true)))
(pp (net/address-unpack (net/address :unix "/some/path")))
(show (net/address "127.0.0.1" 80 :raw))
(show (net/address 1 80))
(show (net/address "127.0.0.1" :http))
(show (net/address-unpack "127.0.0.1"))

(print "options")
(with [s (net/socket :datagram :ipv4)]
  (pp (map |(net/setsockopt s $ true) [:so-broadcast :so-reuseaddr :so-keepalive]))
  (pp [(:setsockopt s :ip-multicast-ttl 2) (net/localname s)])
  (show (net/setsockopt s :ip-multicast-ttl 1000))
  (show (net/setsockopt s :ip-add-membership "nonsense"))
  (show (net/setsockopt s :so-broadcast 1))
  (show (net/setsockopt s :unknown 1))
  (show (net/shutdown s)))
