# Which calls and values give the same result in every process, and in little time.

(use ./values)

(def- most-parts 40000)
(def- most-depth 10)
(var- parts-left 0)

(defn- is-repeatable-within [value depth may-have-identity]
  (defn all-are [parts may-have-identity]
    (all |(is-repeatable-within $ (+ depth 1) may-have-identity) parts))
  (defn entries-are [prototype]
    (and (all-are (keys value) false) (all-are value may-have-identity)
         (is-repeatable-within prototype (+ depth 1) may-have-identity)))
  (defn has-no-address []
    (and (pos? (-= parts-left (div (length value) 8))) (not (string/find " 0x" value))))
  (and (pos? (-- parts-left))
       (< depth most-depth)
       (case (type value)
         :number (= value value)
         :tuple (all-are value may-have-identity)
         :array (and may-have-identity (all-are value true))
         :struct (entries-are (struct/getproto value))
         :table (and may-have-identity (entries-are (table/getproto value)))
         :buffer (and may-have-identity (has-no-address))
         :string (has-no-address)
         :keyword (has-no-address)
         :symbol (has-no-address)
         (in {:nil true :boolean true :core/s64 true :core/u64 true} (type value) false))))

(defn is-repeatable
  "Whether `value` is finite and of modest size, and no address decides its text or its order."
  [value]
  (set parts-left most-parts)
  (is-repeatable-within value 0 true))

(defn is-pure
  "Whether `value` is repeatable and holds nothing that is hashed or compared by its address."
  [value]
  (set parts-left most-parts)
  (is-repeatable-within value 0 false))

(def- compare-arguments
  (invert '[< <= > >= cmp compare compare< compare<= compare> compare>= hash max min]))

(def- compare-items (invert '[sort sorted sort-by sorted-by extreme max-of min-of]))

(defn- holds [value part]
  (or (= value part)
      (and (or (indexed? value) (dictionary? value)) (some |(holds $ part) value))))

(defn terminates
  "Rules out the calls that would go on walking over what they add."
  [name [subject & others]]
  (case name
    'prewalk (and (function? subject) (not= subject (callbacks :all)))
    'flatten-into (not (holds others subject))
    'put-in (not= subject (first others))
    'update-in (not= subject (first others))
    true))

(defn- inherits [value]
  (case (type value)
    :table (or (table/getproto value) (some inherits (kvs value)))
    :struct (or (struct/getproto value) (some inherits (kvs value)))
    (and (indexed? value) (some inherits value))))

(defn- is-known-to-differ
  "See docs/compatibility.md, on `table/to-struct`, which `freeze` calls, and on formatting."
  [name [subject & others]]
  (case name
    'table/to-struct (first others)
    'freeze (inherits subject)
    'buffer/format-at (or (holds others subject) (not (all bytes? (drop 1 others))))
    (and (buffer? subject) (some |(string/find $ name) ["format" "xprin"]) (holds others subject))))

(defn forget-failure
  "Empties a buffer whose tail stock has lost in a call that failed."
  [name subject]
  (if (and (buffer? subject) (string/has-suffix? "-at" name)) (buffer/clear subject)))

(defn may-call
  "Whether a call of the function called `name` has a repeatable result."
  [name arguments]
  (def data (filter (complement function?) arguments))
  (defn has-pure-items [value]
    (if (or (indexed? value) (dictionary? value)) (all is-pure value) true))
  (defn is-huge [value] (and (number? value) (> (math/abs value) 10000)))
  (and (all is-repeatable data)
       (terminates name arguments)
       (not (is-known-to-differ name arguments))
       # Anywhere but in a dictionary, a number may be taken for a size.
       (or (dictionary? (first arguments)) (not (some is-huge data)))
       (cond
         (compare-arguments name) (all is-pure data)
         (= name 'next) (all is-pure (drop 1 data))
         (compare-items name) (all has-pure-items data)
         # Walking a boxed integer gives its methods, which are ordered by address.
         (has-value? arguments (callbacks :is-less)) (and (all is-pure data) (not (some abstract? data)))
         true)))

(defn- keep-parts
  "Keeps alive all that `value` holds, in case it or a part of it is weak."
  [value]
  (var budget most-parts)
  (defn keep-within [whole depth]
    (when (and (< depth most-depth) (or (indexed? whole) (dictionary? whole)))
      (loop [[key part] :pairs whole :while (pos? (-- budget))]
        (array/push kept key part)
        (keep-within part (+ depth 1)))
      (if (table? whole) (keep-within (table/getproto whole) (+ depth 1)))))
  (keep-within value 0))

(def- usual-interval (gcinterval))

(defn postpone-collection
  "Until `keep-all` is called, nothing is cleared from a weak container."
  []
  (gcsetinterval 0x7FFFFFFF))

(defn keep-all [& values]
  (each value values (keep-parts value))
  (gcsetinterval usual-interval))
