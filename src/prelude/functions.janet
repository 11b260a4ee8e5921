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

(defn comp
  ``Compose `functions` from right to left. The last takes any arguments, and each
  other takes the result of the one after it. Gives nil if there are none.``
  [& functions]
  (def [f g h k] functions)
  (case (length functions)
    0 nil
    1 f
    2 (fn :comp [& args] (f (forward-call g args)))
    3 (fn :comp [& args] (f (g (forward-call h args))))
    4 (fn :comp [& args] (f (g (h (forward-call k args)))))
    (comp (fn :comp [x] (f (g (h (k x))))) ;(tuple/slice functions 4))))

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
  (with-syms [result started]
    # The wrapper gives each evaluation its own state, even at the top level.
    ~((fn :delay []
        (var ,result nil)
        (var ,started nil)
        (fn []
          (if ,started
            ,result
            (do
              (set ,started true)
              (set ,result (do ,;forms)))))))))

(defn- rebind-function
  "Store `f` in the var `name` of the current environment, making it if need be."
  [name f metadata]
  (def entry (or (dyn name) @{:ref @[nil]}))
  (setdyn name entry)
  (put-in entry [:ref 0] f)
  (merge-into entry metadata)
  f)

(defmacro varfn :flycheck
  ``Like `defn`, but keep the function in a var of the current environment, so that
  a later `varfn` of the same name takes effect in code already compiled.``
  [name & body]
  (def definition (apply defn name body))
  (def metadata @{})
  (each item (tuple/slice definition 2 -2)
    (cond
      (keyword? item) (put metadata item true)
      (string? item) (put metadata :doc item)
      (dictionary? item) (merge-into metadata item)
      (error (string "invalid metadata " item))))
  ~(,rebind-function ',name ,(last definition) ',metadata))
