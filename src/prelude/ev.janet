# Conveniences for tasks, threads, locks and servers on the event loop.

(defn ev/call
  "Schedule `(f ;args)` as a new task, and give its fiber."
  [f & args]
  (ev/go (fn :call [&] (f ;args))))

(defmacro ev/spawn
  "Schedule `body` as a new task, and give its fiber."
  [& body]
  ~(,ev/go (fn :spawn [&] ,;body)))

(defmacro ev/do-thread
  "Run `body` on a new thread, suspending the current task until it ends. Gives nil."
  [& body]
  ~(,ev/thread (fn :do-thread [&] ,;body)))

(defmacro ev/spawn-thread
  "Run `body` on a new thread, without waiting for it. Gives nil."
  [& body]
  ~(,ev/thread (fn :spawn-thread [&] ,;body) nil :n))

(defmacro ev/with-deadline
  "Evaluate `body`, canceling the current task if that takes more than `sec` seconds."
  [sec & body]
  (with-syms [fiber]
    ~(do
       (def ,fiber ,(fiber-form :coro :yi body))
       (,ev/deadline ,sec nil ,fiber)
       (,resume ,fiber))))

(defn- locked-form
  [acquire release lock body]
  (with-syms [held]
    ~(do
       (def ,held ,lock)
       (,acquire ,held)
       ,(unwind-form :defer body [[release held]] []))))

(defmacro ev/with-lock
  "Evaluate `body` while holding `lock`."
  [lock & body]
  (locked-form ev/acquire-lock ev/release-lock lock body))

(defmacro ev/with-rlock
  "Evaluate `body` while holding the read-write lock `lock` for reading."
  [lock & body]
  (locked-form ev/acquire-rlock ev/release-rlock lock body))

(defmacro ev/with-wlock
  "Evaluate `body` while holding the read-write lock `lock` for writing."
  [lock & body]
  (locked-form ev/acquire-wlock ev/release-wlock lock body))

(defn- cancel-tasks
  "Cancel the tasks that are keys of `running`, and wait until `supervisor` has heard from each."
  [supervisor running reason]
  (def tasks (keys running))
  (table/clear running)
  (each task tasks (ev/cancel task reason))
  (repeat (length tasks) (ev/take supervisor)))

(defn ev/go-gather
  ``Run each function or fiber in `thunks` as a task, wait for them all, and give an
  array of their results. If one fails, the others are canceled and its error is raised.``
  [thunks]
  (def supervisor (ev/chan))
  (def running @{})
  (def results @[])
  (defer (cancel-tasks supervisor running "parent canceled")
    (each thunk thunks
      (put running (ev/go thunk nil supervisor) (length results))
      (array/push results nil))
    (while (next running)
      (def [status task] (ev/take supervisor))
      (def position (in running task))
      (when (= status :ok)
        (put results position (fiber/last-value task)))
      # A task that merely yielded is still there to be canceled.
      (unless (fiber/can-resume? task)
        (put running task nil))
      (unless (= status :ok)
        (cancel-tasks supervisor running "sibling canceled")
        (propagate (fiber/last-value task) task))))
  results)

(defmacro ev/gather
  "Like `ev/go-gather`, with each of `bodies` as a task."
  [& bodies]
  ~(,ev/go-gather ,(seq [body :in bodies] ~(fn :ev/gather [] ,body))))

(defn net/close
  "Close `stream`, as `ev/close` does."
  [stream]
  (ev/close stream))

(defn net/server
  ``Listen as `net/listen` does, and give the server's stream. If there is a `handler`,
  a new task calls it on each connection, which needs `type` to be `:stream`.``
  [host port &opt handler type no-reuse]
  (when (and handler (= type :datagram))
    (error "handler not supported for :datagram servers"))
  (def server (net/listen host port type no-reuse))
  (when handler
    (ev/go (fn :net/server-handler [] (net/accept-loop server handler))))
  server)
