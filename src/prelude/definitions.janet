# The forms that make bindings. This file loads first, so it starts with
# nothing but special forms and native functions.

(def parameter-list-index :private
  "Position of the parameter list among the forms that follow a function's name."
  (fn parameter-list-index [forms]
    (var index 0)
    (while (not= :tuple (type (in forms index)))
      (set index (+ index 1)))
    index))

(def with-usage :private
  "`docstring`, after a line with the function's call signature."
  (fn with-usage [name parameters docstring]
    # The name goes in at the opening parenthesis.
    (def listed (string/slice (string/format "%j" (tuple/slice parameters)) 1))
    (string "(" name (if (= ")" listed) "" " ") listed "\n\n" docstring)))

(def defn :macro :flycheck
  ``(defn name & more)

  Bind `name` to a new function. `more` holds an optional docstring and
  metadata, then the parameter list, then the body.``
  (fn defn [name & more]
    (def start (parameter-list-index more))
    (def metadata @[])
    (var docstring "")
    (var index 0)
    (while (< index start)
      (def item (in more index))
      (if (= :string (type item))
        (set docstring item)
        (array/push metadata item))
      (set index (+ index 1)))
    (if (dyn :debug)
      (array/push metadata {:source-form (dyn :macro-form)}))
    ~(def ,name ,;metadata
       ,(with-usage name (in more start) docstring)
       (fn ,name ,;(tuple/slice more start)))))

(defn defmacro :macro :flycheck
  "Bind `name` to a new macro. Takes the same forms as `defn`."
  [name & more]
  (apply defn name :macro more))

(defmacro defmacro- :flycheck
  "Like `defmacro`, but `import` does not export the macro."
  [name & more]
  (apply defn name :macro :private more))

(defmacro defn- :flycheck
  "Like `defn`, but `import` does not export the function."
  [name & more]
  (apply defn name :private more))

(defmacro def-
  "Like `def`, but `import` does not export the binding."
  [name & more]
  ~(def ,name :private ,;more))

(defmacro var-
  "Like `var`, but `import` does not export the binding."
  [name & more]
  ~(var ,name :private ,;more))

(defmacro as-macro
  ``Expand `args` with the function or macro value `f`. A quasiquote can use
  `(as-macro ,some-macro ...)` to be safe from shadowing at the call site.``
  [f & args]
  (f ;args))

(defmacro defdyn :flycheck
  ``Bind `alias`, a symbol such as `*name*`, to the keyword `:name` for use with
  `dyn` and `setdyn`. The keyword is prefixed by `(dyn *defdyn-prefix*)`.``
  [alias & more]
  (if (not= :symbol (type alias))
    (error "alias must be a symbol"))
  (def earmuffed
    (if (> (length alias) 2)
      (if (string/has-prefix? "*" alias)
        (string/has-suffix? "*" alias))))
  (if (not earmuffed)
    (error "name must have leading and trailing '*' characters"))
  ~(def ,alias :dyn ,;more ,(keyword (dyn :defdyn-prefix) (string/slice alias 1 -2))))

(defn defglobal
  "Bind `name` to `value` in the current environment, at run time."
  [name value]
  (setdyn (symbol name) @{:value value})
  nil)

(defn varglobal
  "Make `name` a var holding `init` in the current environment, at run time."
  [name init]
  (setdyn (symbol name) @{:ref @[init]})
  nil)
