# An inner loop stores to a captured variable. Only a path that never runs would make the closure,
# so the optimiser finds late that the frame has no environment.
(def items @[:a "b" 3])

(def subject
  (asm ~{:arity 1 :slotcount 8 :constants [,items]
         :defs [{:arity 0 :slotcount 1 :environments [-1] :bytecode [(ldu 0 0 1) (ret 0)]}]
         :bytecode [(ldn 1) (ldi 6 4) (ldi 7 3) (rem 5 0 7)
                    :outer (ldi 2 10)
                    :inner (ldc 3 0) (get 1 3 5) (subim 2 2 1) (gtim 3 2 0) (jmpif 3 :inner)
                    (gtim 3 0 -1) (jmpif 3 :next)
                    (clo 4 0) (call 4 4)
                    :next (subim 6 6 1) (gtim 3 6 0) (jmpif 3 :outer)
                    (ret 1)]}))

(pp (distinct (seq [i :range [0 40]] (subject i))))
