# Names for the dynamic bindings that the runtime and the core library consult.

(defdyn *args* "The command-line arguments of the program.")
(defdyn *executable* "The name by which the interpreter was started.")
(defdyn *syspath* "The directory that holds installed modules and bundles.")
(defdyn *profilepath* "The file that the command line loads before starting a REPL.")
(defdyn *repl-prompt* "A function from the parser to the prompt of the default REPL.")

(defdyn *out* "The file, buffer or function that `print` and its relatives write to.")
(defdyn *err* "The file, buffer or function that `eprint` and its relatives write to.")
(defdyn *err-color* "If truthy, errors and stack traces are printed in color.")
(defdyn *pretty-format* "The format string that `pp` uses.")
(defdyn *doc-color* "If truthy, `doc-format` styles text with terminal escapes.")
(defdyn *doc-width* "The width in columns that `doc-format` fills.")

(defdyn *current-file* "The path of the file being compiled.")
(defdyn *debug* "If truthy, errors and debug signals open the debugger.")
(defdyn *redef* "If truthy, code sees later redefinitions of a top-level `def`, at a cost in speed.")
(defdyn *exit* "If truthy, `run-context` stops after the current form.")
(defdyn *exit-value* "The value that `run-context` returns in place of its environment.")
(defdyn *flychecking* "True while `flycheck` is checking the current file.")
(defdyn *defdyn-prefix* "A prefix for the keywords that `defdyn` makes, to keep libraries apart.")

(defdyn *macro-form* "While a macro runs, the whole form that called it.")
(defdyn *macro-lints* "While a macro runs, the array that collects lints. Add to it with `maclintf`.")
(defdyn *lint-error* "Lints at this level or a more serious one stop compilation.")
(defdyn *lint-warn* "Lints at this level or a more serious one are printed as warnings.")
(defdyn *lint-levels* "A dictionary from lint level names to numbers, replacing the default one.")

(defdyn *module-cache* "A table to use in place of `module/cache`.")
(defdyn *module-loaders* "A table to use in place of `module/loaders`.")
(defdyn *module-loading* "A table to use in place of `module/loading`.")
(defdyn *module-paths* "An array to use in place of `module/paths`.")
(defdyn *module-make-env* "A function to use in place of `make-env` when loading a file.")

(defdyn *peg-grammar* "The table in which a PEG looks up keywords that it does not define.")
(defdyn *task-id* "A value that identifies the current task in messages to its supervisor.")
(defdyn *ffi-context* "The library and settings that `ffi/defbind` uses. Set it with `ffi/context`.")

(defn- macro-position
  "The line and column of the call of the running macro, each nil if it is not known."
  []
  (def call (dyn *macro-form*))
  (def position (tuple/sourcemap (if (tuple? call) call [])))
  (if (= -1 (in position 0)) [nil nil] position))

(defn maclintf
  "From inside a macro, report a lint at `level`, worded by `(string/format fmt ;args)`."
  [level fmt & args]
  (when (dyn *macro-lints*)
    (array/push (dyn *macro-lints*) [level ;(macro-position) (string/format fmt ;args)])
    nil))
