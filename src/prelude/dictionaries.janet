# Building tables, and reading and changing nested data. A table's capacity
# decides its iteration order, so these tables grow from empty, never presized.

(defn zipcoll
  "A table from each value of `ks` to the value of `vs` in the same position."
  [ks vs]
  (def result @{})
  (each-pair [key ks value vs]
    (put result key value))
  result)

(defn from-pairs
  "A table with an entry for each `[key value]` pair in the iterable `ps`."
  [ps]
  (def result @{})
  (each [key value] ps
    (put result key value))
  result)

(defn invert
  "A table from each value of the iterable `x` to its key. Of equal values, the last wins."
  [x]
  (def result @{})
  (eachk key x
    (put result (in x key) key))
  result)

(defn frequencies
  "A table from each value of the iterable `x` to the number of times it occurs."
  [x]
  (def counts @{})
  (each value x
    (def seen (in counts value))
    (put counts value (if seen (+ seen 1) 1)))
  counts)

(defn group-by
  "A table from each result of `f` to an array of the values of the iterable `x` that gave it."
  [f x]
  (def groups @{})
  (each value x
    (def key (f value))
    (def group (in groups key))
    (if group
      (array/push group value)
      (put groups key @[value])))
  groups)

(defmacro- copy-entries
  [target sources]
  ~(do
     (each source ,sources
       (eachk key source
         (put ,target key (in source key))))
     ,target))

(defn merge-into
  "Put the entries of each of `dicts` into `tab`, in order, and return `tab`."
  [tab & dicts]
  (copy-entries tab dicts))

(defn merge
  "A new table with the entries of all `dicts`. For a repeated key, the last wins."
  [& dicts]
  (def result @{})
  (copy-entries result dicts))

(defn get-in
  "Look up each of the keys `ks` in turn, starting at `x`. Gives `dflt` if that leads to nil."
  [x ks &opt dflt]
  (var node x)
  (each key ks
    (set node (get node key))
    (if (= nil node) (break)))
  (if (= nil node) dflt node))

(defmacro- with-innermost
  ``Evaluate `body` with `node` and `key` naming the place in `x` at the end of the
  path `ks`, after making tables for the missing steps. Give `x`.``
  [[node key x ks] & body]
  ~(do
     (def depth (- (length ,ks) 1))
     (if (< depth 0) (error "expected at least 1 key in ks"))
     (var ,node ,x)
     (for index 0 depth
       (def step (get ,ks index))
       (var child (get ,node step))
       (when (= nil child)
         (set child @{})
         (put ,node step child))
       (set ,node child))
     (def ,key (get ,ks depth))
     ,;body
     ,x))

(defmacro- call-with-extras
  "Call `f` on `value` and the rest tuple `extras`, without a splice in the usual cases."
  [f value extras]
  ~(let [old ,value]
     (case (length ,extras)
       0 (,f old)
       1 (,f old (in ,extras 0))
       (,f old ;,extras))))

(defn put-in
  "Store `v` in `x` at the end of the path of keys `ks`, making tables for missing steps. Returns `x`."
  [x ks v]
  (with-innermost [node key x ks]
    (put node key v)))

(defn update
  "Replace the value of `x` at `key` by `(f value ;args)`, and return `x`."
  [x key f & args]
  (put x key (call-with-extras f (get x key) args)))

(defn update-in
  "Like `update`, at the end of the path of keys `ks`, making tables for missing steps. Returns `x`."
  [x ks f & args]
  (with-innermost [node key x ks]
    (put node key (call-with-extras f (get node key) args))))
