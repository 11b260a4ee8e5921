# The `janet` command line. Options act as they are read, from left to right, and
# the first other word is a script that takes the remaining words as arguments.

(defn- main-fiber
  "A fiber that calls the `main` function of `env` on `args`, or nil if there is none."
  [env args]
  (when-let [main (module/value env 'main true)]
    (fiber/new (fn wrap-main [&] (main ;args)) (if (get env *debug*) :ydt :y) env)))

(defn- run-main
  "Run the `main` function of `env`, if it has one. Each signal is reported, and then handed back to it."
  [env args]
  (def fiber (main-fiber env args))
  # The handler does nothing for a fiber that has finished.
  (def report (debugger-on-status env))
  (while (and fiber (fiber/can-resume? fiber))
    (report fiber (resume fiber (fiber/last-value fiber)))))

(defn- set-color
  [enabled]
  (setdyn *pretty-format* (if enabled "%.20Q" "%.20q"))
  (setdyn *err-color* (if enabled true))
  (setdyn *doc-color* (if enabled true)))

(defn- setting
  "The value of the environment variable `name`. An empty one counts as unset."
  [name]
  (def value (os/getenv name))
  (if (not= "" value) value))

(defn- read-environment-variables
  []
  (when-let [search-path (setting "JANET_PATH")]
    (def directories (string/split (if (on-windows?) ";" ":") search-path))
    (setdyn *syspath* (first directories))
    (each directory (reverse (drop 1 directories))
      (module/add-syspath directory)))
  (when-let [profile (setting "JANET_PROFILE")]
    (setdyn *profilepath* profile))
  (set-color (and (not (setting "NO_COLOR")) (os/isatty stdout) (os/isatty stderr))))

(defn- lint-level [word] (or (scan-number word) (keyword word)))

(defn- compile-image
  [source &opt output]
  (def stem (if (string/has-suffix? ".janet" source) (drop -6 source) source))
  (replace-file (or output (string stem ".jimage")) (make-image (dofile source))))

(defn- run-expression
  [code args]
  (def compiled (compile ~(short-fn ,(parse code) E-expression) (curenv)))
  (unless (function? compiled)
    (error (get compiled :error)))
  ((compiled) ;args)
  nil)

(defn- run-tool
  [settings name args]
  (put settings :repl nil)
  (def env (require name :exit (settings :exit)))
  (put env *args* args)
  (assertf (module/value env 'main true) "no main found for module %s" name)
  (run-main env args))

(def- options
  "Each option as `[letter name operands summary]`. An operand in brackets is optional."
  [["h" "help" [] "Print this summary and exit"]
   ["v" "version" [] "Print the version and exit"]
   ["s" "stdin" [] "Start a REPL at the end, without line editing"]
   ["e" "eval" ["code"] "Evaluate the given code"]
   ["E" "expression" ["code" "[args...]"] "Call the code as a short-fn on the remaining words"]
   ["d" "debug" [] "Open the debugger on errors, and allow redefinition"]
   ["r" "repl" [] "Start a REPL at the end, even after a script"]
   ["R" "noprofile" [] "Do not load the file named by JANET_PROFILE"]
   ["p" "persistent" [] "Raise top-level errors instead of exiting at once"]
   ["q" "quiet" [] "Start the REPL without its banner"]
   ["k" "flycheck" [] "Check the script without running it"]
   ["m" "syspath" ["directory"] "Look for installed modules in this directory"]
   ["c" "compile" ["source" "[output]"] "Run a source file and save it as an image"]
   ["i" "image" [] "Treat the script as an image"]
   ["n" "nocolor" [] "Print without color"]
   ["N" "color" [] "Print with color"]
   ["l" "library" ["module"] "Import a module with no prefix"]
   ["t" "tool" ["module" "[args...]"] "Call a module's main function on the remaining words"]
   ["w" "lint-warn" ["level"] "Warn of lints up to this level (default: normal)"]
   ["x" "lint-error" ["level"] "Fail on lints up to this level (default: none)"]
   ["b" "install" ["directory"] "Install the bundle in this directory"]
   ["B" "reinstall" ["name"] "Install a bundle again from its source"]
   ["u" "uninstall" ["name"] "Remove a bundle"]
   ["U" "update-all" [] "Install every bundle again"]
   ["P" "prune" [] "Remove bundles that nothing needs any more"]
   ["L" "list" [] "Print the names of the installed bundles"]])

(def- option-positions
  "From each spelling of an option to its place in `options`."
  (table/to-struct
    (tabseq [[position [letter name]] :pairs options
             word :in [(string "-" letter) (string "--" name)]]
      word position)))

(defn- print-usage-and-exit
  []
  (print "usage: " (dyn *executable* "janet") " [options] script args...")
  (print "Options are:")
  (each [letter name operands summary] options
    (printf "  %-34s : %s" (string/join [(string "--" name " (-" letter ")") ;operands] " ") summary))
  (printf "  %-34s : %s" "--" "Treat the next word as the script")
  (os/exit 0))

(defn- perform-action
  "Carry out an option that does some work, after which no REPL starts unasked."
  [settings letter operands]
  (def [operand] operands)
  (case letter
    "e" (eval-string operand)
    "E" (run-expression operand (drop 1 operands))
    "t" (run-tool settings operand (drop 1 operands))
    "c" (compile-image ;operands)
    "b" (bundle/install operand)
    "B" (bundle/reinstall operand)
    "u" (bundle/uninstall operand)
    "U" (bundle/update-all)
    "P" (bundle/prune)
    "L" (each name (bundle/list) (print name))))

(defn- apply-option
  [settings letter operands]
  (def [operand] operands)
  (case letter
    "h" (print-usage-and-exit)
    "v" (do (print janet/version "-" janet/build) (os/exit 0))
    "s" (merge-into settings {:raw-input true :repl true})
    "r" (put settings :repl true)
    "q" (put settings :quiet true)
    "i" (put settings :image true)
    "p" (put settings :exit false)
    "k" (merge-into settings {:check-only true :exit false})
    "d" (do (setdyn *debug* true) (setdyn *redef* true))
    "R" (setdyn *profilepath* nil)
    "m" (setdyn *syspath* operand)
    "w" (setdyn *lint-warn* (lint-level operand))
    "x" (setdyn *lint-error* (lint-level operand))
    "n" (set-color false)
    "N" (set-color true)
    "l" (import* operand :prefix "" :exit (settings :exit))
    (do
      (put settings :acted true)
      (perform-action settings letter operands))))

(defn- read-option
  "Act on the option at `index` in `words`, and give the index of the word after its operands."
  [settings words index]
  (def word (in words index))
  (def option (get options (in option-positions word)))
  (unless option
    (print "unknown flag " word)
    (print-usage-and-exit))
  (def [letter _ expected] option)
  (def remaining (drop (+ index 1) words))
  (def operands (if (= "[args...]" (last expected)) remaining (take (length expected) remaining)))
  (when (and (empty? operands) (not (empty? expected)))
    (eprint "error: option " word " needs its " (first expected))
    (os/exit 1))
  (apply-option settings letter operands)
  (+ index 1 (length operands)))

(defn- run-script
  [settings args]
  (def path (in args 0))
  (def env (or (settings :script-env) (if (settings :image) (load-image (slurp path)) (make-env))))
  (put env *args* args)
  (cond
    (settings :image) nil
    (settings :check-only) (break (flycheck path :exit (settings :exit) :env env))
    (dofile path :exit (settings :exit) :env env))
  (run-main env args)
  nil)

(defn- stoppable-between
  "The `:chunks` function `read`, between whose calls Ctrl-C stops the form that is running."
  [read]
  (fn :chunks [buf reader]
    (stop-forms-on-ctrl-c false)
    (def result (read buf reader))
    (stop-forms-on-ctrl-c true)
    result))

(defn- status-or-interruption
  "The REPL's `:on-status` handler, which also knows of forms that Ctrl-C has stopped."
  [env]
  (def usual (debugger-on-status env 1 true))
  (fn :debugger [fiber value]
    (if (and (= :interrupted value) (= :user4 (fiber/status fiber)))
      (do (eprint "interrupted") (debug/stacktrace fiber) (eflush))
      (usual fiber value))))

(defn- run-repl
  [settings]
  (unless (settings :quiet)
    (print "Janet " janet/version "-" janet/build " " (os/which) "/" (os/arch) "/" (os/compiler)
           " - '(doc)' for help"))
  (flush)
  (def env (make-env))
  (when-let [profile (dyn *profilepath*)]
    (dofile profile :exit true :env env)
    (put env *current-file* nil))
  (defn read-plainly [buf reader]
    (file/write stdout (repl-prompt env reader))
    (file/flush stdout)
    (file/read stdin :line buf))
  (def read (if (settings :raw-input) read-plainly (line-reader env (partial repl-prompt env))))
  # Input from a file or a pipe is a script, which Ctrl-C ends.
  (if (os/isatty stdin)
    (let [result (repl (stoppable-between read) (status-or-interruption env) env)]
      (stop-forms-on-ctrl-c false)
      result)
    (repl read nil env)))

(defn cli-main
  ``Do what the `janet` command does for the command-line words `args`, which exclude the
  program's name. The script runs in any `script-env`. With `-i` that stands in for the image,
  which is then not read.``
  [args &opt script-env]
  (setdyn *args* args)
  (read-environment-variables)
  (def settings @{:exit true :script-env script-env})
  (var index 0)
  (while (and (< index (length args)) (string/has-prefix? "-" (in args index)))
    (when (= "--" (in args index))
      (++ index)
      (break))
    (set index (read-option settings args index)))
  (when (< index (length args))
    (put settings :acted true)
    (run-script settings (array/slice args index)))
  (when (or (settings :repl) (not (settings :acted)))
    (if (settings :check-only)
      (flycheck stdin :source :stdin :exit (settings :exit))
      (run-repl settings))))
