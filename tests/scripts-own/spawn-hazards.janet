# A program that cannot be started leaks none of the pipes that were made for it.
(defn descriptors [] (length (os/dir "/dev/fd")))
(:wait (os/spawn ["true"] :p))
(def before (descriptors))
(pp (first (protect (os/spawn ["/no/such/program"] :p {:in :pipe :out :pipe :err :pipe}))))
(pp (<= (descriptors) before))
