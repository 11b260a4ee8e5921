# Macro expansion outside the compiler, and the macros that depend on it.

(defn- macro-called-by
  "The macro of the current environment that `form` is a call of, if any."
  [form]
  (def head (if (call-form? form) (get form 0)))
  (def entry (if (symbol? head) (dyn head)))
  (when (get entry :macro)
    (def cell (get entry :ref))
    (if cell (in cell 0) (get entry :value))))

(defn- call-macro
  [macro form]
  (setdyn *macro-form* form)
  (macro ;(tuple/slice form 1)))

(defn- expand-pattern
  "Pass the symbols that the destructuring `pattern` binds through `expand`, along with its keys."
  [expand pattern]
  (cond
    (symbol? pattern) (expand pattern)
    (indexed? pattern) (walk (fn [part] (expand-pattern expand part)) pattern)
    (dictionary? pattern)
    (dictionary-like pattern (map-entries expand (fn [part] (expand-pattern expand part)) pattern))
    pattern))

(defn- expand-unquoted
  "Apply `expand` to the unquoted parts of the quasiquote template `template`."
  [expand template]
  (if (and (call-form? template) (= 'unquote (get template 0)))
    ['unquote (expand (get template 1))]
    (walk (fn [part] (expand-unquoted expand part)) template)))

(defn- expand-from
  "Apply `expand` to the items of the tuple `form` from index `start` on."
  [expand form start]
  (def items (array/slice form))
  (for index start (length items)
    (put items index (expand (in items index))))
  (tuple-like form items))

(def- special-shapes
  "Which parts of each special form are code."
  {'quote :none 'quasiquote :template 'fn :function
   'def :binder 'var :binder 'set :binder
   'do :all 'upscope :all 'if :all 'while :all 'break :all})

(defn- expand-parts
  "A copy of `form`, which is no macro call, with `expand` applied to those parts that are code."
  [expand form]
  (cond
    (not (tuple? form)) (walk expand form)
    (not (call-form? form)) (tuple/brackets ;(map expand form))
    (case (in special-shapes (get form 0))
      nil (expand-from expand form 0)
      :all (expand-from expand form 1)
      :none form
      :template (tuple-like form ['quasiquote (expand-unquoted expand (in form 1))])
      :function (expand-from expand form (if (symbol? (in form 1)) 3 2))
      (tuple-like form [(in form 0)
                        (expand-pattern expand (in form 1))
                        ;(if (> (length form) 2) (tuple/slice form 2 -2) [])
                        (expand (last form))]))))

(defn- expansion-step
  ``A function that expands a form: a symbol by `on-symbol`, a macro call by `(on-call macro
  form)`, and anything else part by part.``
  [on-symbol on-call]
  (fn expand [form]
    (cond
      (symbol? form) (on-symbol form)
      (idempotent? form) form
      (let [macro (macro-called-by form)]
        (if (and macro (not (in special-shapes (in form 0))))
          (on-call macro form)
          (expand-parts expand form))))))

(defn macex1
  ``Expand each outermost macro call in the form `x` once. If `on-binding` is given,
  each symbol outside those calls is replaced by `(on-binding symbol)`.``
  [x &opt on-binding]
  ((expansion-step (or on-binding identity) call-macro) x))

(defn- same-form?
  "Like `deep=`, but true for any copy of a form, even one that holds NaN or mutable keys."
  [a b]
  (cond
    (not= (type a) (type b)) false
    (number? a) (or (= a b) (and (nan? a) (nan? b)))
    (indexed? a) (and (= (length a) (length b)) (all same-form? a b))
    # Mutable keys are copied by each pass, so they cannot be looked up.
    (dictionary? a) (and (= (length a) (length b))
                         (all (fn [key]
                                (if (has-key? b key)
                                  (same-form? (in a key) (in b key))
                                  (some (partial same-form? [key (in a key)]) (pairs b))))
                              (keys a)))
    (deep= a b)))

(def- expansion-limit 200)

(defn- settle
  "Apply `step` to `form` until that gives the same form, allowing `changes` before then."
  [step form changes]
  (def result (step form))
  (cond
    (same-form? form result) result
    (> changes 0) (settle step result (- changes 1))
    (error "macro expansion too nested")))

(defn macex
  "Apply `macex1` to the form `x` until it stops changing."
  [x &opt on-binding]
  (settle (expansion-step (or on-binding identity) call-macro) x expansion-limit))

(defn- expand-all
  "What `macex` gives, with the macros called in the same order, but comparing only their own results."
  [form on-symbol]
  (var has-changed false)
  (defn expand-call [macro call]
    (def result (call-macro macro call))
    (unless has-changed (set has-changed (not (same-form? call result))))
    result)
  (def step (expansion-step on-symbol expand-call))
  (var result (step form))
  (var passes 0)
  (while has-changed
    (when (> (++ passes) expansion-limit)
      (error "macro expansion too nested"))
    (set has-changed false)
    (set result (step result)))
  result)

(def- short-fn-parameter-limit 10000)

(defmacro short-fn
  ``A function whose body is `arg`, also written `|arg`. In it, `$0`, `$1` and so on
  are the parameters, `$` is `$0`, and `$&` holds any remaining arguments.``
  [arg &opt name]
  # A unique prefix keeps the parameters of nested functions apart.
  (def prefix (gensym))
  (var arity 0)
  (var variadic false)
  (defn rename [sym]
    (unless (= (chr "$") (get sym 0)) (break sym))
    (def position (scan-number (string/slice sym 1)))
    (cond
      (= sym '$) (rename '$0)
      (= sym '$&) (do (set variadic true) (symbol prefix sym))
      (nil? position) sym
      (not (nat? position)) (errorf "expected indexed parameter, got %s" sym)
      (>= position short-fn-parameter-limit) (errorf "too many short-fn parameters (%s)" sym)
      (do (set arity (max arity (+ position 1))) (symbol prefix sym))))
  (def body (expand-all arg rename))
  ~(fn ,(or name :short-fn)
     [,;(seq [position :range [0 arity]] (symbol prefix "$" position))
      ,;(if variadic ['& (symbol prefix "$&")] [])]
     ,body))

(defmacro if-let
  ``Make `bindings` in order, as `let` does. Evaluate `tru` if every value is truthy,
  or stop at the first that is not and evaluate `fal`.``
  [bindings tru &opt fal]
  (when (= 0 (length bindings)) (error "expected at least 1 binding"))
  (when (odd? (length bindings)) (error "expected an even number of bindings"))
  # This branch is repeated for each binding, so its macros are run just once here.
  (def otherwise (if (idempotent? fal) fal (expand-all fal identity)))
  (var form tru)
  (loop [index :down-to [(- (length bindings) 2) 0 2]]
    (def target (in bindings index))
    (def source (in bindings (+ index 1)))
    (set form
         (if (symbol? target)
           ~(if (def ,target ,source) ,form ,otherwise)
           (with-syms [value]
             ~(if (def ,value ,source) (do (def ,target ,value) ,form) ,otherwise)))))
  form)

(defmacro when-let
  "Like `if-let`, with `body` as the first branch and nil as the second."
  [bindings & body]
  (apply if-let [bindings ~(do ,;body)]))

(defmacro when-with
  "Like `with`, but if `ctor` gives a falsey value, skip `body` and give nil."
  [[binding ctor dtor] & body]
  (apply if-let [[binding ctor] (closing-form :when-with binding dtor body)]))

(defmacro if-with
  "Like `with` around `truthy`, but if `ctor` gives a falsey value, evaluate `falsey` instead."
  [[binding ctor dtor] truthy &opt falsey]
  (apply if-let [[binding ctor] (closing-form :if-with binding dtor [truthy]) falsey]))
