# Dead weak entries are cleared at the first pause after 4 MB of allocation.
(def cache (table/weak-values 4))
(var most 0)
(for i 0 6000
  (put cache i @[i])
  (set (@[] 0) (buffer/new-filled 4096))
  (set most (max most (length cache))))
(print (< most 1750))
