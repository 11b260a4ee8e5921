# Parsing, compiling and running source code.

(defn- parser-for
  "A parser that has consumed `text`. Raises any syntax error found so far."
  [text]
  (def reader (parser/new))
  (parser/consume reader text)
  (if (= :error (parser/status reader))
    (error (parser/error reader)))
  reader)

(defn- finish-parsing
  [reader]
  (parser/eof reader)
  (if (= :error (parser/status reader))
    (error (parser/error reader))))

(defn parse
  "The first value written in the text `str`."
  [str]
  (def reader (parser-for str))
  (unless (parser/has-more reader)
    (finish-parsing reader))
  (if (parser/has-more reader)
    (parser/produce reader)
    (error "no value")))

(defn parse-all
  "An array of all the values written in the text `str`."
  [str]
  (def reader (parser-for str))
  (finish-parsing reader)
  (def forms @[])
  (while (parser/has-more reader)
    (array/push forms (parser/produce reader)))
  forms)

(defn eval
  "Compile `form` against `env` or the current environment, run it, and give its value."
  [form &opt env]
  (def compiled (compile form env :eval))
  (if (function? compiled)
    (compiled)
    (error (get compiled :error))))

(defn eval-string
  "Evaluate each form in the text `str` as `eval` does, and give the last value."
  [str &opt env]
  (var result nil)
  (each form (parse-all str)
    (set result (eval form env)))
  result)

(defmacro comptime
  "Evaluate `x` at compile time, and compile its value in its place."
  [x]
  (eval x))

(defmacro compif
  "Evaluate `cnd` at compile time, and compile only `tru` if it is truthy, or else only `fals`."
  [cnd tru &opt fals]
  (if (eval cnd) tru fals))

(defmacro compwhen
  "Evaluate `cnd` at compile time, and compile `body` in the current scope only if it is truthy."
  [cnd & body]
  (if (eval cnd) ~(upscope ,;body)))

(defn- report-problem
  "Print a located message to `(dyn *err*)`, with the stack trace of `fiber` if there is one."
  [color where line column kind message &opt fiber]
  (def colored (dyn *err-color*))
  (eprin (if colored color) where ":" line ":" column ": " kind ": ")
  (if fiber
    (debug/stacktrace fiber message "")
    (eprint message (if colored "\e[0m")))
  (eflush))

(defn bad-parse
  "Print the error of the parser `p`, which was reading the source named `where`."
  [p where]
  (def [line column] (:where p))
  (report-problem "\e[31m" where line column "parse error" (:error p)))

(defn bad-compile
  "Print the compile error `msg`. `macrof` is the fiber of the macro that raised it, or nil."
  [msg macrof where &opt line col]
  (report-problem "\e[31m" where line col "compile error" msg macrof))

(defn warn-compile
  "Print the lint `msg` as a warning of the given `level`."
  [msg level where &opt line col]
  (report-problem "\e[33m" where line col (string "compile warning (" level ")") msg))

(def- default-lint-levels {:none 0 :relaxed 1 :normal 2 :strict 3 :all math/inf})

(defn- report-lints
  "Pass each of `lints` to the handler that its level calls for. Gives false if any was an error."
  [lints {:env env :source where :on-compile-error on-error :on-compile-warning on-warning} line column]
  (def levels (get env *lint-levels* default-lint-levels))
  (defn threshold [key fallback]
    (def level (get env key))
    (or (get levels level level) fallback))
  (def error-level (threshold *lint-error* 0))
  (def warning-level (threshold *lint-warn* 2))
  (var acceptable true)
  # A macro may repeat the code that it is given, and so that code's lints.
  (each [level lint-line lint-column message] (distinct lints)
    # An environment's own levels name thresholds only.
    (def rank (get default-lint-levels level 0))
    (cond
      (<= rank error-level)
      (do
        (set acceptable false)
        (on-error message nil where (or lint-line line) (or lint-column column)))

      (<= rank warning-level)
      (on-warning message level where (or lint-line line) (or lint-column column))))
  acceptable)

(defn- compile-reporting
  "The compiled `form`, or nil after reporting why there is none."
  [context form line column]
  (def {:env env :source where :lints lints} context)
  (def compiled (compile form env where (array/clear lints)))
  (when (or (= 0 (length lints)) (report-lints lints context line column))
    (if (function? compiled)
      compiled
      (do
        ((in context :on-compile-error)
          (in compiled :error) (in compiled :fiber) where
          (get compiled :line line) (get compiled :column column))
        nil))))

