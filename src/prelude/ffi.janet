# Declaring functions from shared libraries.

(defn- default-mangle
  [name &]
  (string/replace-all "-" "_" name))

(defn ffi/context
  ``Choose the library for `ffi/defbind`: the one at `native-path`, or else the running
  program. `map-symbols` turns a Janet name into a C name, by default with underscores
  for hyphens. If `lazy` is truthy, nothing is loaded or looked up until first called.``
  [&opt native-path &named map-symbols lazy]
  (def context @{:native-path native-path :map-symbols (or map-symbols default-mangle) :lazy lazy})
  (if lazy
    (put context :native-lazy (delay (ffi/native native-path)))
    (put context :native (ffi/native native-path)))
  (setdyn *ffi-context* context))

(defmacro ffi/defbind-alias :flycheck
  "Like `ffi/defbind`, but the Janet function is called `alias`."
  [name alias ret-type & body]
  (def return-type (eval ret-type))
  (def declared (partition 2 (last body)))
  (def parameters (map |(in $ 0) declared))
  (def parameter-types (map |(eval (in $ 1)) declared))
  (defn definition [call]
    (apply defn alias [;(slice body 0 -2) (tuple/brackets ;parameters) call]))
  # Checking a file does not run its `ffi/context`, and must load no library.
  (when (dyn *flychecking*)
    (break (definition nil)))
  (def {:native library :native-lazy load-library :lazy lazy :map-symbols mangle}
    (assert (dyn *ffi-context*) "no ffi context found"))
  (def c-name (mangle name))
  (defn make-signature []
    (ffi/signature :default return-type ;parameter-types))
  (defn find-pointer []
    (assertf (ffi/lookup (if lazy (load-library) library) c-name)
             "failed to find ffi symbol %v" c-name))
  (def target
    (if lazy
      [[(delay (find-pointer))] [(delay (make-signature))]]
      [(find-pointer) (make-signature)]))
  (definition [ffi/call ;target ;parameters]))

(defmacro ffi/defbind :flycheck
  ``Define `name` as a call to the C function of that name in the library chosen by
  `ffi/context`. `body` holds any docstring and metadata, then `[parameter type ...]`.``
  [name ret-type & body]
  (apply ffi/defbind-alias name name ret-type body))
