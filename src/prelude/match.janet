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
    :guards @[] # groups of the user's predicates, which see the bindings
    :names @{} # each bound symbol, to the locals where it occurs
    :name-order @[]
    :rests @{}}) # each symbol after &, to the code for its slice

(defn- local-for
  "The local that holds the value of `form`, which `id` identifies."
  [clause id form]
  (or (get-in clause [:locals id])
      (with-syms [local]
        (put-in clause [:locals id] local)
        (array/push (clause :fetches) ~(def ,local ,form))
        local)))

(defn- child-local
  [clause parent key]
  (local-for clause [parent key] ~(,get ,parent ,key)))

(defn- note-name
  [clause name]
  (unless (has-value? (clause :name-order) name)
    (array/push (clause :name-order) name)))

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
  (defn add-test [test] (array/push (clause :tests) test))
  (def size (if (indexed? pattern) (length pattern)))
  (cond
    (= pattern '_) nil

    (symbol? pattern)
    (do
      (note-name clause pattern)
      (update (clause :names) pattern (fn [places] (array/push (or places @[]) subject))))

    (dictionary? pattern)
    (eachp [key part] pattern
      (def child (child-local clause subject key))
      (add-test ~(,not= nil ,child))
      (add-pattern clause part child))

    (and size (not (call-form? pattern)))
    (let [fixed (find-index |(or (= $0 '&) (= $0 '$)) pattern size)
          exact (= '$ (get pattern fixed))
          actual (local-for clause [subject] ~(if (,indexed? ,subject) (,length ,subject) -1))]
      (when (and exact (< (+ fixed 1) size))
        (error "expected $ to be last symbol in pattern"))
      (add-test ~(,(if exact = >=) ,actual ,fixed))
      (for index 0 fixed
        (unless (= '_ (in pattern index))
          (add-pattern clause (in pattern index) (child-local clause subject index))))
      (when (= '& (get pattern fixed))
        (def name (rest-name pattern fixed))
        (note-name clause name)
        (put (clause :rests) name ~(,slice ,subject ,fixed))))

    (and (= size 2) (= '@ (first pattern)))
    (array/push (clause :equalities) ~(,= ,(in pattern 1) ,subject))

    (and size (> size 1) (not= 'quote (first pattern)))
    (do
      (array/push (clause :guards) (tuple/slice pattern 1))
      (add-pattern clause (first pattern) subject))

    (add-test ~(,= ,subject ,pattern))))

(defn- clause-bindings
  "The definitions of the symbols that a clause binds."
  [clause]
  # With guards, a name need only be used in them or in the body, not in both.
  (def flags (if (empty? (clause :guards)) [] [:unused]))
  (seq [name :in (clause :name-order)]
    ~(def ,name ,;flags ,(or (get-in clause [:rests name]) (get-in clause [:names name 0])))))

(defn- clause-condition
  [clause]
  (def tests (array/slice (clause :tests)))
  (each name (clause :name-order)
    (def places (get-in clause [:names name] []))
    (when (> (length places) 1)
      (array/push tests ~(,= ,;places))))
  (array/concat tests (clause :equalities))
  (unless (empty? (clause :guards))
    (array/push tests ~(do ,;(clause-bindings clause) ,(apply and (mapcat identity (clause :guards))))))
  (or (reduce2 (fn [inner test] ~(if ,test ,inner)) (reverse tests)) true))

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
  (each clause (reverse clauses)
    (def branch ~(if ,(clause-condition clause) (do ,;(clause-bindings clause) ,(clause :result)) ,form))
    (set form (if (empty? (clause :fetches)) branch ~(do ,;(clause :fetches) ,branch))))
  ~(do (def ,subject ,x) ,form))
