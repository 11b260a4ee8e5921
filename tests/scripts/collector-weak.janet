# Weak containers and names that are too many for one slice are cleared without `gccollect`.
(def size 6000)
(def kept (seq [n :range [0 size]] @[n]))
(def [by-value by-key list] [(table/weak-values 1) (table/weak-keys 1) (array/weak 1)])
(defn fill []
  (for n 0 size
    (each [index value] [[n (kept n)] [(+ size n) @[n]]]
      (put by-value index value)
      (put by-key value (keyword "name" index))
      (array/push list value))))
(fill)

(defn allocate [] (repeat 100 (array/new-filled 1000)))
# A stale word on the native stack may keep a few alive.
(defn cleared? [] (all |(< $ (+ size 100)) [(length by-value) (length by-key) (count array? list)]))
(var rounds 0)
(while (and (< (++ rounds) 1000) (not (cleared?)))
  (allocate))
(print (cleared?))
(print (all |(= (kept $) (by-value $)) (range size)))
(print (all |(= (keyword "name" $) (by-key (kept $))) (range size)))
