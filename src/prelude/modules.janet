# Running files, and loading them as modules.

(def- chunk-size 4096)
(def- utf8-mark "\xEF\xBB\xBF")

(defn- utf16?
  "True if `text` starts with a UTF-16 byte-order mark, or with ASCII and NUL bytes by turns."
  [text]
  (def [a b c d] (map (partial get text) [0 1 2 3]))
  (defn ascii? [byte] (and byte (< 0 byte 128)))
  (case a
    0xFF (= b 0xFE)
    0xFE (= b 0xFF)
    0 (and (ascii? b) (= c 0) (ascii? d))
    (and (= b 0) (= d 0) (ascii? a) (ascii? c))))

(defn- read-opening
  "The first chunk of `input`, without a UTF-8 byte-order mark."
  [input]
  (def text @"")
  (var size -1)
  # A stream may deliver the mark in pieces, or with nothing after it yet.
  (while (and (< size (length text)) (string/has-prefix? text utf8-mark))
    (set size (length text))
    (:read input chunk-size text))
  (if (string/has-prefix? utf8-mark text)
    (buffer/slice text (length utf8-mark))
    text))

(defn- captured-report
  "The message that `(report ;args)` prints to `(dyn *err*)`, without color or line end."
  [report & args]
  (def text @"")
  (with-dyns [*err* text *err-color* false]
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
  (defn fail [value &opt fiber]
    (set failure [value fiber])
    (put env *exit* true)
    nil)
  (defn give-up [report & args]
    (unless exit
      (break (fail (captured-report report ;args))))
    (report ;args)
    (eflush)
    (os/exit 1))
  (defn on-status [fiber value]
    (cond
      (= :dead (fiber/status fiber)) nil
      exit (give-up debug/stacktrace fiber value "")
      (get env *debug*) ((debugger-on-status env) fiber value)
      (fail value fiber)))

  (var opening (unless read (read-opening input)))
  (defn chunks [buf _]
    (if opening
      (buffer/push buf opening)
      (:read input chunk-size buf))
    (set opening nil))

  (def result
    (if (and opening (utf16? opening))
      (give-up eprint where ": source is encoded as UTF-16; save it as UTF-8")
      (run-context
        {:env env :source where :chunks chunks :on-status on-status
         :expander expander :evaluator evaluator :read read :parser parser
         :on-parse-error (fn [reader name] (give-up bad-parse reader name))
         :on-compile-error (fn [message fiber name &opt line column]
                             (give-up bad-compile message (if exit fiber) name line column))})))
  (unless borrowed (file/close input))
  (when failure
    (def [value fiber] failure)
    (put env *exit* nil)
    (if fiber (propagate value fiber) (error value)))
  result)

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
  (def cached (in (dyn *module-cache* module/cache) path))
  (if (function? cached) (cached path ;args) cached))

(def module/loaders
  "A table from each kind of module to a function `(fn [path args])` that loads one and gives its environment."
  @{:source source-loader :native native-loader :image image-loader :preload preload-loader})

(defn- require-1
  [name args options]
  (def [path kind] (module/find name))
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
  `module/cache`. `args` are keys and values for its loader. `:fresh true` ignores the cache.``
  [path & args]
  (require-1 path args (struct ;args)))

(defn- default-prefix
  "The last part of a module's name, without its extension, as a prefix for its bindings."
  [path]
  (def file-name (last (string/split "/" path)))
  (def dot (last (string/find-all "." file-name)))
  (string (if dot (string/slice file-name 0 dot) file-name) "/"))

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
