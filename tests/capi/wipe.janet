# C empties a table's buckets, under code that has learnt to jump over their removed entries.

(defn spent-table []
  (def t (table/new 15))
  (each key [:link :link :link] (each value [1 nil] (put t key value)))
  t)
(spent-table)

(defn link [t] (put t :link :found))
(defn results [make-table] (distinct (catseq [_ :range [0 200]] (map (link (make-table)) [:link]))))

(pp (results spent-table))
(import wipe)
(pp (results (fn [] (def t (spent-table)) (wipe/table t) t)))
