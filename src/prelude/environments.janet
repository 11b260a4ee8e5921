# Environment tables, and saving them as images.

(defn make-env
  "A new, empty environment that inherits from `parent`, which defaults to `root-env`."
  [&opt parent]
  (table/setproto @{} (or parent root-env)))

(defn curenv
  "The environment of the current fiber, or its `n`th prototype."
  [&opt n]
  (var env (fiber/getenv (fiber/current)))
  (repeat (or n 0)
    (if (= nil env) (break))
    (set env (table/getproto env)))
  env)

(defn- environment-keys
  "The sorted keys that satisfy `wanted?` in `env` and, unless `local`, in its prototypes."
  [wanted? env local]
  (def found @{})
  (var scope (or env (curenv)))
  (while scope
    (eachk key scope
      (if (wanted? key) (put found key true)))
    (set scope (unless local (table/getproto scope))))
  (sort (keys found)))

(defn all-bindings
  "A sorted array of the symbols bound in `env` or the current environment. `local` leaves out inherited ones."
  [&opt env local]
  (environment-keys symbol? env local))

(defn all-dynamics
  "Like `all-bindings`, for the keywords that name dynamic bindings."
  [&opt env local]
  (environment-keys keyword? env local))

(defn module/value
  "The value of `sym` in the environment `module`, or nil. A private binding counts only if `private` is truthy."
  [module sym &opt private]
  (when-let [entry (get module sym)]
    (when (or private (not (get entry :private)))
      (def cell (get entry :ref))
      (if (array? cell) (get cell 0) (get entry :value)))))

(defn merge-module
  ``Bind the public symbols of the environment `source` in `target`, each with `prefix`,
  and return `target`. They are private there unless `export` is truthy. `only` is
  an optional list of the symbols to take.``
  [target source &opt prefix export only]
  (def wanted (if only (invert only)))
  (eachk name source
    (def entry (in source name))
    (when (and (symbol? name)
               (not (entry :private))
               (or (nil? wanted) (in wanted name)))
      (put target (symbol prefix name) (table/setproto @{:private (not export)} entry))))
  target)

(defn make-image
  "Serialize the environment `env` to a buffer that `load-image` can read."
  [env]
  (marshal env make-image-dict))

(defn load-image
  "The environment stored in `image` by `make-image`."
  [image]
  (unmarshal image load-image-dict))
