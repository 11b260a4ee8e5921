# Beside a heap that is collected in slices, dead weak entries still go about as soon as on stock.
(def cache (table/weak-keys 4))
(def heap (seq [n :range [0 2200]] (array/new-filled 1000 n)))
(var most 0)
(for i 0 8000
  (put cache @{} i)
  (set (@[] 0) (buffer/new-filled 4096))
  (set most (max most (length cache))))
(print (< most 3200) " " (length heap))
