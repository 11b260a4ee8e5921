# A shell script's job: match the lines of a log, count, sort and print a table.
(def methods ["GET" "GET" "POST" "PUT"])
(def log
  (string/join
    (seq [n :range [0 600]]
      (string/format "10.0.%d.%d %s /items/%d %d %dms"
                     (% n 3) (% (* n 7) 50) (methods (% n 4)) (% (* n n) 23) (if (zero? (% n 13)) 500 200) (% (* n 31) 97)))
    "\n"))

(def line
  '{:field (* '(some :S) " ")
    :main (* :field :field :field (number :d+) " " (number :d+) "ms")})

(def requests
  (seq [text :in (string/split "\n" log)
        :let [[host method path status time] (peg/match line text)]]
    {:host host :method method :path path :status status :time time}))

(each [path group] (sort-by (fn [[path group]] [(- (length group)) path]) (pairs (group-by |($ :path) requests)))
  (printf "%-12s %4d requests %3d errors %6.1f ms" path (length group)
          (count |(>= ($ :status) 500) group) (mean (map |($ :time) group))))
