# A server-like loop beside a large live heap of mixed records. Prints the longest stall in
# milliseconds, and the total time in seconds. With a module, each step calls its native `add`.
(defn main [_ size &opt module]
  (def n (scan-number size))
  (def add (if module (get-in (native module) ['add :value]) +))
  (def store @{})
  (for i 0 n (put store i @{:id i :name (string "user" i) :tags @[:a (* i 2)]}))
  (def rng (math/rng 1))
  (var worst 0)
  (def start (os/clock :monotonic))
  (var last start)
  (for step 0 40000
    (add step 1)
    (for k 0 100
      (def id (math/rng-int rng n))
      (def reply (string/format "%d:%s" id ((store id) :name)))
      (if (zero? (% k 10)) (put store id @{:id id :name reply :tags @[:b step]})))
    (def now (os/clock :monotonic))
    (set worst (max worst (- now last)))
    (set last now))
  (printf "%.1f %.2f" (* 1000 worst) (- last start)))
