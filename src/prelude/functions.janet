# Making functions out of other functions.

(defn complement
  "A function of one argument that gives the logical negation of `f`."
  [f]
  (fn :complement [x] (if (f x) false true)))

(defmacro- forward-call
  "Call `f` on the `leading` forms and the rest tuple `args`, without a splice in the usual cases."
  [f args & leading]
  ~(case (length ,args)
     1 (,f ,;leading (in ,args 0))
     2 (,f ,;leading (in ,args 0) (in ,args 1))
     (,f ,;leading ;,args)))

(defmacro- composer
  "A function that composes exactly `size` functions."
  [size]
  (def [entry & later] (seq [_ :range [0 size]] (gensym)))
  ~(fn composer [,;(reverse later) ,entry]
     (fn :comp [& args]
       ,(reduce (fn [value f] [f value]) ~(forward-call ,entry args) later))))

# Each size has code of its own, since the JIT does not inline a closure into its like.
(def- composers [(fn composer []) identity (composer 2) (composer 3) (composer 4) (composer 5) (composer 6)])

(defn comp
  ``Compose `functions` from right to left. The last takes any arguments, and each
  other takes the result of the one after it. Gives nil if there are none.``
  [& functions]
  (def most (- (length composers) 1))
  (if (> (length functions) most)
    (comp ;(drop (- most) functions) (comp ;(take (- most) functions)))
    ((in composers (length functions)) ;functions)))

(defn partial
  "A function that calls `f` with `more` followed by its own arguments."
  [f & more]
  (case (length more)
    0 f
    1 (let [fixed (in more 0)]
        (fn :partial [& args] (forward-call f args fixed)))
    (fn :partial [& args] (f ;more ;args))))

(defn juxt*
  "A function that gives a tuple of the results of each of `funs` on its arguments."
  [& funs]
  (fn :juxt* [& args]
    (def results (array/new (length funs)))
    (each f funs
      (array/push results (forward-call f args)))
    (tuple/slice results)))

(defmacro juxt
  "Like `juxt*`, with the calls written out at compile time."
  [& funs]
  (with-syms [args]
    ~(fn :juxt [& ,args]
       [,;(seq [f :in funs] ~(,apply ,f ,args))])))

(defmacro delay
  "A function that evaluates `forms` when first called, and gives that same result ever after."
  [& forms]
  (with-syms [memo]
    # The array is empty until the first call. It holds nil while that runs, and if it fails.
    (def fill ~(,put (,put ,memo 0 nil) 0 (do ,;forms)))
    (def getter ~(fn [] (,in (if (,next ,memo nil) ,memo ,fill) 0)))
    # As a parameter, it is new at each evaluation, even at the top level.
    ~((fn :delay [,memo] ,getter) @[])))

(defn- rebind-function
  "Store `f` in the var `name` of the current environment, making it if need be."
  [name f metadata]
  (def entry (or (dyn name) @{:ref @[nil]}))
  (setdyn name entry)
  (put-in entry [:ref 0] f)
  (merge-into entry metadata)
  f)

(defn- metadata-entries
  "What one modifier of a `def` adds to its binding."
  [modifier]
  (case (type modifier)
    :keyword {modifier true}
    :string {:doc modifier}
    (if (dictionary? modifier) modifier (error (string "invalid metadata " modifier)))))

(defmacro varfn :flycheck
  ``Like `defn`, but keep the function in a var of the current environment, so that
  a later `varfn` of the same name takes effect in code already compiled.``
  [name & body]
  (def [_def _name & parts] (apply defn name body))
  ~(,rebind-function ',name ,(last parts) ',(merge ;(map metadata-entries (drop -1 parts)))))
