# Taking sequences apart and putting them together.

(defn first
  "The value of `x` at index 0, or nil if it has none."
  [x]
  (get x 0))

(defn last
  "The value of `x` at its highest index, or nil if it is empty."
  [x]
  (get x (- (length x) 1)))

(defn keys
  "An array of the keys of the iterable `x`."
  [x]
  (def results (array/new (size-hint x)))
  (eachk key x (array/push results key))
  results)

(defn values
  "An array of the values of the iterable `x`."
  [x]
  (def results (array/new (size-hint x)))
  (each value x (array/push results value))
  results)

(defn pairs
  "An array of the `[key value]` pairs of the iterable `x`."
  [x]
  (def results (array/new (size-hint x)))
  (eachp pair x (array/push results pair))
  results)

(defn kvs
  "An array of the keys of `dict`, each followed by its value."
  [dict]
  (def results (array/new (* 2 (size-hint dict))))
  (eachk key dict (array/push results key (in dict key)))
  results)

(defmacro- by-sequence-kind
  ``Evaluate `sliced` if the symbol `x` is indexed or bytes, with `cut` standing for
  the slicing function that suits it. Evaluate `otherwise` for other iterables.``
  [x sliced otherwise]
  ~(cond
     (indexed? ,x) (let [cut tuple/slice] ,sliced)
     (bytes? ,x) (let [cut string/slice] ,sliced)
     ,otherwise))

(defn- entry-limit
  "For a dictionary, a fraction of an entry does not count, and NaN is no limit."
  [x limit]
  (cond
    (not (and (dictionary? x) (= :number (type limit)))) limit
    (= limit limit) (math/floor limit)
    math/inf))

(defn- take-entries
  "The first `limit` entries of `x`, or those before one that satisfies `stop?`, as a table or an array."
  [x limit stop?]
  (def keyed (dictionary? x))
  (def results (if keyed @{} @[]))
  (var key nil)
  (repeat (entry-limit x limit)
    (set key (next x key))
    (if (= nil key) (break))
    (def value (in x key))
    (if (stop? value) (break))
    (if keyed (put results key value) (array/push results value)))
  results)

(defn- drop-entries
  "The opposite of `take-entries`. A dictionary is copied, and anything else is advanced and returned."
  [x limit stop?]
  (def remainder
    (case (type x)
      :struct (struct/to-table x)
      :table (table/clone x)
      nil))
  (var key nil)
  (repeat (entry-limit x limit)
    (set key (next x key))
    (if (or (= nil key) (stop? (in x key))) (break))
    (if remainder (put remainder key nil)))
  (or remainder x))

(defn- never [_] false)

(defn take
  ``The first `n` values of `ind`, or the last `-n` if `n` is negative. Gives a tuple
  for indexed types, a string for bytes, a table for dictionaries, or else an array.``
  [n ind]
  (by-sequence-kind ind
    # Any value can be compared, so it is the sum that refuses an `n` that is not a number.
    (let [size (length ind) from-end (+ size n)]
      (if (>= n 0)
        (cut ind 0 (if (< n size) n size))
        (cut ind (if (> from-end 0) from-end 0))))
    (take-entries ind n never)))

(defn drop
  ``All but the first `n` values of `ind`, or all but the last `-n` if `n` is negative.
  Gives a tuple, string or table as `take` does. A fiber is advanced and returned.``
  [n ind]
  (by-sequence-kind ind
    (let [size (length ind)]
      (if (>= n 0)
        (cut ind (if (< n size) n size))
        (cut ind 0 (if (> (+ size n) 0) (+ size n) 0))))
    (drop-entries ind n never)))

(defmacro- prefix-length
  "How many values lead the symbol `x` before one, bound to `value`, for which `stop` is truthy."
  [[value x] stop]
  ~(do
     (var size 0)
     (each ,value ,x
       (if ,stop (break))
       (++ size))
     size))

(defn- negated [pred] (fn negated [x] (not (pred x))))

(defn take-until
  "The values of `ind` before the first that satisfies `pred`, in the type that `take` gives."
  [pred ind]
  (by-sequence-kind ind
    (cut ind 0 (prefix-length [value ind] (pred value)))
    (take-entries ind math/inf pred)))

(defn take-while
  "The values of `ind` before the first that fails `pred`, in the type that `take` gives."
  [pred ind]
  (by-sequence-kind ind
    (cut ind 0 (prefix-length [value ind] (if (pred value) false true)))
    (take-entries ind math/inf (negated pred))))

(defn drop-until
  "The values of `ind` from the first that satisfies `pred` on, in the type that `drop` gives."
  [pred ind]
  (by-sequence-kind ind
    (cut ind (prefix-length [value ind] (pred value)))
    (drop-entries ind math/inf pred)))

(defn drop-while
  "The values of `ind` from the first that fails `pred` on, in the type that `drop` gives."
  [pred ind]
  (by-sequence-kind ind
    (cut ind (prefix-length [value ind] (if (pred value) false true)))
    (drop-entries ind math/inf (negated pred))))

(defn- cut-evenly
  "An array of the slices of `x` made by `cut`, each `n` long except perhaps the last."
  [cut n x]
  (def size (length x))
  (def parts (array/new-filled (div size n)))
  (var taken 0)
  (eachk index parts
    (put parts index (cut x taken (+ taken n)))
    (+= taken n))
  (if (< taken size) (array/push parts (cut x taken)) parts))

(defn partition
  "Split the iterable `x` into an array of tuples, or strings for bytes, of `n` values. The last may be shorter."
  [n x]
  (by-sequence-kind x
    (cut-evenly cut n x)
    (cut-evenly tuple/slice n (values x))))

(defn partition-by
  "Split the iterable `x` into an array of arrays, starting a new one whenever the result of `f` changes."
  [f x]
  (def runs @[])
  (var run nil)
  (var run-kind nil)
  (each value x
    (def kind (f value))
    (if (and run (= kind run-kind))
      (array/push run value)
      (do
        (set run @[value])
        (set run-kind kind)
        (array/push runs run))))
  runs)

(defn reverse!
  "Reverse the array or buffer `x` in place, and return it."
  [x]
  (var low 0)
  (var high (- (length x) 1))
  (while (< low high)
    (def held (in x low))
    (put x low (in x high))
    (put x high held)
    (++ low)
    (-- high))
  x)

(defn reverse
  "The values of the iterable `x` in the opposite order, as a buffer for bytes or else an array."
  [x]
  (reverse!
    (cond
      (indexed? x) (array/slice x)
      (bytes? x) (buffer/slice x)
      (values x))))

(defn interleave
  "An array of the first value of each of `xs`, then the second of each, and so on until one ends."
  [& xs]
  (mapcat tuple ;xs))

(defn interpose
  "An array of the values of the iterable `x` with `sep` between each two."
  [sep x]
  (def results (array/new (* 2 (size-hint x))))
  (each value x
    (if (> (length results) 0) (array/push results sep))
    (array/push results value))
  results)

(defn distinct
  "An array of the values of the iterable `xs`, each at its first occurrence only."
  [xs]
  (def results @[])
  (def seen @{})
  (each value xs
    (unless (in seen value)
      (put seen value true)
      (array/push results value)))
  results)

(defn flatten-into
  "Push the leaves of the nested arrays and tuples in `ind` onto the array `into`, and return it."
  [into ind]
  (each value ind
    (if (indexed? value)
      (flatten-into into value)
      (array/push into value)))
  into)

(defn flatten
  "An array of the leaves of the nested arrays and tuples in `ind`, from left to right."
  [ind]
  (flatten-into @[] ind))
