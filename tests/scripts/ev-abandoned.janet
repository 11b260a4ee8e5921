# A task that nothing could wake is garbage. Every other kind is kept, and the program still ends.

(def tasks (table/weak-values 16))
(defn start [name work] (put tasks name (ev/go work)) nil)
(defn settle []
  (ev/sleep 0)
  (gccollect)
  (gccollect)
  (pp (sort (keys tasks))))

(defn abandon []
  (start :taking |(ev/take (ev/chan)))
  (start :giving |(ev/give (ev/chan) 1))
  (start :selecting |(ev/select (ev/chan) [(ev/chan) 1]))
  (start :yielding |(yield))
  (start :nested |(try (defer (print "never") (ev/take (ev/chan))) ([_])))
  (def [left right] [(ev/chan) (ev/chan)])
  (start :left |(ev/give right (ev/take left)))
  (start :right |(ev/give left (ev/take right)))
  (put tasks :supervised (ev/go |(ev/take (ev/chan)) nil (ev/chan)))
  nil)
(abandon)
(settle)

(def [local shared done] [(ev/chan) (ev/thread-chan) (ev/chan 16)])
(def [source sink] (os/pipe))
(defn keep-waiting []
  (start :local |(ev/give done (ev/take local)))
  (start :threaded |(ev/give done (ev/take shared)))
  (start :reading |(ev/give done (keyword (ev/read source 4))))
  (start :sleeping |(try (ev/sleep 1000) ([cause] (ev/give done cause))))
  (start :deadline |(try (ev/with-deadline 1000 (ev/take (ev/chan))) ([cause] (ev/give done cause))))
  (start :thread |(do (ev/do-thread (os/sleep 0.05)) (ev/give done (ev/take local)))))
(keep-waiting)
(settle)
(repeat 2 (ev/give local :local))
(ev/give shared :threaded)
(ev/write sink "read")
(each name [:sleeping :deadline] (ev/cancel (tasks name) :cancelled))
(pp (sort (seq [:repeat 6] (ev/take done))))

# What an abandoned task holds is finalised: here, the pipe's reader sees its end.
(defn hold-pipe []
  (def [source sink] (os/pipe))
  (ev/go (fn [sink] (ev/take (ev/chan)) (:close sink)) sink)
  source)
(def orphan (hold-pipe))
(ev/sleep 0)
(gccollect)
(gccollect)
(pp (ev/read orphan 1 nil 30))
