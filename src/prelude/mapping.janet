# Functions that call a function on the values of one iterable, or of several in
# step. Each public function holds only the loop for one iterable, which keeps
# it small enough to inline.

(defmacro- each-pair
  "Evaluate `body` with `a` and `b` bound to values of the symbols `xs` and `ys` in step, until either ends."
  [[a xs b ys] & body]
  (with-syms [key]
    ~(do
       (var ,key nil)
       (each ,a ,xs
         (set ,key (next ,ys ,key))
         (if (= nil ,key) (break))
         (def ,b (in ,ys ,key))
         ,;body))))

(defn- advance-all
  ``Step each of `sources` from its key in `cursors`, and store its value in `row`.
  Gives false as soon as one has ended.``
  [sources cursors row]
  (var live true)
  (eachk index sources
    (def source (in sources index))
    (def key (next source (in cursors index)))
    (when (= nil key)
      (set live false)
      (break))
    (put cursors index key)
    (put row index (in source key)))
  live)

(defmacro- each-call
  "Evaluate `body` with `result` bound to `f` applied to the values of `x` and of each of `xs` in step."
  [[result f x xs] & body]
  ~(if (= (length ,xs) 1)
     (let [other (in ,xs 0)]
       (each-pair [left ,x right other]
         (def ,result (,f left right))
         ,;body))
     (let [cursors (array/new-filled (length ,xs))
           row (array/new-filled (length ,xs))]
       (each leader ,x
         (unless (advance-all ,xs cursors row) (break))
         (def ,result (,f leader ;row))
         ,;body))))

(defmacro- defmapper
  ``Define `name`, taking `[f x & xs]`, and a private partner for when `xs` is not
  empty. The var `answer` starts as `initial` and is returned at the end. `step`
  runs with `result` bound to each result of `f`, and may `break`.``
  [name docstring [f] initial step]
  (def partner (symbol name "-in-step"))
  ~(upscope
     (defn- ,partner [,f x xs]
       (var answer ,initial)
       (each-call [result ,f x xs] ,step)
       answer)
     (defn ,name ,docstring [,f x & xs]
       (if (= (length xs) 0)
         (do
           (var answer ,initial)
           (each-apart value x
             (def result (,f value))
             ,step)
           answer)
         (,partner ,f x xs)))))

(defmapper map
  ``An array of the results of calling `f` on each value of the iterable `x`. With
  more iterables, `f` takes one value from each, until the shortest ends.``
  [f]
  (array/new (size-hint x))
  (array/push answer result))

(defmapper mapcat
  "Like `map`, but join the results with `array/concat`."
  [f]
  @[]
  (array/concat answer result))

(defmapper keep
  "Like `map`, but leave out falsey results."
  [pred]
  @[]
  (if result (array/push answer result)))

(defmapper count
  "Call `pred` as `map` would, and give the number of truthy results."
  [pred]
  0
  (if result (++ answer)))

(defmapper some
  "Call `pred` as `map` would, stopping at the first truthy result and giving it. Gives nil if there is none."
  [pred]
  nil
  (when result
    (set answer result)
    (break)))

(defmapper all
  "Call `pred` as `map` would, stopping at the first falsey result and giving it. Gives true if there is none."
  [pred]
  true
  (unless result
    (set answer result)
    (break)))

(defn filter
  "An array of the values of the iterable `x` that satisfy `pred`."
  [pred x]
  (def results @[])
  (each-apart value x
    (if (pred value) (array/push results value)))
  results)
