# Running files, and loading them as modules.

(defn- captured-report
  "The message that `(report ;args)` prints to `(dyn *err*)`, without its line end."
  [report & args]
  (def text @"")
  (with-dyns [*err* text]
    (report ;args))
  (string/slice text 0 -2))

(defn dofile
  ``Run the source in `path`, which may also be an open file or stream, and return its
  environment. An error is raised again, or if `exit` is truthy it is printed and ends
  the process with status 1. The other options are those of `run-context`.``
  [path &named exit env source expander evaluator read parser]
  (def borrowed (case (type path) :core/file true :core/stream true))
  (def input (if borrowed path (file/open path :rb)))
  (unless input
    (error (string "could not find file " path)))
  (default env ((dyn *module-make-env* make-env)))
  (put env :source (or source path))
  (def where (or source (if borrowed :<anonymous> path)))

  (var failure nil)
  (var failed-fiber nil)
  (defn fail [value fiber]
    (put env *exit* true)
    (set failure value)
    (set failed-fiber fiber))
  (defn exit-after [report & args]
    (report ;args)
    (eflush)
    (os/exit 1))
  (defn give-up [report & args]
    (if exit
      (exit-after report ;args)
      (fail (captured-report report ;args) nil)))
  (defn on-compile-error [message fiber name &opt line column]
    (if exit
      (exit-after bad-compile message fiber name line column)
      # The frames of a macro that failed go with the error, and not in its text.
      (fail (captured-report bad-compile message nil name line column) fiber)))
  (defn on-status [fiber value]
    (cond
      (= :dead (fiber/status fiber)) nil
      exit (exit-after debug/stacktrace fiber value "")
      (get env *debug*) ((debugger-on-status env) fiber value)
      (fail value fiber)))

  (var opening (unless read (read-opening input)))
  (when (and opening (bare-returns? opening))
    # A file that someone else opened may be a terminal or a pipe, with more still to come.
    (unless borrowed (file/read input :all opening))
    (warn-of-runaway-comment opening where))
  (defn chunks [buf _]
    (if opening
      (buffer/push buf opening)
      (:read input chunk-size buf))
    (set opening nil))

  (def result
    (if (and opening (utf16? opening))
      (do
        (give-up eprint where ": source is encoded as UTF-16; save it as UTF-8")
        (put env *exit* nil))
      (run-context
        {:env env :source where :chunks chunks :on-status on-status
         :expander expander :evaluator evaluator :read read :parser parser
         :on-parse-error (fn [reader name] (give-up bad-parse reader name))
         :on-compile-error on-compile-error})))
  (unless borrowed (file/close input))
  # As in stock, an error that is nil or false only stops the file.
  (cond
    (not failure) result
    failed-fiber (propagate failure failed-fiber)
    (error failure)))

(def module/loading
  "A table whose keys are the paths of the modules being loaded, for detecting import cycles."
  @{})

(defn- source-loader
  [path args]
  (def loading (dyn *module-loading* module/loading))
  (put loading path true)
  (defer (put loading path nil)
    (dofile path ;args)))

(defn- native-loader
  [path &]
  (def load (get-in root-env ['native :value]))
  (assertf load "cannot load %s: this build has no support for native modules" path)
  (load path ((dyn *module-make-env* make-env))))

(defn- image-loader [path &] (load-image (slurp path)))

(defn- preload-loader
  [path & args]
  (def cache (dyn *module-cache* module/cache))
  (def cached (in cache path))
  (if (function? cached) (set (cache path) (cached path ;args)) cached))

(def module/loaders
  "A table from each kind of module to a function `(fn [path args])` that loads one and gives its environment."
  @{:source source-loader :native native-loader :image image-loader :preload preload-loader})

(defn- require-1
  [name args options]
  (def [path kind] (if (in options :loader) [name (in options :loader)] (module/find name)))
  (unless path (error kind))
  (def cache (dyn *module-cache* module/cache))
  (when-let [cached (unless (in options :fresh) (in cache path))]
    (break cached))
  (when (in (dyn *module-loading* module/loading) path)
    (error (string "circular dependency " path " detected")))
  (def loader (if (keyword? kind) (in (dyn *module-loaders* module/loaders) kind) kind))
  (unless loader
    (error (string "module type " kind " unknown")))
  (def env (loader path args))
  (put cache path env)
  env)

(defn require
  ``The environment of the module named `path`, which is loaded unless it is in
  `module/cache`. `args` are keys and values for its loader. `:fresh true` ignores the
  cache. `:loader`, a key of `module/loaders` or a function, loads `path` itself with no search.``
  [path & args]
  (require-1 path args (struct ;args)))

(defn- default-prefix
  "The last part of a module's name, up to any dot, as a prefix for its bindings."
  [path]
  (def file-name (last (string/split "/" path)))
  (string (string/slice file-name 0 (string/find "." file-name)) "/"))

(defn import*
  "Like `import`, as a function whose `path` and options are evaluated."
  [path & args]
  (def target (curenv))
  (def options (table ;args))
  (def {:as alias :prefix prefix :export export :only only} options)
  (def module (require-1 path args options))
  (merge-module target module
                (cond alias (string alias "/") prefix prefix (default-prefix path))
                export only))

(defmacro import
  ``Load the module named `path` with `require`, and bind its public symbols here with
  the last part of its name and a slash as their prefix. The options are:

  * `:as name` -- use `name/` as the prefix.
  * `:prefix text` -- use `text` as the prefix.
  * `:only [a b]` -- bind only these symbols.
  * `:export true` -- make the new bindings public.
  * `:fresh true` -- load the module even if it is cached.
  * `:loader kind` -- load `path` itself, with this key of `module/loaders` or function.
  * `:exit true` -- end the process if loading fails.``
  [path & args]
  (when (odd? (length args))
    (errorf "args should have even length: %n" args))
  (def options
    (catseq [[key value] :in (partition 2 args)]
      (unless (keyword? key)
        (errorf "expected keyword, got %s: %n" (type key) key))
      [key (case key :as (string value) :only ['quote value] value)]))
  ~(,import* ,(string path) ,;options))

(defmacro use
  "Import each of `modules` with no prefix."
  [& modules]
  ~(do ,;(seq [name :in modules] ~(,import* ,(string name) :prefix ""))))
