# Macro expansion outside the compiler, and the macros that depend on it.

(defn- macro-named
  "The macro that `name` stands for in the current environment, if any."
  [name]
  (def entry (if (symbol? name) (dyn name)))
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
    (let [entries (map-entries expand (fn [part] (expand-pattern expand part)) pattern)]
      (if (struct? pattern) (table/to-struct entries) entries))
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
  (keep-syntax form [;(tuple/slice form 0 start) ;(map expand (tuple/slice form start))]))

(defn- expand-call
  "Expand the tuple `form` once: call its macro, or `expand` those parts that are code."
  [expand form]
  (def head (get form 0))
  (case head
    'quote form
    'quasiquote (keep-syntax form [head (expand-unquoted expand (in form 1))])
    'fn (expand-from expand form (if (indexed? (in form 1)) 2 (min 3 (length form))))
    (case (in {'def :binder 'var :binder 'set :binder
               'do :plain 'upscope :plain 'if :plain 'while :plain
               'break :plain 'splice :plain 'unquote :plain}
              head)
      :binder (keep-syntax form [head
                                 (expand-pattern expand (in form 1))
                                 ;(if (> (length form) 2) (tuple/slice form 2 -2) [])
                                 (expand (last form))])
      :plain (expand-from expand form 1)
      (let [macro (macro-named head)]
        (if macro
          (call-macro macro form)
          (expand-from expand form 0))))))

(defn macex1
  ``Expand each outermost macro call in the form `x` once. If `on-binding` is given,
  each symbol outside those calls is replaced by `(on-binding symbol)`.``
  [x &opt on-binding]
  (defn expand [form] (macex1 form on-binding))
  (cond
    (symbol? x) (if on-binding (on-binding x) x)
    (call-form? x) (expand-call expand x)
    (tuple? x) (tuple/brackets ;(map expand x))
    (walk expand x)))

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

(defn macex
  "Apply `macex1` to the form `x` until it stops changing."
  [x &opt on-binding]
  (var previous x)
  (var current (macex1 x on-binding))
  (var passes 0)
  (while (not (same-form? previous current))
    (when (> (++ passes) expansion-limit)
      (error "macro expansion too nested"))
    (set previous current)
    (set current (macex1 current on-binding)))
  current)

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
    (def position (if (string/has-prefix? "$" sym) (scan-number (string/slice sym 1))))
    (cond
      (= sym '$) (rename '$0)
      (= sym '$&) (do (set variadic true) (symbol prefix sym))
      (nil? position) sym
      (not (nat? position)) (errorf "expected indexed parameter, got %v" sym)
      (>= position short-fn-parameter-limit) (errorf "too many short-fn parameters (%v)" sym)
      (do (set arity (max arity (+ position 1))) (symbol prefix sym))))
  (def body (macex arg rename))
  ~(fn ,(or name :short-fn)
     [,;(seq [position :range [0 arity]] (symbol prefix "$" position))
      ,;(if variadic ['& (symbol prefix "$&")] [])]
     ,body))

(defmacro if-let
  ``Make `bindings` in order, as `let` does. Evaluate `tru` if every value is truthy,
  or stop at the first that is not and evaluate `fal`.``
  [bindings tru &opt fal]
  (when (empty? bindings) (error "expected at least 1 binding"))
  (when (odd? (length bindings)) (error "expected an even number of bindings"))
  # This branch is repeated for each binding, so its macros are run just once here.
  (def otherwise (macex fal))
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
