# Iteration macros. All of them expand to plain `while` loops, over a counter
# or over `next` and `in`, which are the shapes that the JIT optimises.

(defn- counter-loop
  ``Code that runs `body` while the var `counter` goes from `start` to `stop`.
  `continue?` compares the two, and `advance` applies `step`.``
  [counter start stop step continue? advance body]
  (def limit (gensym))
  (def stride (if (idempotent? step) step (gensym)))
  (def repetition
    ~(while (,continue? ,counter ,limit)
       ,;body
       (set ,counter (,advance ,counter ,stride))))
  ~(do
     (var ,counter ,start)
     (def ,limit ,stop)
     ,;(if (idempotent? step) [] [~(def ,stride ,step)])
     # A step that is not positive would never reach the limit.
     ,(if (and (number? step) (> step 0))
        repetition
        ~(if (,> ,stride 0) ,repetition))))

(defn- range-loop
  "Like `counter-loop`, but `body` sees the count only through the constant `binding`."
  [binding start stop step continue? advance body]
  (with-syms [counter]
    (counter-loop counter start stop step continue? advance
                  [~(def ,binding ,counter) ;body])))

(defn- collection-loop
  "Code that runs `body` for each key, value or pair of `collection`, as `verb` says."
  [binding verb collection body]
  (def key (gensym))
  (def source (if (idempotent? collection) collection (gensym)))
  ~(do
     ,(if (symbol? source) ~(def ,source ,collection))
     (var ,key (,next ,source nil))
     (while (,not= nil ,key)
       (def ,binding
         ,(case verb
            :keys key
            :in ~(,in ,source ,key)
            :pairs ~[,key (,in ,source ,key)]))
       ,;body
       (set ,key (,next ,source ,key)))))

(defmacro for
  "Evaluate `body` with `i` bound to each number from `start` up to but not including `stop`."
  [i start stop & body]
  (range-loop i start stop 1 < + body))

(defmacro forv
  "Like `for`, but `i` is a var that `body` may change."
  [i start stop & body]
  (counter-loop i start stop 1 < + body))

(defmacro each
  "Evaluate `body` with `binding` bound to each value of the iterable `x`."
  [binding x & body]
  (collection-loop binding :in x body))

(defmacro eachk
  "Evaluate `body` with `binding` bound to each key of the iterable `x`."
  [binding x & body]
  (collection-loop binding :keys x body))

(defmacro eachp
  "Evaluate `body` with `binding` bound to each `[key value]` pair of the iterable `x`."
  [binding x & body]
  (collection-loop binding :pairs x body))

(defmacro repeat
  "Evaluate `body` `n` times, or not at all if `n` is not positive."
  [n & body]
  (with-syms [remaining]
    ~(do
       (var ,remaining ,n)
       (while (,> ,remaining 0)
         ,;body
         (set ,remaining (,- ,remaining 1))))))

(defmacro forever
  "Evaluate `body` again and again, until it uses `break`."
  [& body]
  ~(while true ,;body))

(defn- range-clause
  "The loop for one of the `loop` verbs that count. `bounds` is the tuple after the verb."
  [binding bounds continue? advance inner]
  (unless (indexed? bounds)
    (error (string "expected tuple for range, got " bounds)))
  (def [start stop step]
    (case (length bounds)
      1 (if (= advance +) [0 (in bounds 0) 1] [(in bounds 0) 0 1])
      2 [(in bounds 0) (in bounds 1) 1]
      bounds))
  (range-loop binding start stop step continue? advance [inner]))

(defn- binding-clause
  "Wrap `inner` in the loop for the clause `binding verb object`."
  [binding verb object inner]
  (case verb
    :range (range-clause binding object < + inner)
    :range-to (range-clause binding object <= + inner)
    :down (range-clause binding object > - inner)
    :down-to (range-clause binding object >= - inner)
    :in (collection-loop binding verb object [inner])
    :keys (collection-loop binding verb object [inner])
    :pairs (collection-loop binding verb object [inner])
    :iterate (with-syms [value]
               ~(do
                  (var ,value nil)
                  (while (set ,value ,object)
                    (def ,binding ,value)
                    ,inner)))
    (error (string "unexpected loop verb " verb))))

(defn- modifier-clause
  "Wrap `inner` as the clause `modifier argument` asks."
  [modifier argument inner]
  (case modifier
    :when ~(if ,argument ,inner)
    :unless ~(if ,argument nil ,inner)
    :while ~(do (if ,argument nil (break)) ,inner)
    :until ~(do (if ,argument (break) nil) ,inner)
    :let (apply let [argument inner])
    :before ~(do ,argument ,inner nil)
    :after ~(do ,inner ,argument nil)
    :repeat (apply repeat [argument inner])
    (error (string "unexpected loop modifier " modifier))))

(defn- loop-form
  "The nested loops for the clauses of `head` from `index` on, around `body`."
  [head index body]
  (if (>= index (length head))
    (break ~(do ,;body)))
  (def opener (in head index))
  (def second (in head (+ index 1)))
  (if (keyword? opener)
    (modifier-clause opener second (loop-form head (+ index 2) body))
    (binding-clause opener second (in head (+ index 2)) (loop-form head (+ index 3) body))))

(defmacro loop
  ``Evaluate `body` inside the nested loops that `head` describes.

  A clause `binding verb object` opens a loop. The verbs are:

  * `:in`, `:keys`, `:pairs` -- over the values, keys or pairs of an iterable.
  * `:range`, `:range-to` -- upwards over `[start stop step]`, without or with
    `stop`. The step is optional and must be positive. `[n]` starts at 0.
  * `:down`, `:down-to` -- the same, downwards. `[n]` stops at 0.
  * `:iterate` -- evaluates `object` anew each time, until it is falsey.

  A clause `modifier argument` affects the clauses after it:

  * `:when`, `:unless` -- skip this round if `argument` is falsey, or truthy.
  * `:while`, `:until` -- leave this loop if `argument` is falsey, or truthy.
  * `:let` -- makes bindings as `let` does.
  * `:before`, `:after` -- evaluate `argument` before, or after, the inner loop.
  * `:repeat` -- runs the inner loop `argument` times.``
  [head & body]
  (loop-form head 0 body))

(defn- loop-value
  "The expression whose values a collecting loop gathers."
  [body]
  (when (empty? body)
    (maclintf :normal "empty loop body"))
  ~(do ,;body))

(defn- collecting-loop
  "Code that calls `add` on the container `initial` and `operands` in each round, then gives the container."
  [head initial add & operands]
  (with-syms [results]
    ~(do
       (def ,results ,initial)
       ,(loop-form head 0 [~(,add ,results ,;operands)])
       ,results)))

(defmacro seq
  "Like `loop`, but give an array of the values of `body`."
  [head & body]
  (collecting-loop head @[] array/push (loop-value body)))

(defmacro catseq
  "Like `seq`, but join the values of `body` with `array/concat`."
  [head & body]
  (collecting-loop head @[] array/concat (loop-value body)))

(defmacro tabseq
  "Like `loop`, but give a table from each value of `key-body` to that of `value-body`."
  [head key-body & value-body]
  (collecting-loop head @{} put key-body ~(do ,;value-body)))

(defmacro generate
  "Like `loop`, but give a fiber that yields each value of `body`."
  [head & body]
  (fiber-form :generate :yi [(loop-form head 0 [~(,yield ,(loop-value body))])]))
