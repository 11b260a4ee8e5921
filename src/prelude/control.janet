# Conditionals, local bindings and assignment shorthands.

(defmacro comment
  "Discard the enclosed forms and evaluate to nil."
  [&]
  nil)

(defmacro when
  "Evaluate `body` if `condition` is truthy. Otherwise evaluate to nil."
  [condition & body]
  ~(if ,condition (do ,;body)))

(defmacro unless
  "Evaluate `body` if `condition` is falsey. Otherwise evaluate to nil."
  [condition & body]
  ~(if ,condition nil (do ,;body)))

(defmacro if-not
  "Evaluate `then` if `condition` is falsey, and `else` if it is truthy."
  [condition then &opt else]
  ~(if ,condition ,else ,then))

(defmacro ++ "Add 1 to the var `x`." [x] ~(set ,x (,+ ,x 1)))
(defmacro -- "Subtract 1 from the var `x`." [x] ~(set ,x (,- ,x 1)))
(defmacro += "Add each of `ns` to the var `x`." [x & ns] ~(set ,x (,+ ,x ,;ns)))
(defmacro -= "Subtract each of `ns` from the var `x`." [x & ns] ~(set ,x (,- ,x ,;ns)))
(defmacro *= "Multiply the var `x` by each of `ns`." [x & ns] ~(set ,x (,* ,x ,;ns)))
(defmacro /= "Divide the var `x` by each of `ns`." [x & ns] ~(set ,x (,/ ,x ,;ns)))
(defmacro %= "Replace the var `x` by its remainder by each of `ns`." [x & ns] ~(set ,x (,% ,x ,;ns)))

(defmacro toggle
  "Replace the var `value` by its logical negation."
  [value]
  ~(set ,value (,not ,value)))

(defmacro default
  "Rebind `sym` to `val` if it is nil. Meant for optional parameters."
  [sym val]
  ~(def ,sym :shadow (if (,= nil ,sym) ,val ,sym)))

(defn- if-chain
  ``Nested `if` forms for alternating tests and results, with an optional
  fallback at the end. `make-test` turns each test into a condition.``
  [clauses make-test]
  (var index (- (length clauses) (% (length clauses) 2)))
  (var chain (get clauses index))
  (while (> index 0)
    (-= index 2)
    (set chain ~(if ,(make-test (in clauses index)) ,(in clauses (+ index 1)) ,chain)))
  chain)

(defn identity
  "Return `x`."
  [x]
  x)

(def- evaluated-types
  {:symbol true :tuple true :array true :struct true :table true :buffer true})

(defn idempotent?
  "True if compiling and running `x` as code gives `x` itself."
  [x]
  (= nil (in evaluated-types (type x))))

(defmacro cond
  ``Take alternating conditions and results, and evaluate the result after the
  first truthy condition. An unpaired last form is the fallback.``
  [& pairs]
  (if-chain pairs identity))

(defmacro case
  ``Take alternating values and results, and evaluate the result after the first
  value that is `=` to `dispatch`. An unpaired last form is the fallback.``
  [dispatch & pairs]
  (def subject (if (idempotent? dispatch) dispatch (gensym)))
  (def chain (if-chain pairs (fn [value] ~(,= ,subject ,value))))
  (if (= :symbol (type subject)) ~(do (def ,subject ,dispatch) ,chain) chain))

(defmacro let
  "Evaluate `body` in a new scope, after a `def` for each pair in `bindings`."
  [bindings & body]
  (unless (= 0 (% (length bindings) 2))
    (error "expected even number of bindings to let"))
  (def definitions @[])
  (var index 0)
  (while (< index (length bindings))
    (array/push definitions ~(def ,(in bindings index) ,(in bindings (+ index 1))))
    (+= index 2))
  ~(do ,;definitions ,;body))

(defmacro with-syms
  "Evaluate `body` with each of `syms` bound to a fresh symbol from `gensym`."
  [syms & body]
  (def definitions @[])
  (var index 0)
  (while (< index (length syms))
    (array/push definitions ~(def ,(in syms index) (,gensym)))
    (++ index))
  ~(do ,;definitions ,;body))

(defmacro and
  ``Evaluate `forms` until one is falsey, and give the last value computed.
  With no forms, give true.``
  [& forms]
  (var index (- (length forms) 1))
  (var chain (if (< index 0) true (in forms index)))
  (while (> index 0)
    (def form (in forms (-- index)))
    (set chain
         (if (idempotent? form)
           ~(if ,form ,chain ,form)
           (with-syms [value]
             ~(if (def ,value ,form) ,chain ,value)))))
  chain)

(defmacro or
  ``Evaluate `forms` until one is truthy, and give the last value computed.
  With no forms, give nil.``
  [& forms]
  (var index (- (length forms) 1))
  (var chain (get forms index))
  (while (> index 0)
    (def form (in forms (-- index)))
    (set chain
         (if (idempotent? form)
           ~(if ,form ,form ,chain)
           (with-syms [value]
             ~(do (def ,value ,form) (if ,value ,value ,chain))))))
  chain)

(defn errorf
  "Raise an error whose message is `(string/format fmt ;args)`."
  [fmt & args]
  (error (string/format fmt ;args)))

(defn- checked-form
  "Code that gives the value of `form` if truthy, and otherwise runs `failure`."
  [form failure]
  (with-syms [value]
    ~(do (def ,value ,form) (if ,value ,value ,failure))))

(defmacro assert :flycheck
  "Give the value of `x` if it is truthy. Otherwise evaluate `err` and raise it."
  [x &opt err]
  (checked-form x ~(,error ,(or err (string/format "assert failure in %j" x)))))

(defmacro assertf
  "Like `assert`, with the message built by `string/format`."
  [x fmt & args]
  (checked-form x ~(,errorf ,fmt ,;args)))

(defmacro chr
  "The byte in the one-byte string literal `c`, found at compile time."
  [c]
  (case (if (= :string (type c)) (length c))
    1 (in c 0)
    (errorf "expected string of length 1, got %v" c)))
