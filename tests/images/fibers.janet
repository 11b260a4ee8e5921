# Fibers in every state carry on from where they were saved.
(defn walk [tree]
  (if (indexed? tree) (each branch tree (walk branch)) (yield tree)))
(def deep (coro (walk [1 [2 [3 [4]] 5] 6])))
(repeat 3 (resume deep))

(def fresh (fiber/new (fn [x] (* 2 x))))
(def done (fiber/new (fn [] :result)))
(resume done)
(def broken (fiber/new (fn [] (error "broke")) :e))
(resume broken)

# The yield passes through the inner fiber, which stays attached to the outer.
(def nested (coro (yield (try (+ 1 (yield :inner)) ([cause] [:caught cause])))))
(resume nested)

# These closures share a variable with a suspended frame, and come before and after it.
(def sharing
  (let [fiber (coro (var n 0)
                    (yield [(fn [] (++ n)) (fn [] n)])
                    (forever (yield (+= n 100))))
        [bump peek] (resume fiber)]
    [bump fiber peek]))

(def with-dynamic (coro (setdyn :colour :red) (yield) (dyn :colour)))
(resume with-dynamic)

(defn main [&]
  (pp (map fiber/status [deep fresh done broken nested]))
  (pp (seq [leaf :in deep] leaf))
  (pp (resume fresh 21))
  (pp (map fiber/last-value [done broken]))
  (pp (cancel nested "stop"))
  (def [bump fiber peek] sharing)
  (pp [(bump) (resume fiber) (peek) (bump) (resume fiber) (peek)])
  (pp (resume with-dynamic)))
