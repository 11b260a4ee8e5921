# Watching files.
(defmacro show [& body] ~(pp (protect ,;body)))
(def scratch (string (os/getenv "TMPDIR" "/tmp") "/jamjit-" (hash (string (os/cryptorand 16)))))
(defmacro in-scratch [& body]
  ~(do (os/mkdir scratch) (os/cd scratch) (defer (os/execute ["rm" "-r" scratch] :px) ,;body)))
(def events (ev/chan 100))
(defn next-event [] (pp (map (ev/take events) [:type :wd :wd-path :dir-name :file-name])))

(in-scratch
  (os/mkdir "d")
  (def watcher (filewatch/new events :create))
  (pp [(type watcher) (= watcher (filewatch/add watcher "d" :delete :moved-from :moved-to))])
  (spit "d/before" "")
  (filewatch/listen watcher)
  (show (filewatch/listen watcher))
  (next-event)
  (gccollect)
  (os/rename "d/before" "d/after")
  (let [[from to] [(ev/take events) (ev/take events)]]
    (pp [(from :type) (to :type) (= (from :cookie) (to :cookie))]))
  (os/rm "d/after")
  (next-event)
  (pp (= watcher (filewatch/remove watcher "d")))
  (next-event)

  (print "single files")
  (each path ["d/file" "bare"]
    (spit path "")
    (filewatch/add watcher path :close-write)
    (spit path "changed")
    (next-event))

  (print "errors")
  (show (filewatch/add watcher "missing" :all))
  (show (filewatch/add watcher "d" :nonsense))
  (show (filewatch/add watcher "d" "all"))
  (show (filewatch/remove watcher "never added"))
  (show (filewatch/remove watcher "d"))
  (show (filewatch/new 1))
  (pp [(filewatch/unlisten watcher) (filewatch/unlisten watcher)])
  (show (filewatch/add watcher "d" :all)))
