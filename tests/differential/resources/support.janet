# What programs that drop resources use. They run in a temporary folder, and listen on loopback.

(defn open-descriptors [] (length (os/dir "/proc/self/fd")))

(defn children
  "How many have not been waited for, whether or not they have ended."
  []
  (def pid (os/getpid))
  (length (string/find-all " " (slurp (string "/proc/" pid "/task/" pid "/children")))))

(defn connect
  "Both ends of a new connection to `server`."
  [server]
  (def client (net/connect ;(net/localname server)))
  [client (net/accept server)])

(defn c-function
  "A function that calls C's `abs`."
  []
  (def [address signature] [(ffi/lookup (ffi/native) "abs") (ffi/signature :default :int :int)])
  (fn [n] (ffi/call address signature n)))
