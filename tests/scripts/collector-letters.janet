# Strings of one byte outlive collections, and do not outlive their last reference.
(def text "the quick brown fox jumps over the lazy dog")
(def kept @[])
(repeat 300
  (array/push kept (peg/match '(any (<- 1)) text))
  (array/push kept (seq [i :range [0 (length text)]] (string/slice text i (+ i 1))))
  (array/push kept (map string/from-bytes text))
  (buffer/new-filled 20000))
(pp (distinct (map string/join kept)))

(def weak (table/weak-values 4))
(defn fill []
  (put weak :sliced (string/slice "<=>" 1 2))
  (put weak :made (string/from-bytes 35))
  nil)
(fill)
(gccollect)
(pp weak)
(pp [(string/slice "<=>" 1 2) (string/from-bytes 35) (string/from-bytes 291) (string/from-bytes -1)])
