# Names that Linux allows and other systems do not.
(def scratch (string (os/getenv "TMPDIR" "/tmp") "/jamjit-" (hash (string (os/cryptorand 16)))))

(print "a file whose name is not UTF-8")
(os/mkdir scratch)
(spit (string scratch "/plain") "")
(os/rename (string scratch "/plain") (string scratch "/\xff"))
(pp (os/dir scratch))
(os/rm (string scratch "/\xff"))
(os/rmdir scratch)

(print "an abstract socket")
(def hidden (string "@" scratch))
(with [server (net/listen :unix hidden :datagram)]
  (with [client (net/connect :unix hidden :datagram)]
    (:write client "abstract")
    (pp [(:read server 100) (= [hidden] (net/localname server))])))
