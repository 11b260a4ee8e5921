# A new fiber runs once, whichever of its names the code resumes it by.
(use ./jit-support)

(var runs 0)
(defn start [task] (resume task))
(defn start-and-drop [task] (resume task) nil)
(defn start-deeper [task] (start-and-drop task) nil)
(defn start-guarded [task] (try (resume task) ([_] nil)))
(defn start-first [& tasks] (resume (first tasks)))
(defn start-field [{:task task}] (resume task))
(defn pass [task] task)

(defmacro tally [title & body]
  ~(do
     (set runs 0)
     (defn once []
       (def task (fiber/new (fn [] (++ runs) :done) :i))
       ,;body
       (def seen [(fiber/status task) (fiber/last-value task)])
       (if (fiber/can-resume? task) (resume task))
       seen)
     (show ,title (distinct (seq [:repeat hot] (once))) runs)))

(tally "helper" (start task))
(tally "helper that drops it" (start-and-drop task))
(tally "two helpers" (start-deeper task))
(tally "in try" (start-guarded task))
(tally "rest" (start-first task))
(tally "struct" (start-field {:task task}))
(tally "returned" (resume (pass task)))
(tally "second name" (def other task) (resume other))
(tally "closure" ((fn [] (resume task))))

(defn status-after [task _] (fiber/status task))
(defn pushed []
  (def task (fiber/new (fn [] :done) :i))
  (status-after task (start task)))
(show "argument" (distinct (seq [:repeat hot] (pushed))))

(defn rows-after-header []
  (def rows (coro (yield :header) (yield :a) (yield :b)))
  (start-and-drop rows)
  (tuple ;(seq [row :in rows] row)))
(show "generator" (distinct (seq [:repeat hot] (rows-after-header))))
