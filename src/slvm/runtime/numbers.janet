# Arithmetic and comparison in full. Translated code does the common cases itself.

(def small-limit (math/exp2 53))

(defn integer-of [x]
  (cond
    (number? x) x
    (abstract? x) x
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

(defn arithmetic [operate]
  (defn floats [x y] [(operate x y)])
  (defn integers [x y] (wrapped (operate x y)))
  (fn [a b] (on-numbers a b floats integers)))

(def add (arithmetic +))
(def subtract (arithmetic -))
(def multiply (arithmetic *))
(def quotient (arithmetic /))

(defn divide [a b]
  (checked [is-zero (on-numbers a b (fn [_ y] (= y 0)) (fn [_ y] (= y (int/s64 0))))]
    (if is-zero (refuse "Divide by zero error.") (quotient a b))))

(defn stepper [name operate]
  (fn [x step]
    (case (type-of x)
      :Int (wrapped (operate (int/s64 x) step))
      :Byte (if (> step 255)
              (refuse "out of range integral type conversion attempted")
              {0 :Byte 1 (mod (operate (in x 1) step) 256)})
      (refuse name ": Can only " name " an integer type, got " (shown x) "."))))

(def increment (stepper "INC" +))
(def decrement (stepper "DEC" -))

(defn equal-numbers [a b]
  (if (and (tuple? a) (tuple? b))
    (are-close (in a 0) (in b 0))
    (on-numbers a b are-close = "Not a number: ")))

(defn less [a b] (on-numbers a b < <))
(defn less-or-equal [a b] (on-numbers a b <= <=))
(defn greater [a b] (on-numbers a b > >))
(defn greater-or-equal [a b] (on-numbers a b >= >=))
