# Tests of a value's type and truth.

(defn number? "True if `x` is a number." [x] (= (type x) :number))
(defn string? "True if `x` is a string." [x] (= (type x) :string))
(defn symbol? "True if `x` is a symbol." [x] (= (type x) :symbol))
(defn keyword? "True if `x` is a keyword." [x] (= (type x) :keyword))
(defn buffer? "True if `x` is a buffer." [x] (= (type x) :buffer))
(defn array? "True if `x` is an array." [x] (= (type x) :array))
(defn tuple? "True if `x` is a tuple." [x] (= (type x) :tuple))
(defn table? "True if `x` is a table." [x] (= (type x) :table))
(defn struct? "True if `x` is a struct." [x] (= (type x) :struct))
(defn fiber? "True if `x` is a fiber." [x] (= (type x) :fiber))
(defn boolean? "True if `x` is true or false." [x] (= (type x) :boolean))
(defn function? "True if `x` is a function made of bytecode." [x] (= (type x) :function))
(defn cfunction? "True if `x` is a native function." [x] (= (type x) :cfunction))

(defn nil? "True if `x` is nil." [x] (= x nil))
(defn true? "True if `x` is the boolean true." [x] (= x true))
(defn false? "True if `x` is the boolean false." [x] (= x false))
(defn truthy? "True unless `x` is nil or false." [x] (if x true false))
(defn nan? "True if `x` is the floating-point value NaN." [x] (not= x x))

(defn empty?
  "True if iterating over `iter` gives nothing."
  [iter]
  (= nil (next iter nil)))

(defn- call-form?
  "True if `x` is a tuple in parentheses, as opposed to brackets."
  [x]
  (and (tuple? x) (= :parens (tuple/type x))))
