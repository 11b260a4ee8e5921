# A web server with a slow route and a leak, which docs/profiling.md finds. It listens on this machine
# only, at port 8000 unless it is given another.

(def products (seq [id :range [0 20000]] {:id id :name (string "Product " id) :cents (% (* id 37) 9973)}))
(def sessions @{})

(defn start-session [path]
  (def token (os/cryptorand 16))
  (put sessions (string token) @{:began (os/time) :visited @[path] :cart (buffer/new 2000)}))

(defn cheapest [count]
  (take count (sorted-by |($ :cents) products)))

(defn page [path]
  (match (string/split "/" path)
    ["" "product" id] (get-in products [(scan-number id) :name] "No such product")
    ["" "offers"] (string/join (map |($ :name) (cheapest 5)) ", ")
    _ "Welcome"))

(defn respond [connection]
  (defer (:close connection)
    (def [_ path] (string/split " " (or (:read connection 4096) "")))
    (when path
      (start-session path)
      (def body (string (page path) "\n"))
      (:write connection (string "HTTP/1.0 200 OK\r\nContent-Length: " (length body) "\r\n\r\n" body)))))

(defn main [_ &opt port]
  (net/server "127.0.0.1" (or port "8000") respond))
