(use ./lang-support/hot)

(def values [[1] [0] [nil] [false] [true] ["text"] [[]] [@{}]])

(each op '[jmpif jmpno jmpni jmpnn]
  (check ~[(,op 0 :taken) (ldf 1) (ret 1) :taken (ldt 1) (ret 1)] values))
(check '[(ldi 1 0) (jmp :test) :body (noop) (add 1 1 0) (subim 0 0 1) :test (gtim 2 0 0) (jmpif 2 :body) (ret 1)]
       [[20] [0] [2.5] [1000]])
(check '[(retn)] [[]])
(check '[(err 0)] values)
(each types [:number :indexed :dictionary :callable [:nil :boolean]]
  (check ~[(tchck 0 ,types) (ret 0)] values))

(print "loads and moves")
(check '[(ldn 0) (ldi 1 -32768) (ldc 2 1) (push3 0 1 2) (mktup 0) (ret 0)] [[1]] {:constants [:first 2.5]})
(check '[(ldt 300) (movn 1 300) (movf 0 400) (ldf 0) (push2 1 400) (mktup 500) (ret 500)] values)
(check '[(lds 0) (ret 0)] [[]] {:name "itself"})

(print "calls")
(def callees [[inc 1] [math/abs -2] [|[$&] 1] [(fn two [a b]) 1] [[5 6] 1] [{:k 1} :k] [0 [7]] [:m {:m length}] [:m {}] [nil 1]])
(check '[(push 1) (call 2 0) (ret 2)] callees)
(check '[(push 1) (tcall 0)] callees)
(check '[(push2 1 1) (pusha 1) (push3 0 1 1) (call 0 0) (ret 0)] [[|(length $&) [1 2]] [+ @[]] [|(length $&) (range 40)] [+ 1]])
(check '[(eqim 2 0 0) (jmpno 2 :more) (ret 1) :more (add 1 1 0) (subim 0 0 1) (push2 0 1) (lds 2) (tcall 2)] [[10 0] [5000 0.5]])

(print "closures")
(check '[(clo 1 0) (call 2 1) (addim 0 0 10) (call 2 1) (push2 0 2) (mktup 0) (ret 0)] [[1] [0.5] [nil]]
       '{:defs [{:environments [-1] :bytecode [(ldu 0 0 0) (mulim 1 0 2) (setu 1 0 0) (ret 0)]}]})
