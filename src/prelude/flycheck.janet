# Checking a file without running it. Every form is compiled, but only those
# that later forms need in order to compile are run.

(defn- inert?
  "True if evaluating `form` cannot call anything."
  [form]
  (cond
    (call-form? form) false
    (indexed? form) (all inert? form)
    (dictionary? form) (all inert? (kvs form))
    true))

(defn- follow-rule
  "Do what the `:flycheck` metadata `rule` asks for a form."
  [rule thunk form env where]
  (cond
    (function? rule) (rule thunk form env where)
    rule (thunk)))

(defn- is-safe-def
  "Run a definition as its own metadata asks, or else if its value is plain data."
  [thunk form env where]
  # Compiling the definition has already bound its name.
  (follow-rule (or (get-in env [(in form 1) :flycheck]) (inert? (last form))) thunk form env where))

(defn- flycheck-evaluator
  [thunk form env where]
  (when (call-form? form)
    (def head (in form 0))
    (def rule (if (or (= head 'def) (= head 'var)) is-safe-def (get-in env [head :flycheck])))
    (follow-rule rule thunk form env where)))

(defn- flycheck-importer
  "Run an importing form so that the module is itself only checked."
  [_ form env where]
  ((compile (tuple-like form [;form :evaluator flycheck-evaluator]) env where)))

(defn- flycheck-use
  [_ form &]
  (each name (drop 1 form)
    (import* (string name) :prefix "" :evaluator flycheck-evaluator)))

(each [rule names] [[is-safe-def '[def- var- defglobal varglobal]]
                    [flycheck-importer '[import import* require dofile]]
                    [flycheck-use '[use]]]
  (each name names
    (put-in root-env [name :flycheck] rule)))

(defn flycheck
  ``Compile the file at `path` and print any errors, running only its imports, simple
  definitions, and calls of bindings that have `:flycheck` metadata. If that metadata
  is a function, it is called as the `:evaluator` of `run-context` would be. `kwargs`
  are options for `dofile`. Returns nil.``
  [path &keys kwargs]
  # Half-run modules must not reach the real cache, nor bindings the caller's environment.
  (def env (merge-into (make-env (get kwargs :env)) {*flychecking* true *module-cache* @{} *module-loading* @{}}))
  (put env *module-make-env* (fn make-flycheck-env [&] (make-env env)))
  (def options (merge {:evaluator flycheck-evaluator} kwargs {:env env}))
  (try
    (dofile path ;(kvs options))
    ([err fiber] (debug/stacktrace fiber err "")))
  nil)
