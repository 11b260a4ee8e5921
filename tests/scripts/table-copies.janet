# A copy of a table finds every key, whatever the original kept to find them.

(def shapes
  {:pair (fn [n] [(div n 10) (% n 10)])
   :triple (fn [n] [(% n 3) (- (div n 3)) 7])
   :far (fn [n] [n 1e9])
   :nested (fn [n] [[n] "x"])
   :string (fn [n] (string "key " n))
   :struct (fn [n] {:x n})})

(def copies
  {:clone table/clone
   :merge merge
   :struct table/to-struct
   :image (fn [t] (unmarshal (marshal t)))
   :heir (fn [t] (table/proto-flatten (table/setproto @{} t)))})

(defn walk-by-new-keys [copy]
  (var [key steps] [(next copy) 0])
  (while (and key (< steps 1000))
    (set key (next copy (unmarshal (marshal key))))
    (++ steps))
  steps)

(each shape (sort (keys shapes))
  (def key (shapes shape))
  (each size [7 16 17 100]
    (prin shape " " size ":")
    (each name (sort (keys copies))
      (def original (tabseq [n :range [0 size]] (key n) n))
      (def copy ((copies name) original))
      (prinf " %d/%d/%d"
             (count |(= $ (get copy (key $))) (range size))
             (walk-by-new-keys copy)
             (length (drop 3 original)))
      (when (table? copy)
        (for n 0 size (put copy (key n) :again))
        (prin "/" (length copy))))
    (print)))
