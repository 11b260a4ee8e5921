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

(defn- is-safe-def
  "Run a definition if its value is plain data, or if its metadata asks for that."
  [thunk form &]
  (def metadata (drop -1 (drop 2 form)))
  (when (or (inert? (last form))
            (some |(or (= $ :flycheck) (get $ :flycheck)) metadata))
    (thunk)))

(defn- flycheck-evaluator
  [thunk form env where]
  (def head (if (tuple? form) (first form)))
  (def rule
    (cond
      (or (= head 'def) (= head 'var)) is-safe-def
      (symbol? head) (get-in env [head :flycheck])))
  (cond
    (function? rule) (rule thunk form env where)
    rule (thunk)))

(defn- flycheck-importer
  "Run an importing form so that the module is itself only checked."
  [_ form env _]
  (eval [;form :evaluator flycheck-evaluator] env))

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
  # Half-run modules must not reach the real cache.
  (def settings (merge-into (make-env) {*flychecking* true *module-cache* @{} *module-loading* @{}}))
  (put settings *module-make-env* (fn make-flycheck-env [&] (make-env settings)))
  (def env (merge-into (or (get kwargs :env) (make-env)) settings))
  (def options (merge kwargs {:evaluator flycheck-evaluator :env env}))
  (try
    (dofile path ;(kvs options))
    ([err fiber] (debug/stacktrace fiber err "")))
  nil)
