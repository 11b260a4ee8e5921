# Polymorphic comparison, and the numeric tests that are defined through it.
# Plain numbers never reach the method lookup.

(defn- compare-by-method
  [x y]
  (def x-method (get x :compare))
  (or (if x-method (x-method x y))
      (let [y-method (get y :compare)]
        (if y-method (- (y-method y x)) (cmp x y)))))

(defmacro- both-numbers?
  [x y]
  ~(if (= (type ,x) :number) (= (type ,y) :number) false))

(defn compare
  ``Give -1, 0 or 1 as `x` is less than, equal to or greater than `y`. The
  `:compare` method of either value decides, and failing that `cmp` does.``
  [x y]
  (if (both-numbers? x y)
    (cmp x y)
    (compare-by-method x y)))

(defn- chain-holds?
  "True if `(relation (compare a b) 0)` holds for all neighbors `a` and `b` in `xs`."
  [relation xs]
  (var holds true)
  (for index 1 (length xs)
    (unless (relation (compare (in xs (- index 1)) (in xs index)) 0)
      (set holds false)
      (break)))
  holds)

(defmacro- compare-chain
  [relation xs]
  ~(if (= (length ,xs) 2)
     (,relation (compare (in ,xs 0) (in ,xs 1)) 0)
     (chain-holds? ,relation ,xs)))

(defn compare= "Like `=`, by way of `compare`." [& xs] (compare-chain = xs))
(defn compare< "Like `<`, by way of `compare`." [& xs] (compare-chain < xs))
(defn compare<= "Like `<=`, by way of `compare`." [& xs] (compare-chain <= xs))
(defn compare> "Like `>`, by way of `compare`." [& xs] (compare-chain > xs))
(defn compare>= "Like `>=`, by way of `compare`." [& xs] (compare-chain >= xs))

(defn zero?
  "True if `x` compares equal to 0."
  [x]
  (if (= (type x) :number) (= x 0) (= (compare-by-method x 0) 0)))

(defn one?
  "True if `x` compares equal to 1."
  [x]
  (if (= (type x) :number) (= x 1) (= (compare-by-method x 1) 0)))

(defn pos?
  "True if `x` compares greater than 0."
  [x]
  (if (= (type x) :number)
    # Not `>`, because `cmp` puts NaN above 0.
    (if (<= x 0) false true)
    (= (compare-by-method x 0) 1)))

(defn neg?
  "True if `x` compares less than 0."
  [x]
  (if (= (type x) :number) (< x 0) (= (compare-by-method x 0) -1)))

(defmacro- has-parity?
  [x parity]
  ~(let [remainder (mod ,x 2)]
     (if (= (type remainder) :number)
       (= remainder ,parity)
       (= (compare-by-method ,parity remainder) 0))))

(defn even? "True if `x` is 0 modulo 2." [x] (has-parity? x 0))
(defn odd? "True if `x` is 1 modulo 2." [x] (has-parity? x 1))

(defn inc "Give `x` plus 1." [x] (+ x 1))
(defn dec "Give `x` minus 1." [x] (- x 1))
