# Where descriptors run out, the dropped ones are closed and the call is tried again. Stock fails here.

(defn drop-many []
  (def server (net/listen "127.0.0.1" 0))
  (def [host port] (net/localname server))
  (def [reader _] (os/pipe))
  (def self (dyn :current-file))
  (each [name open]
    [[:file/open |(file/open self :rn)]
     [:file/temp file/temp]
     [:os/open |(os/open self :r)]
     [:os/pipe os/pipe]
     [:os/dir |[(file/open self :rn) (os/dir ".")]]
     [:os/spawn |(:wait (os/spawn ["true"] :p {:in :pipe :out :pipe}))]
     [:ev/to-file |(ev/to-file reader)]
     [:filewatch/new |(filewatch/new (ev/chan))]
     [:net/accept |[(net/connect host port) (net/accept server)]]
     [:net/accept-later |(ev/gather (net/accept server) (net/connect host port))]]
    (print name " " (first (protect (repeat 100 (open))))))
  (def held @[])
  (def message (last (protect (forever (array/push held (os/open self :r))))))
  # musl has its own words for this error.
  (print (if (= message "No file descriptors available") "Too many open files" message)))

(defn main [script &opt is-child]
  (if is-child
    (with-dyns [:current-file script] (drop-many))
    (os/execute ["sh" "-c" `ulimit -n 40; exec "$0" "$1" child` (dyn *executable*) script] :px)))
