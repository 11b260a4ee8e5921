# Functions that boil one iterable down to a value, or search it.

(defmacro- size-hint
  "How many values iterating over the symbol `x` gives, or 0 if that is not known."
  [x]
  ~(if (lengthable? ,x) (length ,x) 0))

(defmacro- each-apart
  ``As `each` over the symbol `x`, with a copy of the loop for arrays and tuples. All
  callers share a loop's feedback, so one that passes a table would slow the others.``
  [value x & body]
  ~(if (indexed? ,x) (each ,value ,x ,;body) (each ,value ,x ,;body)))

(defmacro- fold-from-first
  ``Set the var `result` to the first value of the symbol `x`, and evaluate `body`
  with `value` bound to each later one. Give the final `result`, or nil if `x` is empty.``
  [[result value] x & body]
  (with-syms [key]
    ~(do
       (var ,key (next ,x nil))
       (when (not= nil ,key)
         (var ,result (in ,x ,key))
         (while (not= nil (set ,key (next ,x ,key)))
           (def ,value (in ,x ,key))
           ,;body)
         ,result))))

(defn reduce
  "Fold the iterable `x` from the left: start with `init`, and replace it by `(f acc value)` for each value."
  [f init x]
  (var result init)
  (each-apart value x
    (set result (f result value)))
  result)

(defn reduce2
  "Like `reduce`, starting with the first value of `x`. Gives nil if `x` is empty."
  [f x]
  (fold-from-first [result value] x
    (set result (f result value))))

(defn accumulate
  "Like `reduce`, but give an array of every result of `f`."
  [f init x]
  (def results (array/new (size-hint x)))
  (var result init)
  (each value x
    (set result (f result value))
    (array/push results result))
  results)

(defn accumulate2
  "Like `reduce2`, but give an array of the first value and every result of `f`."
  [f x]
  (def results (array/new (size-hint x)))
  (each value x
    (array/push results (if (= 0 (length results)) value (f (array/peek results) value))))
  results)

(defn sum
  "Add up the values of the iterable `x`. Gives 0 if there are none."
  [x]
  (var total 0)
  (each-apart value x (+= total value))
  total)

(defn product
  "Multiply the values of the iterable `x`. Gives 1 if there are none."
  [x]
  (var total 1)
  (each value x (*= total value))
  total)

(defn mean
  "The arithmetic mean of the values of the iterable `x`, or NaN if there are none."
  [x]
  (var total 0)
  (var size 0)
  (each value x
    (+= total value)
    (++ size))
  (/ total size))

(defn geomean
  "The geometric mean of the values of the iterable `x`, or NaN if there are none."
  [x]
  (var total 0)
  (var size 0)
  (each value x
    (+= total (math/log value))
    (++ size))
  (math/exp (/ total size)))

(defmacro- best-of
  [better? x]
  ~(fold-from-first [best value] ,x
     (if (,better? value best) (set best value))))

(defn extreme
  "The value of the iterable `args` that comes first under the comparator `order`, or nil if it is empty."
  [order args]
  (best-of order args))

(defn max-of "The greatest value of the iterable `args`, or nil if it is empty." [args] (best-of > args))
(defn min-of "The least value of the iterable `args`, or nil if it is empty." [args] (best-of < args))

(defmacro- best-argument
  [better? args otherwise]
  ~(if (= (length ,args) 2)
     (let [left (in ,args 0) right (in ,args 1)]
       (if (,better? right left) right left))
     (,otherwise ,args)))

(defn max "The greatest of `args`, or nil if there are none." [& args] (best-argument > args max-of))
(defn min "The least of `args`, or nil if there are none." [& args] (best-argument < args min-of))

(defn any?
  "The first truthy value of the iterable `x`. Failing that, its last value, or nil if it is empty."
  [x]
  (var result nil)
  (each-apart value x
    (if (set result value) (break)))
  result)

(defn every?
  "The first falsey value of the iterable `x`. Failing that, its last value, or true if it is empty."
  [x]
  (var result true)
  (each-apart value x
    (unless (set result value) (break)))
  result)

(defn find
  "The first value of the iterable `x` that satisfies `pred`, or else `dflt`."
  [pred x &opt dflt]
  (var result dflt)
  (each-apart value x
    (when (pred value)
      (set result value)
      (break)))
  result)

(defn find-index
  "The key of the first value of the iterable `x` that satisfies `pred`, or else `dflt`."
  [pred x &opt dflt]
  (var result dflt)
  (eachk key x
    (when (pred (in x key))
      (set result key)
      (break)))
  result)

(defn index-of
  "The first key under which the iterable `x` holds `val`, or else `dflt`. Prototypes are not searched."
  [val x &opt dflt]
  (var result dflt)
  (eachk key x
    (when (= (in x key) val)
      (set result key)
      (break)))
  result)

(defn has-key?
  "True if looking up `key` in `x` gives something other than nil."
  [x key]
  (not= nil (get x key)))

(defn has-value?
  "True if `value` is among the values of the iterable `x`."
  [x value]
  (not= nil (index-of value x)))
