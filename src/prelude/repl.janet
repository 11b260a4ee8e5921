# The read-eval-print loop, and the nested one that debugs a stopped fiber.

(def debugger-env
  "The bindings that the debugger adds to its environment. Their names start with a dot."
  @{})

(defn- prompt-text
  "A prompt that shows `name`, the current line and the delimiters that are still open."
  [name reader]
  (string name ":" (in (:where reader) 0) ":" (:state reader :delimiters) "> "))

# The debugger is a REPL, and a REPL opens the debugger.
(var- open-debugger nil)

(defn debugger-on-status
  ``An `:on-status` handler for `run-context` that prints a stack trace for any signal,
  then opens the debugger at `level` if `env` has `*debug*` set. If `is-repl` is
  truthy, it also prints each result and binds it to `_`.``
  [env &opt level is-repl]
  (fn debugger-on-status [fiber value]
    (cond
      (not= :dead (fiber/status fiber))
      (do
        (debug/stacktrace fiber value "")
        (eflush)
        (if (get env *debug*) (open-debugger fiber level)))

      is-repl
      (do
        (put env '_ @{:value value})
        (printf (get env *pretty-format* "%q") value)
        (flush)))))

(defn repl
  ``Read, evaluate and print until the input ends. The optional arguments stand for the
  `:chunks`, `:on-status`, `:env`, `:parser` and `:read` options of `run-context`.``
  [&opt chunks onsignal env parser read]
  (default env (make-env))
  (run-context
    {:env env
     :source :repl
     :chunks (or chunks (fn [buf reader] (getline (prompt-text "repl" reader) buf env)))
     :on-status (or onsignal (debugger-on-status env 1 true))
     :parser parser
     :read read}))

(defn debugger
  ``Open a REPL for inspecting `fiber`, with the commands in `debugger-env`. `level`
  tells nested debuggers apart, and defaults to 1.``
  [fiber &opt level]
  (default level 1)
  (def name (string "debug[" level "]"))
  (def env (make-env (fiber/getenv fiber)))
  (put env :fiber fiber)
  (put env :debug-level level)
  (put env :signal (fiber/last-value fiber))
  (merge-into env debugger-env)
  (eprint "entering " name " - (quit) to exit")
  (flush)
  (run-context
    {:env env
     :chunks (fn [buf reader] (getline (prompt-text name reader) buf env))
     :on-status (debugger-on-status env (+ level 1) true)})
  (eprint "exiting " name)
  (flush)
  (in env :resume-value))

(set open-debugger debugger)