(defn- eval1
  ``Compile and run one top-level form in a fiber of its own, reporting each signal. Tools such
  as janet-lsp find an error's place in this frame's slots, so the first four are as in stock.``
  [written line column _nil context]
  (def {:env env :expander expander :evaluator evaluator :on-status on-status} context)
  (def form (if expander (expander written) written))
  (var rejected false)
  (def fiber
    (fiber/new
      (fn []
        (def thunk (compile-reporting context form line column))
        (cond
          (= nil thunk) (set rejected true)
          evaluator (evaluator thunk form env (in context :source))
          (thunk)))
      (in context :fiber-flags)
      env))
  (var reply nil)
  (while (fiber/can-resume? fiber)
    (def result (resume fiber reply))
    (unless rejected
      (set reply (on-status fiber result))))
  # Compiled code would drop slots that nothing reads any more.
  (if written line column))

(defn- set-source
  [context where]
  (put context :source where)
  (if (string? where)
    (put (in context :env) *current-file* where)))

(defn- drain-parser
  "Evaluate the forms that `reader` has ready, then report its error if it has one."
  [context reader]
  (def env (in context :env))
  (while (and (not (in env *exit*)) (:has-more reader))
    # The wrapping tuple carries a position even for a form that has none.
    (def wrapped (:produce reader true))
    (def [line column] (tuple/sourcemap wrapped))
    (eval1 (in wrapped 0) line column nil context))
  (when (= :error (:status reader))
    (def report (in context :on-parse-error))
    (resume (fiber/new (fn :coro [] (report reader (in context :source))) :y env))))

(defn run-context
  ``Read, compile and run forms until the input ends or `*exit*` is set. Returns the
  environment, or its `*exit-value*`. The dictionary `opts` may have these keys:

  * `:env` -- the environment. Defaults to the current one.
  * `:source` -- the name for messages: a string for a path, or else a keyword.
  * `:chunks` -- `(fn [buffer parser])` that appends more text, or nothing at the end.
    It may return `:cancel` to drop a partial form, or `[:source name]` to rename the
    source. Defaults to reading a line from standard input.
  * `:parser` -- an object with the methods of a parser, to use instead of a new one.
  * `:read` -- `(fn [env source])` that gives each form, replacing chunks and parser.
  * `:expander` -- a function applied to each form before it is compiled.
  * `:evaluator` -- `(fn [thunk form env source])` that runs each compiled form.
  * `:fiber-flags` -- the flags of the fiber in which each form runs.
  * `:on-status` -- `(fn [fiber value])` called whenever that fiber stops. Its result
    resumes the fiber. Defaults to `debug/stacktrace`.
  * `:on-parse-error`, `:on-compile-error`, `:on-compile-warning` -- replacements
    for `bad-parse`, `bad-compile` and `warn-compile`.``
  [opts]
  (def env (or (in opts :env) (curenv) @{}))
  (def context
    @{:env env
      :lints @[]
      :expander (in opts :expander)
      :evaluator (in opts :evaluator)
      :fiber-flags (or (in opts :fiber-flags) :ydt)
      :on-status (or (in opts :on-status) debug/stacktrace)
      :on-parse-error (or (in opts :on-parse-error) bad-parse)
      :on-compile-error (or (in opts :on-compile-error) bad-compile)
      :on-compile-warning (or (in opts :on-compile-warning) warn-compile)})
  (set-source context (or (in opts :source) :<anonymous>))

  (when-let [read (in opts :read)]
    (while (not (in env *exit*))
      (eval1 (read env (in context :source)) nil nil nil context))
    (break (in env *exit-value* env)))

  (def chunks (or (in opts :chunks) (fn chunks [buf _] (getline "" buf env))))
  (def reader (or (in opts :parser) (parser/new)))
  (def text @"")
  (while (not (in env *exit*))
    (buffer/clear text)
    (match (chunks text reader)
      :cancel (:flush reader)
      [:source where] (set-source context where)
      (do
        (when (= 0 (length text))
          (:eof reader)
          (unless (in env *exit*) (drain-parser context reader))
          (break))
        (var consumed 0)
        (while (and (< consumed (length text)) (not (in env *exit*)))
          (+= consumed (:consume reader text consumed))
          (drain-parser context reader)))))
  (put env *exit* nil)
  (in env *exit-value* env))

(defn quit
  "Make the current REPL or `run-context` stop after this form, returning `value` if it is not nil."
  [&opt value]
  (setdyn *exit* true)
  (setdyn *exit-value* value)
  nil)
