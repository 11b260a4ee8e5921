# Compiled code and its caches keep nothing alive that stock would free.

(def seen (table/weak-values 8))

(defn rule-with-data [name]
  (def env (make-env))
  (put env 'data @{:value (set (seen [name :data]) @[name])})
  (set (seen [name :function]) (eval '(fn [& _] (length data)) env)))

(defn report [name]
  (print name ": " (if (seen [name :data]) "kept" "freed") ", " (if (seen [name :function]) "kept" "freed")))

(defmacro after-hot-use [name & call]
  ~(do
     (defn caller [rule] (var sum 0) (repeat 3000 (+= sum (do ,;call))) sum)
     (defn try-rule [] (caller (rule-with-data ,name)) nil)
     (try-rule)
     (gccollect)
     (report ,name)
     # The caller is still alive, and works with another.
     (print (caller (fn [& _] 2)))))

(after-hot-use :called (rule))
(after-hot-use :mapped (first (map rule [1])))
(after-hot-use :method (:run (table/setproto @{} @{:run rule})))
(after-hot-use :guarded (try (rule) ([_] 0)))
(after-hot-use :resumed (resume (fiber/new rule)))
(after-hot-use :grammar (first (peg/match ~(cmt (constant 1) ,rule) "")))

(defn lone-method []
  (def method (set (seen :method) (resume (fiber/new (compile '(fn [self] 1) root-env)))))
  (def heir (table/setproto @{} @{:run method}))
  (var sum 0)
  (repeat 3000 (+= sum (:run heir)))
  sum)
(lone-method)
(gccollect)
(print "lone method: " (if (seen :method) "kept" "freed"))

# A loop that never ends lets go of a function that it has inlined, with no `gccollect`.
(def path (string "dropped-" (os/getpid) ".tmp"))
(def rules @[])
(defn load-rule []
  (def env (make-env))
  (put env 'log @{:value (file/open path :w)})
  (array/push rules (eval '(fn [n] (when (= n 0) (file/write log "written")) n) env))
  nil)
(defn apply-rule [n] (if-let [rule (first rules)] (rule n)) nil)
(defn serve []
  (var n 0)
  (while (and (< n 40000) (or (not= 0 (% n 500)) (= 0 (os/stat path :size))))
    (apply-rule n)
    (buffer/new 4000)
    (if (= (++ n) 1500) (array/clear rules))))
(load-rule)
(serve)
(pp (slurp path))
(os/rm path)
