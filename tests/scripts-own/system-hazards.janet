# Cases where stock crashes, hangs, leaks or loses data.
(defmacro show [& body] ~(pp (protect ,;body)))
(defn settle [] (repeat 3 (ev/sleep 0)))
(defn descriptors [] (length (os/dir "/proc/self/fd")))
(def libc (ffi/native))
(defn c [library name result types & args]
  (ffi/call (ffi/lookup library name) (ffi/signature :default result ;types) ;args))

(print "a select that gives to a waiting taker is over")
(def local (ev/chan))
(ev/spawn (pp (ev/take local)))
(settle)
(pp (first (ev/select [local :handed])))

(print "a giver that gave up is not woken later")
(def other (ev/chan))
(ev/spawn (protect (ev/with-deadline 0 (ev/give local :left))) (pp (ev/take other)))
(ev/sleep 0.005)
(settle)
(pp (ev/take local))
(settle)
(ev/give other :woken-properly)
(settle)

(print "threaded channels lose nothing to takers that have stopped waiting")
(def [a b] [(ev/thread-chan 500) (ev/thread-chan 500)])
(show (ev/with-deadline 0 (ev/take a)))
(ev/thread (fn [] (for i 0 300 (ev/give a i) (ev/give b (+ 1000 i)))) nil :n)
(def got (seq [_ :range [0 600]] (last (ev/select a b))))
(pp [(deep= (filter |(< $ 1000) got) (range 300)) (deep= (filter |(>= $ 1000) got) (range 1000 1300))])
(def late (ev/spawn (show (ev/take a))))
(settle)
(ev/give a :in-flight)
(ev/cancel late :too-late)
(pp (ev/take a))

(print "streams cross threads")
(let [[r w] (os/pipe) [back-r back-w] (os/pipe)]
  (ev/gather
    (ev/do-thread (ev/write back-w "ready") (ev/write back-w (ev/read r 5)) (:close r))
    (do (ev/chunk back-r 5) (ev/write w "hello") (pp (ev/read back-r 5)))))

(print "a pipe with no reader is an error, whatever SIGPIPE would do")
(def [sigpipe default-action] [13 nil])
(c libc "signal" :ptr [:int :ptr] sigpipe default-action)
(let [[r w] (os/pipe)] (:close r) (show (ev/write w "x")))
(pp (:kill (os/spawn ["cat"] :p {:in :pipe}) true :pipe))

(print "a forked child leaves its parent's loop and children alone")
(let [[r w] (os/pipe) sibling (os/spawn ["cat"] :p {:in :pipe})]
  (protect (ev/read r 1 nil 0))
  (flush)
  (if-let [child (os/posix-fork)]
    (pp [(ev/read r 100) (:wait child) (:close sibling)])
    (do (ev/write w (string "status " (os/execute ["true"] :p))) (os/exit 5))))

(print "os/exit flushes open files")
(with [f (file/temp)]
  (each [status force] [[7 false] [:not-a-number true]]
    (flush)
    (if-let [child (os/posix-fork)]
      (pp (:wait child))
      (do (file/write f (string status " ")) (os/exit status force))))
  (file/seek f :set 0)
  (pp (file/read f :all)))

(print "failures leak no descriptor")
(gccollect)
(def before (descriptors))
(def pipes {:in :pipe :out :pipe :err :pipe})
(protect (os/spawn ["/no/such/program"] :p pipes))
(protect (os/spawn ["true"] :p (merge pipes {:err 1})))
(protect (net/connect :unix "/no/such/socket"))
(let [[r w] (os/pipe)]
  (protect (ev/thread (fn [_]) [r (parser/new)]))
  (:close r)
  (:close w))
(with [server (net/listen "127.0.0.1" 0 :stream true)]
  (with [client (net/connect ;(net/localname server) :stream "127.0.0.1" 0)]
    (protect (net/connect ;(net/localname client)))))
(pp (<= (descriptors) before))

(print "a dropped process is ended and reaped")
(defn orphan [] ((os/spawn ["sleep" "1000"] :p) :pid))
(def pid (resume (coro (orphan))))
(gccollect)
(pp (os/stat (string "/proc/" pid)))

(print "running out of descriptors")
(def nofile 7)
(c libc "setrlimit" :int [:int :ptr] nofile (ffi/write [:u64 :u64] [64 64]))
(with [server (net/listen "127.0.0.1" 0 :stream true)]
  (def client (net/connect ;(net/localname server)))
  (gccollect)
  (def hoard @[])
  (show (forever (array/push hoard (os/open "/dev/null"))))
  (show (os/pipe))
  (show (os/spawn ["true"] :p pipes))
  (show (net/connect ;(net/localname server)))
  (show (net/accept server))
  (show (filewatch/new local))
  (ev/spawn (net/accept-loop server (fn [c] (with [c c] (:write c "served in the end")))))
  (settle)
  (each stream hoard (:close stream))
  (pp (:read client :all)))

(print "calls that stock gets wrong")
(def libm (ffi/native "libm.so.6"))
(pp (c libm "conj" [:double :double] [[:double :double]] [3 4]))
(def text (buffer/new-filled 200))
(def length-written
  (c libc "snprintf" :int [:ptr :size :string ;(array/new-filled 9 :s8) ;(array/new-filled 11 :double)]
     text 200 (string (string/repeat "%d " 9) (string/repeat "%g " 10) "%g")
     ;(range -1 -10 -1) ;(range 0.5 11)))
(print (string/slice text 0 length-written))
(pp (c libc "getenv" :string [:string] "JAMJIT_NOT_SET"))
(pp (nan? (ffi/read :double "\xff\xff\xff\xff\xff\xff\xff\xff")))

(print "clear errors")
(def endless @[:int 1])
(put endless 0 endless)
(show (ffi/size endless))
(show (ffi/size [@[:double 2000000000]]))
(show (ffi/signature :default :void [@[:int 1000000]]))
(show (ffi/signature :default :void :void))
(show (unmarshal "\xD9\xCF\x0Ccore/channel\0\0\x01\x02"))
(show (unmarshal "\xD9\xCF\x0Ccore/channel\x02\x01\x01\x01\x01\x01\x01\x01\x01"))
(show (unmarshal "\xD9\xCF\x09core/lock\x01\x01\x01\x01\x01\x01\x01\x01"))
(show (os/posix-exec ["/no/such/program"]))
(show (os/date (int/s64 "9000000000000000000")))
(show (os/mktime (os/date -1)))
(show (os/sigaction :usr1 (fn [x] x)))
(show (net/address :unix (string/repeat "x" 200)))
(with [server (net/listen "127.0.0.1" 0)] (show (net/accept-loop server (fn [a b]))))
