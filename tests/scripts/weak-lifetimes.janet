# Weak references outlive a little allocation, under stress too, but not a lot of it.
(def cache (table/weak-values 100))
(def list (array/weak 100))
(defn fill [] (for i 0 100 (put cache i @"") (array/push list @"")))
(defn allocate [count] (var last nil) (repeat count (set last (array/new-filled 100))) nil)

(gcsetinterval 0x800000)
(gccollect)
(fill)
(allocate 1000)
(print (length cache) " " (count buffer? list))
(allocate 100000)
# A stale word on the native stack may keep a few alive.
(print (< (length cache) 10) " " (< (count buffer? list) 10))
