(use ./prelude-support/show)

(def log @[])
(defn note [x] (array/push log x) x)
(defn notes [] (defer (array/clear log) (tuple ;log)))
(def resource {:close (fn [_] (note :closed))})
(var level 0)
(defn innermost-name [fiber] (get-in (debug/stack (last (debug/lineage fiber))) [0 :name]))

(show (try 1 ([] 2)) (try (error 1) ([] 2)) (try (error 1) ([e] (+ e 1)))
      (try (error [1 2]) ([[a b] f] [a b (fiber/status f)])) (protect 1 2) (protect (error :x))
      (values (coro (try (yield 1) ([] 2)) (defer (yield 3) (yield 2))))
      (defer (note 1) (note 0) :value) (defer (note 2) (error :e)) (notes)
      (edefer (note 1) :fine) (edefer (note 2) (error :e)) (prompt :out (defer (note 3) (return :out 4))) (notes)
      (with [r resource] (note :body)) (with [r 5 note] (error r)) (notes)
      (when-with [r nil] 1) (when-with [r resource] 1 2) (if-with [r false] 1 2) (if-with [r 6 note] r 2) (notes)
      (prompt :a 1) (prompt :a (prompt :b (return :a 1)) 2) (prompt :a (return :a))
      (label outer (label inner (return outer 1)) 2) (label only 3)
      (with-vars [level 1] level) (with-vars [level 2] (error level)) level
      (with-dyns [:a 1 :b (dyn :a)] [(dyn :a) (dyn :b)]) (dyn :a) (with-env @{:a 2} (dyn :a))
      (let [f (fiber-fn :e (error 1))] [(resume f) (fiber/status f)]))

(each action [|(defer 1 (error 1)) |(edefer 1 (error 1)) |(with [r resource] (error 1))
              |(when-with [r resource] (error 1)) |(if-with [r resource] (error 1))
              |(with-vars [level 1] (error 1)) |(with-dyns [] (error 1)) |(with-env @{} (error 1))
              |(prompt :a (error 1)) |(resume (coro (error 1))) |(resume (fiber-fn :y (error 1)))
              |(resume (generate [_ :in [1]] (error 1))) |(error 1)]
  (try (action) ([_ fiber] (print (innermost-name fiber)))))
(show-expansion-errors (try 1 (e 2)) (with-vars [a] 1))
