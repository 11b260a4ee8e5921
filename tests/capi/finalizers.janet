# A module's dropped objects are finalised about as soon as on stock, and hot code sees what that does.
(import finalizers :prefix "")

(defn check-peak [title limit make rounds]
  (gccollect)
  (take-peak)
  (repeat rounds (make))
  (print title ": " (< (take-peak) limit)))

# Compiled code makes none of these tuples, which are all that brings stock's collections on.
(check-peak "descriptors" 900 (fn [] (descriptor) (for n 0 100 (length [n n]))) 1500)
(check-peak "handles" 900 (fn [] (handle) (buffer/new 8000)) 3000)
(check-peak "threaded" 2500 shared-block 8000)

(defn wait-for-finalizer [log]
  (var n 0)
  (while (and (< n 20000) (= 0 (length log)))
    (buffer/new 4000)
    (++ n))
  (< n 20000))

(def log @[])
(gccollect)
(log-to log)
(defn drop-loggers [] (repeat 10 (logger)))
(drop-loggers)
(print "the loop saw the log grow: " (wait-for-finalizer log))
(log-to)
