# Pattern matching. Each part of the subject that a pattern looks at is fetched
# once into a local, which later clauses share. Fetching uses `get`, which cannot
# fail, so a clause is a flat run of fetches followed by inline tests.

(defn- new-clause
  "The pieces of code for one pattern. `locals` is shared by all clauses of a `match`."
  [locals]
  @{:locals locals
    :fetches @[] # definitions of the locals that this clause needs first
    :tests @[] # conditions on shape and on literal values
    :equalities @[] # conditions from (@ name)
    :guards @[] # the user's predicates, which see the bindings
    :names @{} # each bound symbol, to the code for its value in each place where it occurs
    :name-order @[]})

(defn- local-for
  "The local that holds the value of `form`, which `id` identifies."
  [clause id form]
  (or (in (clause :locals) id)
      (with-syms [local]
        (put (clause :locals) id local)
        (array/push (clause :fetches) ~(def ,local ,form))
        local)))

(defn- child-local
  [clause parent key]
  (local-for clause [parent key] ~(,get ,parent ,key)))

(defn- places-of
  "The array of code for the value of the symbol `name`, which `clause` is to bind."
  [clause name]
  (or (in (clause :names) name)
      (do
        (array/push (clause :name-order) name)
        (set ((clause :names) name) @[]))))

(defn- fixed-length
  "How many parts of the indexed `pattern` come before any `&` or `$`."
  [pattern]
  (var size 0)
  (each part pattern
    (if (or (= part '&) (= part '$)) (break))
    (++ size))
  size)

(defn- rest-name
  "The symbol after the `&` at `index` in `pattern`."
  [pattern index]
  (def following (tuple/slice pattern (+ index 1)))
  (when (empty? following)
    (error "expected symbol following & in pattern"))
  (when (> (length following) 1)
    (errorf "expected a single symbol follow '& in pattern, found %q" following))
  (unless (symbol? (first following))
    (errorf "expected symbol following & in pattern, found %q" (first following)))
  (first following))

(defn- add-pattern
  "Add to `clause` the code that matches the local `subject` against `pattern`."
  [clause pattern subject]
  (def tests (clause :tests))
  (def size (if (indexed? pattern) (length pattern)))
  (cond
    (= pattern '_) nil

    (symbol? pattern)
    (array/push (places-of clause pattern) subject)

    (dictionary? pattern)
    (eachp [key part] pattern
      (def child (child-local clause subject key))
      (array/push tests ~(,not= nil ,child))
      (add-pattern clause part child))

    (and size (not (call-form? pattern)))
    (let [fixed (fixed-length pattern)
          exact (= '$ (get pattern fixed))
          actual (local-for clause [subject] ~(if (,indexed? ,subject) (,length ,subject) -1))]
      (when (and exact (< (+ fixed 1) size))
        (error "expected $ to be last symbol in pattern"))
      (array/push tests ~(,(if exact = >=) ,actual ,fixed))
      (for index 0 fixed
        (unless (= '_ (in pattern index))
          (add-pattern clause (in pattern index) (child-local clause subject index))))
      (when (= '& (get pattern fixed))
        # As in stock, this replaces any earlier use of the name.
        (array/push (array/clear (places-of clause (rest-name pattern fixed))) ~(,slice ,subject ,fixed))))

    (and (= size 2) (= '@ (first pattern)))
    (array/push (clause :equalities) ~(,= ,(in pattern 1) ,subject))

    (and size (> size 1) (not= 'quote (first pattern)))
    (do
      (array/concat (clause :guards) (tuple/slice pattern 1))
      (add-pattern clause (first pattern) subject))

    (array/push tests ~(,= ,subject ,pattern))))

(defn- clause-bindings
  "The definitions of the symbols that a clause binds."
  [clause]
  # With guards, a name need only be used in them or in the body, not in both.
  (def flags (if (= 0 (length (clause :guards))) [] [:unused]))
  (seq [name :in (clause :name-order)]
    ~(def ,name ,;flags ,(in (places-of clause name) 0))))

(defn- clause-condition
  [clause]
  (def tests (clause :tests))
  (each name (clause :name-order)
    (def places (places-of clause name))
    (when (> (length places) 1)
      (array/push tests ~(,= ,;places))))
  (array/concat tests (clause :equalities))
  (when (> (length (clause :guards)) 0)
    (array/push tests ~(do ,;(clause-bindings clause) ,(apply and (clause :guards)))))
  (var condition (or (array/pop tests) true))
  (while (> (length tests) 0)
    (set condition ~(if ,(array/pop tests) ,condition)))
  condition)

(defmacro match
  ``Take alternating patterns and results, and evaluate the result after the first
  pattern that `x` fits. An unpaired last form is the fallback. The patterns are:

  * `_` -- fits anything.
  * a symbol -- fits anything and binds it. A repeated symbol needs equal values.
  * `[a b]` or `@[a b]` -- fits an array or tuple whose leading values fit. End
    with `& rest` to bind the remaining values, or with `$` to allow no more.
  * `{key a}` or `@{key a}` -- fits anything whose value at each key is not nil and fits.
  * `(pattern condition ...)` -- fits if `pattern` does and each condition is truthy.
  * `(@ name)` -- fits the value that `name` already has.
  * anything else, or a quoted form -- fits an equal value.``
  [x & cases]
  (def subject (gensym))
  (def locals @{})
  (def paired (- (length cases) (% (length cases) 2)))
  (def clauses
    (seq [index :range [0 paired 2]]
      (def clause (new-clause locals))
      (add-pattern clause (in cases index) subject)
      (put clause :result (in cases (+ index 1)))))
  (var form (get cases paired))
  (while (def clause (array/pop clauses))
    (def branch ~(if ,(clause-condition clause) (do ,;(clause-bindings clause) ,(clause :result)) ,form))
    (set form (if (= 0 (length (clause :fetches))) branch ~(do ,;(clause :fetches) ,branch))))
  ~(do (def ,subject ,x) ,form))
