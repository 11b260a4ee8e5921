(use ./show)
(import signals :as s)

# The first signal comes while the loop waits for a stream.
(def [reader writer] (os/pipe))
(ev/spawn (once (s/collect-events 1 false)) (:write writer "done"))
(print (:read reader 4))

# These come in the middle of allocating, collecting and compiling.
(each names-vm [false true]
  (var busy true)
  (ev/spawn (while busy (seq [i :range [0 20]] (buffer/new (* i 1000))) (ev/sleep 0)))
  (pp (s/collect-events 500 names-vm))
  (set busy false))

(s/interrupt-soon false)
(ev/spawn
  (while (not (s/interrupted?)))
  (print "interrupted the interpreter")
  (s/interrupt-soon true)
  (while (not (s/interrupted?)))
  (print "interrupted the loop")
  # On stock, each interruption of the loop keeps it going for good.
  (os/exit 0))
