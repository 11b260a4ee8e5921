# Where a listing meets Janet: built-ins, converting values, and running the top-level chunks.

(var from-janet nil)

(defn to-janet [x]
  (case (type-of x)
    :Float (in x 0)
    :Unmarked (let [integer (as-integer x)] (if (= (string integer) (string (in x 0))) integer (stop-at x)))
    :Int-or-Float (stop-at (in x 1))
    :Undefined nil
    :String (string x)
    :Byte (in x 1)
    :Char (in x 1)
    :Special (symbol (in x 1))
    :Foreign (in x 1)
    :Vector (map to-janet (in x 1))
    :Pair (tuple ;(map to-janet (items-of x)))
    :Map (tabseq [[key value] :in (in x 1)] (to-janet key) (to-janet value))
    :Error {:error (in x 1) :data (to-janet (in x 2))}
    (if (or (function? x) (array? x))
      (fn call-into-slvm [& arguments] (to-janet (drive x ;(map from-janet arguments))))
      x)))

(defn call-janet "The function may call back into a listing, or let another task run one." [function arguments]
  (def [old-handler had-failed] [handler has-failed])
  (defn run [] (from-janet (function ;(map to-janet arguments))))
  (def [is-ok result] (if old-handler (protect (run)) [true (run)]))
  (set handler old-handler)
  (set has-failed had-failed)
  (if is-ok result (fail :error (from-janet result))))

(defn builtin-for [function] @[:Builtin (fn [& arguments] (call-janet function arguments)) nil])
(defn map-for [dictionary] (make-map ;(map from-janet (kvs dictionary))))

(set from-janet
     (fn from-janet [x]
       (case (type x)
         :number (if (and (= x (math/trunc x)) (< (math/abs x) small-limit)) (+ x 0) [x])
         :core/s64 (wrapped x)
         :core/u64 (wrapped (int/s64 x))
         :buffer (buffer x)
         :array (vector-of (map from-janet x))
         :tuple (list-of (map from-janet x) 0 :list)
         :table (map-for x)
         :struct (map-for x)
         :function (builtin-for x)
         :cfunction (builtin-for x)
         (if (index-of (type x) [:nil :boolean :string :symbol :keyword]) x @[:Foreign x]))))

(def standard-builtins
  {'pr @[:Builtin (fn pr [& values] (prin (make-string ;values)) (flush)) nil]
   'prn @[:Builtin (fn prn [& values] (print (make-string ;values))) nil]})

(defn run-listing [chunks names globals supplied]
  (def by-name (tabseq [[name value] :pairs (or supplied {})] (symbol name) (from-janet value)))
  (eachp [index name] names
    (def initial (in globals index))
    (def standard (if (or (= initial undefined) (is :Builtin initial)) (in standard-builtins name)))
    (put globals index (get by-name name (or standard initial))))
  (each chunk chunks (drive chunk))
  (fn global [name]
    (def index (index-of (symbol name) names))
    (unless index (errorf "the listing has no global %s" name))
    (to-janet (in globals index))))
