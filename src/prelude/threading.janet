# Macros that write nested calls as a pipeline.

(defn- insert-first
  [value step]
  (if (tuple? step)
    (keep-syntax step [(in step 0) value ;(tuple/slice step 1)])
    [step value]))

(defn- insert-last
  [value step]
  (if (tuple? step)
    (keep-syntax step [(in step 0) ;(tuple/slice step 1) value])
    [step value]))

(defn- pipe-through-names
  ``Code that names the value of `x` and then of each of `steps`, where `(fill name
  step)` is the code for a step. If `guarded`, a falsey value ends it with nil.``
  [x steps fill guarded]
  (var form x)
  (each step steps
    (def name (gensym))
    (def call (fill name step))
    (set form ~(do (def ,name ,form) ,(if guarded ~(if ,name ,call) call))))
  form)

(defn- substituting
  "A filler for `pipe-through-names` that puts the value wherever `placeholder` stands."
  [placeholder]
  (fn [name step]
    (postwalk (fn [part] (if (= part placeholder) name part)) step)))

(defmacro ->
  "Make `x` the first argument of the first of `forms`, that call the first argument of the next, and so on."
  [x & forms]
  (reduce insert-first x forms))

(defmacro ->>
  "Like `->`, but each value becomes the last argument."
  [x & forms]
  (reduce insert-last x forms))

(defmacro -?>
  "Like `->`, but give nil as soon as a value to be passed on is falsey."
  [x & forms]
  (pipe-through-names x forms insert-first true))

(defmacro -?>>
  "Like `->>`, but give nil as soon as a value to be passed on is falsey."
  [x & forms]
  (pipe-through-names x forms insert-last true))

(defmacro as->
  "Evaluate `forms` in order, with `as` standing for the previous value, starting with `x`."
  [x as & forms]
  (pipe-through-names x forms (substituting as) false))

(defmacro as?->
  "Like `as->`, but give nil as soon as a value to be passed on is falsey."
  [x as & forms]
  (pipe-through-names x forms (substituting as) true))
