# Dropped files, pipes and sockets are closed in time, whatever else the program is doing.

(defn open-now [] (length (os/dir "/dev/fd")))
(def server (net/listen "127.0.0.1" 0))
(def [host port] (net/localname server))

(def openers
  [[:file |(file/open (dyn :current-file))]
   [:pipe os/pipe]
   [:socket |(do (net/connect host port) (:close (net/accept server)))]])

(defn most-open [open is-idle]
  (var most 0)
  (repeat 30
    (repeat 25 (open) (buffer/new 32000))
    (if is-idle (ev/sleep 0.003))
    (set most (max most (open-now))))
  most)

(each heap-size [0 60000]
  (def index (seq [n :range [0 heap-size]] @[n]))
  (each [name open] openers
    (each is-idle [false true]
      (gccollect)
      (printf "%v, heap %d, idle %v: %v" name (length index) is-idle (< (most-open open is-idle) 500)))))
(:close server)

# So many descriptors are no reason to kill a child that stock would have left running.
(gccollect)
(def [their-input input] (os/pipe :R))
(def [output their-output] (os/pipe :W))
(defn start-child [] (os/spawn ["cat"] :p {:in their-input :out their-output}) nil)
(start-child)
(repeat 300 (file/open (dyn :current-file)))
(ev/write input "the child is alive")
(print (ev/read output 100 nil 20))
