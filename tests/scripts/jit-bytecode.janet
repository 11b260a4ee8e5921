# Hot bytecode in shapes that the compiler never emits.
(use ./jit-support)

(defn results [title definition]
  (def subject (asm (merge {:arity 1} definition)))
  (show title ;(slice (seq [i :range [0 hot]] (subject i)) -4)))

(results "a closure made in a loop, and kept in its slot"
         '{:defs [{:arity 0 :environments [-1] :bytecode [(ldu 0 0 0) (ret 0)]}]
           :bytecode [(ldn 1) (ldi 2 4) (ldn 4)
                      :again (jmpni 1 :make) (call 4 1)
                      :make (clo 1 0) (subim 2 2 1) (gtim 3 2 0) (jmpif 3 :again)
                      (ret 4)]})

(results "a loop with two ways in"
         '{:bytecode [(ldi 1 0) (ldi 2 5) (ldi 3 2) (rem 3 0 3) (eqim 3 3 0) (jmpif 3 :second)
                      :first (addim 1 1 3)
                      :second (mulim 1 1 2) (subim 2 2 1) (gtim 3 2 0) (jmpif 3 :first)
                      (ret 1)]})

(results "arguments pushed in a loop and on one side of a branch"
         '{:bytecode [(ldi 1 3) (rem 1 0 1) (eqim 2 1 0) (jmpif 2 :done)
                      :again (push 1) (subim 1 1 1) (gtim 2 1 0) (jmpif 2 :again)
                      :done (push 0) (mktup 1) (ret 1)]})

(results "far slots"
         '{:bytecode [(movf 0 900) (ldi 1 3)
                      :again (movn 2 900) (add 2 2 1) (movf 2 900) (subim 1 1 1) (gtim 2 1 0)
                      (jmpif 2 :again) (ret 900)]})

(results "a closure that sets its maker's loop counter"
         '{:defs [{:arity 0 :environments [-1] :bytecode [(ldu 0 0 1) (addim 0 0 2) (setu 0 0 1) (retn)]}]
           :bytecode [(ldi 1 0) (ldi 4 0) (clo 2 0)
                      :again (call 3 2) (addim 1 1 1) (add 4 4 0) (ltim 3 1 20) (jmpif 3 :again)
                      (push2 1 4) (mktup 1) (ret 1)]})
