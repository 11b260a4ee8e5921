(def operators {:+ + :- - :* * :/ div :% % :< < :> > :== =})

(defn simplify
  "`tree` with its constant arithmetic done."
  [tree]
  (postwalk
    |(match $
       [:binary op [:number a] [:number b]] [:number ((operators op) a b)]
       other other)
    tree))
