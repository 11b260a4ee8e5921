# Looking up and printing documentation.

(def- special-forms '[break def do fn if quasiquote quote set splice unquote upscope var while])

(defn- print-entry
  "Print what an environment's `entry` says about its binding."
  [entry]
  (def {:value value :ref cell :doc text :source-map position} entry)
  (def kind
    (cond
      (entry :redef) (type (in cell 0))
      cell (string "var (" (type (in cell 0)) ")")
      (entry :macro) "macro"
      (entry :module) (string "module (" (entry :kind) ")")
      (type value)))
  (print "\n\n    " kind)
  (when-let [[path line column] position]
    (print "    " path (if (and line column) (string " on line " line ", column " column))))
  (print (if text (doc-format text) "\n    no documentation found.\n") "\n"))

(defn- print-module
  "Print the documentation of the module called `name`, if there is one. Gives true if so."
  [name]
  (def [path kind] (module/find (string name)))
  (when-let [env (if path (in module/cache path))]
    (print-entry {:module true :kind kind :source-map [path] :doc (in env :doc)})
    true))

(defn- print-index
  "List the bindings in scope whose names contain `text`."
  [text]
  (each [heading names] [["Bindings:" (all-bindings)] ["Dynamics:" (all-dynamics)]]
    (def matching (filter |(or (empty? text) (string/find text $)) names))
    (print "\n" (doc-format (string heading "\n\n" (string/join (map describe matching) " ")) nil nil false)))
  (print "\n    Use (doc sym) for more information on a binding.\n"))

(defn doc*
  "Like `doc`, as a function whose argument is evaluated."
  [&opt sym]
  (cond
    (or (not sym) (string? sym)) (print-index (or sym ""))
    (dyn sym) (print-entry (dyn sym))
    (has-value? special-forms sym)
    (print "\n\n    special form\n\n    (" sym " ...)\n\n"
           "    See https://janet-lang.org/docs/specials.html\n\n")
    (print-module sym) nil
    (print "symbol " sym " not found.")))

(defmacro doc
  ``Print the documentation of the binding `sym`. Given a string, list the bindings whose
  names contain it. Given nothing, list them all.``
  [&opt sym]
  ~(,doc* ',sym))

(defn doc-of
  "Print the documentation of the binding whose value is `x`, in the core and in each loaded module."
  [x]
  (defn entry-in [env]
    (find |(= x (or (get $ :ref) (get $ :value))) (if (dictionary? env) env [])))
  (def entries (keep entry-in [root-env ;(values module/cache)]))
  (each entry entries (print-entry entry))
  (when (empty? entries)
    (print "documentation for value " x " not found.")))
