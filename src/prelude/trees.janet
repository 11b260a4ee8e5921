# Recursive operations on nested data.

(def- tuple-makers {:parens tuple :brackets tuple/brackets})

(defn- tuple-like
  "A tuple of `items`, with the brackets and the source position of the tuple `model`."
  [model items]
  (def [line column] (tuple/sourcemap model))
  (tuple/setmap ((in tuple-makers (tuple/type model)) ;items) line column))

(defn- dictionary-like
  "The table `entries`, as a struct if `model` is one."
  [model entries]
  (if (struct? model) (table/to-struct entries) entries))

(defn keep-syntax
  ``If both arguments are tuples, a copy of `after` with the bracket type and source
  position of `before`. Otherwise `after` itself.``
  [before after]
  (if (= :tuple (type before) (type after)) (tuple-like before after) after))

(defn keep-syntax!
  "Like `keep-syntax`, but first turn `after` into a tuple if it is an array."
  [before after]
  (keep-syntax before (if (array? after) (tuple/slice after) after)))

(defn- map-entries
  "A table with `key-fn` applied to each key of `dict`, and `value-fn` to each value."
  [key-fn value-fn dict]
  (def result @{})
  (eachk key dict
    (put result (key-fn key) (value-fn (in dict key))))
  result)

(defn walk
  ``A copy of the array, tuple, table or struct `form` with `f` applied to each key
  and value directly inside it. Any other value is returned as it is.``
  [f form]
  (cond
    (dictionary? form) (dictionary-like form (map-entries f f form))
    (indexed? form) (let [parts (map f form)]
                      (if (tuple? form) (tuple-like form parts) parts))
    form))

(defn postwalk
  "Rebuild `form`, replacing each part by the result of `f`, children before their parent."
  [f form]
  (f (walk (fn [child] (postwalk f child)) form)))

(defn prewalk
  "Rebuild `form`, replacing each part by the result of `f`, a parent before its children."
  [f form]
  (walk (fn [child] (prewalk f child)) (f form)))

(defn freeze
  ``A deep copy of `x` with tuples for arrays, structs for tables and strings for
  buffers. Functions, fibers and abstract values are shared.``
  [x]
  (cond
    (indexed? x) (tuple/slice (map freeze x))
    (buffer? x) (string x)
    (dictionary? x)
    (let [entries @{}
          prototype (getproto x)]
      (eachk key x
        (def frozen-key (freeze key))
        (def value (freeze (in x key)))
        (def rival (in entries frozen-key))
        # Distinct keys can freeze alike. Keeping the greater value makes the
        # result independent of iteration order.
        (put entries frozen-key (if (= nil rival) value (max rival value))))
      (table/to-struct entries (freeze prototype)))
    x))

(defn- thaw-with
  "Thaw one level of `x`, using `key-fn` and `value-fn` for what it holds."
  [key-fn value-fn x]
  (case (type x)
    :array (map value-fn x)
    :tuple (map value-fn x)
    :table (map-entries key-fn value-fn (table/proto-flatten x))
    :struct (map-entries key-fn value-fn (struct/proto-flatten x))
    :string (buffer x)
    x))

(defn thaw
  ``A deep copy of `ds` with arrays for tuples, tables for structs and buffers for
  strings. Prototypes are flattened. Other values are shared.``
  [ds]
  (thaw-with thaw thaw ds))

(defn thaw-keep-keys
  "Like `thaw`, but leave the keys of dictionaries as they are."
  [ds]
  (thaw-with identity thaw-keep-keys ds))

(defn deep-not=
  "The negation of `deep=`."
  [x y]
  (def kind (type x))
  (cond
    (not= kind (type y)) true
    (= kind :buffer) (or (not= (length x) (length y)) (not= 0 (memcmp x y (length x))))

    (or (= kind :tuple) (= kind :array))
    (do
      (var differs (not= (length x) (length y)))
      (var index 0)
      (while (if differs false (< index (length x)))
        (set differs (deep-not= (in x index) (in y index)))
        (++ index))
      differs)

    (or (= kind :table) (= kind :struct))
    (let [own-value (if (= kind :table) table/rawget struct/rawget)]
      (var differs (not= (length x) (length y)))
      (eachk key x
        (if differs (break))
        (set differs (deep-not= (in x key) (own-value y key))))
      differs)

    (not= x y)))

(defn deep=
  "Like `=`, but arrays, tables and buffers are equal when their contents are."
  [x y]
  (if (deep-not= x y) false true))
