(use hiding)

(defn churn
  "Allocates enough for a minor collection, and overwrites what that frees."
  []
  (buffer/new 5_000_000)
  (for i 0 60 @[(string "other " i)]))

(defn fresh [n] @[(string "value " n)])
(defn hide-fresh [hide object n] (hide object (fresh n) churn) nil)

(defn try-hiding [name object hide find &opt prepare]
  (churn)
  (prin name ":")
  (for n 0 3
    (when prepare (prepare object))
    (hide-fresh hide object n)
    (churn)
    (prinf " %j" (find object)))
  (print))

(defn old [object] (churn) object)
(defn hidden [table] (or (find-index |(= $ :hidden) (keys table)) (error "no such key")) (table :hidden))
(defn inherited [table] (hidden (getproto table)))
(defn with-key [table] (put table :hidden 0))
(defn suspended [] (def fiber (fiber/new (fn [] (yield 1)) :y @{:hidden 0})) (resume fiber) fiber)
(def spare-protos (seq [:repeat 3] @{:hidden 0}))
(def spare-envs (seq [:repeat 3] @{:hidden 0}))

(try-hiding "array from C" (make-array 0) in-array first)
(try-hiding "young array" (keep-array @[0]) in-array first)
(try-hiding "old array" (keep-array (old @[0])) in-array first)
(try-hiding "large array" (keep-array (old (array/new-filled 5000 0))) in-array first)
(try-hiding "storage" (keep-slot (old @[0])) in-slot first)
(try-hiding "new storage" (keep-array (old @[0])) in-new-storage first)
(try-hiding "past the end" (keep-array (old @[0])) past-the-end first)
(try-hiding "argument" @[0] in-argument first)
(try-hiding "view" @[0] in-view first)
(try-hiding "large view" (array/new-filled 5000 0) in-view first)
(try-hiding "kept view" ((if may-keep-views keep-view keep-slot) (old @[0])) in-slot first)
(try-hiding "table from C" (make-table) in-table hidden)
(try-hiding "old table" (keep-table (old @{:hidden 0})) in-table hidden)
(try-hiding "bucket" (keep-bucket (old @{:hidden 0})) in-bucket hidden)
(try-hiding "prototype" (keep-table (old @{})) as-proto inherited)
(try-hiding "far prototype" (keep-proto (old (table/setproto @{} (table/setproto @{} @{:hidden 0}))))
            in-table (comp inherited getproto))
(try-hiding "later prototype" (keep-table (old @{})) in-proto inherited
            |(table/setproto $ (array/pop spare-protos)))
(try-hiding "module's env" (with-key (keep-own-env)) in-table hidden)
(try-hiding "core env" (with-key (keep-core-env)) in-table hidden)
(try-hiding "last value" (keep-fiber (old (suspended))) as-last-value fiber/last-value)
(try-hiding "fiber from C" (make-fiber (fn [])) as-fiber-env (comp hidden fiber/getenv))
(try-hiding "fiber's env" (keep-fiber-env (old (suspended))) in-table (comp hidden fiber/getenv))
(try-hiding "later env" (keep-fiber (old (suspended))) in-fiber-env (comp hidden fiber/getenv)
            |(fiber/setenv $ (array/pop spare-envs)))
(try-hiding "abstract" (make-safe) in-slot |(get $ 0))

# The prototype is C's to write to for only a moment, in code that is hot.
(def heir (keep-table @{}))
(defn lend [proto n] (table/setproto heir proto) (in-proto nil (fresh n)) (table/setproto heir @{}))
(def lent (old (seq [:repeat 40] @{:hidden 0})))
(eachp [n proto] lent (lend proto n))
(churn)
(printf "lent prototypes: %j" (all |(deep= [(fresh $)] (hidden (lent $))) (keys lent)))

(var calls 0)
(def filled (fill (fn [] (churn) (fresh (++ calls)))))
(churn)
(printf "open: %j" filled)

(def shelves [(keep-shelf @[(fresh 0)] 0) (seq [i :range [0 1500]] (row i)) (keep-shelf @[nil] 1)])
(for i 0 601 (swap-shelves) (buffer/new (* 200 (% i 50))))
(printf "shelves: %j %j" (first shelves) (last shelves))
