# Streams, by way of pipes.
(defmacro show [& body] ~(pp (protect ,;body)))
(defmacro with-pipe [& body] ~(let [[r w] (os/pipe)] (defer (do (:close r) (:close w)) ,;body)))
(defn settle [] (repeat 3 (ev/sleep 0)))

(with-pipe
  (pp [(type r) (keys r) (ev/write w "hello") (:write w @" world") (ev/write w "")])
  (pp [(ev/read r 3) (:read r 2 @">") (ev/read r 0) (ev/chunk r 0) (ev/read r 100000)])
  (ev/spawn (each part ["ab" "cd" :ef] (ev/write w part) (ev/sleep 0)) (:close w))
  (pp [(ev/chunk r 3) (:chunk r 100) (ev/chunk r 1) (ev/read r 1) (ev/read r :all)]))

(print "more than a pipe holds")
(with-pipe
  (def data (string/repeat "0123456789" 100000))
  (ev/spawn (ev/write w data) (:close w))
  (gccollect)
  (pp (= data (string (ev/read r :all)))))

(print "timeouts")
(with-pipe
  (show (ev/read r 1 nil 0.001))
  (ev/write w "ab")
  (def partial @"")
  (show (ev/chunk r 3 partial 0.001))
  (pp partial)
  (repeat 200 (ev/write w "x" 1000) (ev/read r 1 nil 1000))
  (show (ev/write w (string/repeat "x" 1000000) 0.001)))

(print "closing ends what is in progress")
(with-pipe (ev/spawn (show (ev/read r 1))) (settle) (:close r) (settle))
(with-pipe (ev/spawn (show (ev/write w (string/repeat "x" 1000000)))) (settle) (:close w) (settle))

(print "a cancelled read loses nothing")
(with-pipe
  (def task (ev/spawn (show (ev/read r 5))))
  (settle)
  (ev/cancel task :stop)
  (settle)
  (ev/write w "kept")
  (pp (ev/read r 5)))

(print "files")
(with-pipe
  (with [f (ev/to-file w)] (file/write f "through a file"))
  (pp (ev/read r 100))
  (:close w)
  (show (ev/to-file w)))

(print "errors")
(with-pipe
  (show (ev/read w 1))
  (show (ev/write r "x"))
  (show (ev/read r -1))
  (show (ev/read r 1 "text"))
  (show (ev/write w 1))
  (show (ev/write w "x" :soon))
  (show (marshal r))
  (show (net/read r 1))
  (show (ev/close 1))
  (pp (= r (ev/close r) (ev/close r)))
  (pp (string r))
  (show (ev/read r 1)))
(let [[r w] (os/pipe :RW)] (show (ev/read r 1)) (show (ev/write w "x")))
(show (os/pipe :x))
