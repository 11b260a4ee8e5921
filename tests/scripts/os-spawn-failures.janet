# Programs that cannot be started.
(defmacro show [& body] ~(pp (protect ,;body)))
(show (os/execute ["no-such-program" "x"] :p))
(show (os/execute ["true"]))
(show (os/execute ["true"] :p {:cd "/no/such/place"}))
