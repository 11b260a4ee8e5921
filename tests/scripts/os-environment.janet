# What programs and temporary files take from the environment.

(os/setenv "TMPDIR" "/nowhere")
(print (type (file/temp)))

(defn replace-child [& args]
  (flush)
  (if-let [child (os/posix-fork)]
    (os/proc-wait child)
    (do (protect (os/posix-exec ;args)) (print "no such program") (flush) (os/exit 0 true))))

(def usual "/bin:/usr/bin")
(os/setenv "PATH" usual)
(replace-child ["echo" "our PATH"] :p)
(replace-child ["echo" "not found"] :pe {"PATH" "/nowhere"})
(os/setenv "PATH" "/nowhere")
(replace-child ["echo" "the new PATH"] :pe {"PATH" usual})
(replace-child ["env"] :pe {"NO_PATH" "the default"})
(replace-child ["echo" "not found"] :p {"PATH" usual})
(pp (protect (os/execute ["echo" "not found"] :pe {"PATH" usual})))
