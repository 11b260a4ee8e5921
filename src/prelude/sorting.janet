# Quicksort. It is not stable, and programs can see where ties end up, so the
# choice of pivot and the order of comparisons and swaps are part of the language.
# Where nothing could show them, a native sort takes over.

(defmacro- median-of-three
  "The middle one of three symbols' values. This always uses the built-in order."
  [a b c]
  ~(if (<= ,a ,b)
     (if (<= ,b ,c) ,b (if (<= ,c ,a) ,a ,c))
     (if (<= ,a ,c) ,a (if (<= ,c ,b) ,b ,c))))

(defmacro- quicksort
  ``Sort the symbol `items` in place and give it. `before` is an expression that is
  truthy if `a` belongs before `b`. Ranges that wait their turn go on a stack
  instead of into recursive calls, so that the JIT can inline the whole sort.``
  [items [a b] before]
  ~(do
     (var low 0)
     (var high (- (length ,items) 1))
     (var waiting nil)
     (while (< low high)
       (def pivot
         (let [head (in ,items low)
               middle (in ,items (div (+ low high) 2))
               tail (in ,items high)]
           (median-of-three head middle tail)))
       (var left low)
       (var right high)
       (forever
         (while (let [,a (in ,items left) ,b pivot] ,before) (++ left))
         (while (let [,a pivot ,b (in ,items right)] ,before) (-- right))
         (when (<= left right)
           (def held (in ,items left))
           (put ,items left (in ,items right))
           (put ,items right held)
           (++ left)
           (-- right))
         (if (>= left right) (break)))
       (cond
         (< low right)
         (do
           (when (< left high)
             (if (= nil waiting) (set waiting (array/new 16)))
             (array/push waiting left)
             (array/push waiting high))
           (set high right))

         (< left high)
         (set low left)

         (and waiting (> (length waiting) 0))
         (do
           (set high (array/pop waiting))
           (set low (array/pop waiting)))

         (break)))
     ,items))

(defn- sort-ascending [items] (quicksort items [a b] (< a b)))
(defn- sort-descending [items] (quicksort items [a b] (> a b)))
(defn- sort-with [items before?] (quicksort items [a b] (before? a b)))

(defn sort
  ``Sort the array or buffer `x` in place and return it. `(before? a b)` tells whether
  `a` belongs before `b`, and defaults to `<`. Ties may change order.``
  [x &opt before?]
  (cond
    (or (= nil before?) (= < before?)) (or (sort-if-plain x false) (sort-ascending x))
    (= > before?) (or (sort-if-plain x true) (sort-descending x))
    (sort-with x before?)))

(defn sort-by
  "Sort `x` in place so that the results of `f` on its values ascend, and return it."
  [f x]
  (quicksort x [a b] (< (f a) (f b))))

(defn sorted
  "Like `sort`, on a new array with the values of the array or tuple `ind`."
  [ind &opt before?]
  (sort (array/slice ind) before?))

(defn sorted-by
  "Like `sort-by`, on a new array with the values of the array or tuple `ind`."
  [f ind]
  (sort-by f (array/slice ind)))
