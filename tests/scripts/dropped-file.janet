# A file that outlives several collections is still closed once it is dropped, while others come and go.
(def path (string (os/getenv "TMPDIR" "/tmp") "/jamjit-dropped-file-" (os/getpid)))
(defn churn [] (repeat 2000 (array/new-filled 100)))

(def holder @[])
(resume (coro (array/push holder (file/write (file/open path :w) "flushed by closing")) nil))
(repeat 20 (churn))
(pp (slurp path))

(resume (coro (put holder 0 nil) nil))
(var rounds 0)
(while (and (empty? (slurp path)) (< (++ rounds) 200))
  (churn))
(pp (slurp path))
(os/rm path)
