# Arithmetic and comparison in full. Translated code does the common cases itself.

(defn integer-of "An unmarked number is an integer here, since a float would be an error." [x]
  (cond
    (number? x) x
    (abstract? x) x
    (is-unmarked x) (as-integer x)
    (is :Byte x) (in x 1)
    (refuse "Not an integer: " (shown x))))

(defn nearest-number [integer] (if (number? integer) integer (scan-number (string integer))))

(defn index-from "An integer as a number. One that is not exact is far out of any bounds." [x]
  (checked [integer (integer-of x)] (nearest-number integer)))

(defn wrapped "The low 56 bits of an int/s64, as an Int." [wide]
  (def integer (brshift (blshift wide 8) 8))
  (if (< (int/s64 (- small-limit)) integer (int/s64 small-limit)) (int/to-number integer) integer))

(defn on-numbers
  "Gives `floats` two numbers if either operand is a float, and otherwise gives `integers` two int/s64."
  [a b floats integers &opt complaint]
  (defn float-of [x]
    (case (type-of x)
      :Float (in x 0)
      :Int (nearest-number x)
      :Byte (in x 1)
      (refuse (or complaint "Not a float: ") (shown x))))
  (if (or (tuple? a) (tuple? b))
    (checked [x (float-of a)] (checked [y (float-of b)] (floats x y)))
    (checked [x (integer-of a)] (checked [y (integer-of b)] (integers (int/s64 x) (int/s64 y))))))

(defmacro whole-number "The number in a small integer or an unmarked one, or else nil." [x]
  ~(cond (number? ,x) ,x (is-unmarked ,x) (in ,x 0)))

(defn calculate-both-ways [calculate a b]
  (checked [integer (calculate (as-integer a) (as-integer b))]
    (def [number] (calculate (as-float a) (as-float b)))
    (def result (derived number a b))
    (cond
      (tuple? integer) integer
      (and (= number (math/trunc number) (nearest-number integer)) (= integer (as-integer result))) result
      (stop-at a b))))

(defmacro arithmetic
  "A function that applies `operator` to two numbers. `calculate` does so if neither is unmarked."
  [operator calculate]
  ~(fn [a b]
     (unless (has-unmarked a b) (break (,calculate a b)))
     # The readings agree while the result is small and whole, which is the common case.
     (def x (whole-number a))
     (def y (whole-number b))
     (def number (if (and x y) (,operator x y) math/inf))
     (if (and (< (math/abs number) small-limit) ,(or (not= operator '/) '(= x (* y (math/trunc number)))))
       (derived number a b)
       (calculate-both-ways ,calculate a b))))

(defn calculator [operate]
  (defn floats [x y] [(operate x y)])
  (defn integers [x y] (wrapped (operate x y)))
  (fn [a b] (on-numbers a b floats integers)))

(def [sum-of difference-of product-of quotient-of] (map calculator [+ - * /]))

(defn checked-quotient-of [a b]
  (checked [is-zero (on-numbers a b (fn [_ y] (= y 0)) (fn [_ y] (= y (int/s64 0))))]
    (if is-zero (refuse "Divide by zero error.") (quotient-of a b))))

(def add (arithmetic + sum-of))
(def subtract (arithmetic - difference-of))
(def multiply (arithmetic * product-of))
(def divide (arithmetic / checked-quotient-of))

(defn stepper [name operate]
  (fn step-by [x step]
    (case (type-of x)
      :Int (wrapped (operate (int/s64 x) step))
      :Unmarked (step-by (as-integer x) step)
      :Byte (if (> step 255)
              (refuse "out of range integral type conversion attempted")
              {0 :Byte 1 (mod (operate (in x 1) step) 256)})
      (refuse name ": Can only " name " an integer type, got " (shown x) "."))))

(def increment (stepper "INC" +))
(def decrement (stepper "DEC" -))

(defn equal-numbers [a b]
  (unless (has-unmarked a b)
    (break (if (and (tuple? a) (tuple? b))
             (are-close (in a 0) (in b 0))
             (on-numbers a b are-close = "Not a number: "))))
  (def x (whole-number a))
  (def y (whole-number b))
  # Whole floats of this size are close only if they are equal.
  (if (and x y (< (math/abs x) 1e9)) (= x y) (agreed equal-numbers a b)))

(defn ordering [test]
  (fn in-order [a b] (if (has-unmarked a b) (agreed in-order a b) (on-numbers a b test test))))

(def [less less-or-equal greater greater-or-equal] (map ordering [< <= > >=]))
