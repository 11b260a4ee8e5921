(use ./fold)

(def- builtins {"max" max "min" min})

(defn- pop-many [stack n]
  (def values (array/slice stack (- (length stack) n)))
  (repeat n (array/pop stack))
  values)

(defn run
  "The result of calling the function `name` of `program`."
  [program name & args]
  (when-let [builtin (builtins name)]
    (break (builtin ;args)))
  (def {:code code :size size} (assert (program name) (string "no function " name)))
  (def locals (array/concat (array ;args) (array/new-filled (- size (length args)) 0)))
  (def stack @[])
  (var pc 0)
  (forever
    (def [op a b] (code pc))
    (++ pc)
    (case op
      :push (array/push stack a)
      :load (array/push stack (locals a))
      :store (put locals a (array/pop stack))
      :apply (let [y (array/pop stack) x (array/pop stack)]
               (array/push stack ((operators a) x y)))
      :unless (unless (array/pop stack) (set pc a))
      :jump (set pc a)
      :call (array/push stack (run program a ;(pop-many stack b)))
      :return (break)))
  (array/peek stack))
