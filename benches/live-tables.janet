# Allocates heavily beside a million live tables, and prints the total and the longest of the
# pauses that the program sees, in milliseconds. A batch of allocation takes microseconds, so
# any that takes over two milliseconds held a collection.

(defn main [&]
  (def live (seq [id :range [0 1000000]] @{:id id :score (* id 0.5)}))
  (def recent (array/new-filled 64))
  (var total 0)
  (var longest 0)
  (for batch 0 200000
    (def start (os/clock :monotonic))
    (for i 0 64
      (put recent i @{:batch batch :pair [i batch]}))
    (def elapsed (- (os/clock :monotonic) start))
    (when (> elapsed 0.002)
      (+= total elapsed)
      (set longest (max longest elapsed))))
  (assert (= (length live) 1000000))
  (printf "%.1f %.1f" (* 1000 total) (* 1000 longest)))
