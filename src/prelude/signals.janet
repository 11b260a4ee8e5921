# Control flow built on fibers: catching errors, cleaning up, and early return.

(defn- fiber-form
  "Code that makes a fiber with `flags` to run `body`, called `name` in stack traces."
  [name flags body]
  ~(,fiber/new (fn ,name [] ,;body) ,flags))

(defmacro coro
  "Make a fiber that runs `body`, may yield, and shares the current environment."
  [& body]
  (fiber-form :coro :yi body))

(defmacro fiber-fn
  "Make a fiber that runs `body`. `flags` is as for `fiber/new`."
  [flags & body]
  (fiber-form :fiber-fn flags body))

(defmacro try
  ``Evaluate `body`, and if it raises an error evaluate `catch` instead. `catch`
  has the shape `([err fiber] ...)`, where both bindings are optional.``
  [body catch]
  (def bindings (get catch 0))
  (unless (indexed? bindings)
    (error "the first element of `catch` must be a tuple or array"))
  (def [error-name fiber-name] bindings)
  (with-syms [result fiber]
    ~(do
       (def ,fiber ,(fiber-form :try :ie [body]))
       (def ,result (,resume ,fiber))
       (if (,= (,fiber/status ,fiber) :error)
         (do
           ,(if error-name ~(def ,error-name ,result))
           ,(if fiber-name ~(def ,fiber-name ,fiber))
           ,;(tuple/slice catch 1))
         ,result))))

(defmacro protect
  "Evaluate `body`, giving `[true result]`, or `[false err]` if it raises an error."
  [& body]
  (with-syms [fiber result]
    ~(do
       (def ,fiber ,(fiber-form :protect :ie body))
       (def ,result (,resume ,fiber))
       [(,not= :error (,fiber/status ,fiber)) ,result])))

(defn- unwind-form
  ``Code that runs `body` and then the forms in `always`. If `body` ended with an
  error or a user signal 0 to 4, it also runs `on-failure` and raises that again.``
  [name body always on-failure]
  (with-syms [fiber result]
    ~(do
       (def ,fiber ,(fiber-form name :ti body))
       (def ,result (,resume ,fiber))
       ,;always
       (if (,= (,fiber/status ,fiber) :dead)
         ,result
         (do ,;on-failure (,propagate ,result ,fiber))))))

(defmacro defer
  "Evaluate `body`, then `form`, even if `body` raises an error or a user signal 0 to 4."
  [form & body]
  (unwind-form :defer body [form] []))

(defmacro edefer
  "Evaluate `body`, and then `form` only if `body` raises an error or a user signal 0 to 4."
  [form & body]
  (unwind-form :edefer body [] [form]))

(defn- closing-form
  "Code that runs `body` and then releases the resource named `binding`."
  [name binding destructor body]
  (unwind-form name body [[(or destructor :close) binding]] []))

(defmacro with
  ``Evaluate `body` with `binding` bound to the value of `ctor`, then release that
  value however `body` ends, by calling `dtor` on it or else its `:close` method.``
  [[binding ctor dtor] & body]
  (apply let [[binding ctor] (closing-form :with binding dtor body)]))

(defmacro with-vars
  "Evaluate `body` with each var in `vars` set to the value after it, then restore them."
  [vars & body]
  (unless (= 0 (% (length vars) 2))
    (error "expected even number of argument to vars"))
  (def [saves assignments restores] [@[] @[] @[]])
  (var index 0)
  (while (< index (length vars))
    (def name (in vars index))
    (def saved (gensym))
    (array/push saves ~(def ,saved ,name))
    (array/push assignments ~(set ,name ,(in vars (+ index 1))))
    (array/push restores ~(set ,name ,saved))
    (+= index 2))
  ~(do ,;saves ,(unwind-form :with-vars [;assignments ;body] restores [])))

(defmacro with-dyns
  ``Evaluate `body` in a new fiber, with each key in `bindings` dynamically bound
  to the value after it. Errors and other signals pass through.``
  [bindings & body]
  (def forms @[])
  (var index 0)
  (while (< index (length bindings))
    (array/push forms ~(,setdyn ,(in bindings index) ,(in bindings (+ index 1))))
    (+= index 2))
  ~(,resume ,(fiber-form :with-dyns :p (array/concat forms body))))

(defmacro with-env
  "Evaluate `body` in a new fiber whose dynamic bindings are the table `env`."
  [env & body]
  ~(,resume (,fiber/new (fn :with-env [] ,;body) : ,env)))

(defmacro prompt
  "Evaluate `body`, which can finish early with `(return tag value)`."
  [tag & body]
  (with-syms [message target value fiber]
    ~(do
       (def ,fiber ,(fiber-form :prompt :i0 [~[,tag (do ,;body)]]))
       (def ,message (,resume ,fiber))
       (def [,target ,value] ,message)
       (if (,= ,tag ,target)
         ,value
         (,propagate ,message ,fiber)))))

(defmacro label
  "Like `prompt`, with a unique tag that is bound to the symbol `name` inside `body`."
  [name & body]
  ~(do
     (def ,name @"")
     ,(apply prompt name body)))

(defn return
  "Make the enclosing `prompt` or `label` whose tag is `to` finish with `value`."
  [to &opt value]
  (signal 0 [to value]))
