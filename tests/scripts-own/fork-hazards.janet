# What a forked child shares with its parent.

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
