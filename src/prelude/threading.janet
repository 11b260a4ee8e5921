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
  step)` is the code for a step, and `(link name value call)` joins it to the one before.``
  [x steps fill link]
  (var form x)
  (each step steps
    (def name (gensym))
    (set form (link name form (fill name step))))
  form)

(defn- always [name value call] ~(do (def ,name ,value) ,call))
(defn- if-truthy [name value call] (always name value ~(if ,name ,call)))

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
  (pipe-through-names x forms insert-first if-truthy))

(defmacro -?>>
  "Like `->>`, but give nil as soon as a value to be passed on is falsey."
  [x & forms]
  (pipe-through-names x forms insert-last if-truthy))

(defmacro as->
  "Evaluate `forms` in order, with `as` standing for the previous value, starting with `x`."
  [x as & forms]
  (pipe-through-names x forms (substituting as) always))

(defmacro as?->
  "Like `as->`, but give nil as soon as a value to be passed on is falsey."
  [x as & forms]
  (pipe-through-names x forms (substituting as) (fn [name value call] ~(if (def ,name ,value) ,call))))
