(import overlapped)

(defn sockets []
  (with [server (net/listen "127.0.0.1" 0)]
    (def client (net/connect ;(net/localname server)))
    [(net/accept server) client]))

(each pair [os/pipe sockets]
  (def [reader writer] (pair))
  (print "bytes that are there, and bytes that come later")
  (ev/write writer "abcdef")
  (ev/spawn (ev/sleep 0.05) (gccollect) (ev/write writer "g"))
  (pp (overlapped/gather reader 3))

  (print "the stream's own reads still work")
  (ev/write writer "own")
  (pp (ev/read reader 3))

  (print "a read that is given up on ends later")
  (pp (protect (ev/with-deadline 0.02 (overlapped/gather reader 1))))
  (gccollect)
  (ev/write writer "lost")
  (ev/sleep 0.05)
  (ev/write writer "next")
  (pp (overlapped/gather reader 1))

  (print "closed under a read")
  (ev/spawn (:close reader))
  (pp (overlapped/gather reader 1))
  (:close writer))

(print "the other end goes")
(let [[reader writer] (os/pipe)]
  (ev/spawn (:close writer))
  (pp (overlapped/gather reader 1)))

(print "a stream that C made")
(with [file (overlapped/open "overlapped.janet")]
  (pp (overlapped/gather file 1)))
