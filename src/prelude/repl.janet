# The read-eval-print loop, and the nested one that debugs a stopped fiber.

(def debugger-env
  "The bindings that the debugger adds to its environment. Their names start with a dot."
  @{})

(defn- prompt-text
  "A prompt that shows `name`, the current line and the delimiters that are still open."
  [name reader]
  (string name ":" (in (:where reader) 0) ":" (:state reader :delimiters) "> "))

(defn- repl-prompt
  "The prompt of the REPL whose environment is `env`, which may have its own."
  [env reader]
  (if-let [custom (get env *repl-prompt*)]
    (custom reader)
    (prompt-text "repl" reader)))

(defn- line-reader
  "A `:chunks` function that asks for a line with the prompt `(ask reader)`, completing names from `env`."
  [env ask]
  (fn :chunks [buf reader] (getline (ask reader) buf env)))

(defn- print-result
  [env value]
  (def style (get env *pretty-format* "%q"))
  (def [printed problem] (protect (printf style value)))
  (unless printed
    (eprintf "bad pretty format %v: %v" style problem)
    (eflush))
  (flush))

# The debugger is a REPL, and a REPL opens the debugger.
(var- open-debugger nil)

(defn debugger-on-status
  ``An `:on-status` handler for `run-context` that prints a stack trace for any signal,
  then opens the debugger at `level` if `env` has `*debug*` set. If `is-repl` is
  truthy, it also prints each result and binds it to `_`.``
  [env &opt level is-repl]
  (fn :debugger [fiber value]
    (cond
      (not= :dead (fiber/status fiber))
      (do
        (debug/stacktrace fiber value "")
        (eflush)
        (if (get env *debug*) (open-debugger fiber level)))

      is-repl
      (print-result (put env '_ @{:value value}) value))))

(defn- interactive-options
  "The options of `run-context` for a conversation in `env`, where a signal opens the debugger at `level`."
  [env ask level]
  @{:env env :chunks (line-reader env ask) :on-status (debugger-on-status env level true)})

(defn repl
  ``Read, evaluate and print until the input ends. The optional arguments stand for the
  `:chunks`, `:on-status`, `:env`, `:parser` and `:read` options of `run-context`.``
  [&opt chunks onsignal env parser read]
  (def scope (or env (make-env)))
  (-> (interactive-options scope (partial repl-prompt scope) 1)
      (merge-into {:source :repl :chunks chunks :on-status (or onsignal nil) :parser parser :read read})
      run-context))

(defn- debugging-env
  "An environment that sees the bindings of `fiber`, and the debugger's commands."
  [fiber depth]
  (merge-into (make-env (fiber/getenv fiber))
              {:fiber fiber :signal (fiber/last-value fiber) :debug-level depth}
              debugger-env))

(defn- announce [& words] (eprint ;words) (flush))

(defn debugger
  ``Open a REPL for inspecting `fiber`, with the commands in `debugger-env`. `level`
  tells nested debuggers apart, and defaults to 1.``
  [fiber &opt level]
  (def depth (or level 1))
  (def title (string "debug[" depth "]"))
  (def options (interactive-options (debugging-env fiber depth) (partial prompt-text title) (+ depth 1)))
  (announce "entering " title " - (quit) to exit")
  (run-context options)
  (announce "exiting " title)
  (get-in options [:env :resume-value]))

(set open-debugger debugger)
