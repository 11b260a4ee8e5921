# `asm` and `disasm`: names, labels, round trips, and what is refused.

(def sum-to
  (asm '{:name sum-to :arity 1 :slots [n (total result) flag] :source "sum.jasm"
         :bytecode [(ldi total 0) :top (gtim flag n 0) (jmpno flag :done) ()
                    (add total total n) (subim n n 1) (jmp :top) :done (ret result)]}))
(pp [sum-to (sum-to 10)])
(pp (disasm sum-to))

(def make-counter
  (asm '{:arity 1 :slots [count closure]
         :closures [{:name step :environments [-1]
                     :bytecode [(ldu 0 0 count) (addim 0 0 1) (setu 0 0 count) (ret 0)]}]
         :bytecode [(clo closure step) (ret closure)]}))
(let [counter (make-counter 5)] (pp [(counter) (counter)]))

(defn original [a &opt b &named c] (def d (+ a 1)) (fn [] [b c d :k]))
(def copy (asm (disasm original)))
(pp [((copy 1 2 :c 3)) (deep= (disasm copy :defs) (disasm original :defs))])
(each field [:name :arity :min-arity :max-arity :vararg :structarg :namedargs :environments :symbolmap :sourcemap :other]
  (printf "%q %q" field (protect (disasm copy field))))
(debug/fbreak sum-to 1)
(pp (take 3 (disasm sum-to :bytecode)))

(print "instructions that do not assemble")
(each instruction '[1 (1) (nope) (retn 1) (ret) (jmp) (movn 0) (jmpif 0) (tchck 0) (ldi 0) (clo 0) (ldc 0) (add 0) (addim 0)
                    (ldu 0) (ret x) (ret :x) (ret 1.5) (ret "x") (ret -1) (ret 65536) (add 256 0 0) (addim 0 0 128)
                    (addim 0 0 -129) (geti 0 0 -1) (ldi 0 32768) (ldi 0 x) (jmp :nowhere) (jmp x) (jmp 8388608)
                    (tchck 0 :nope) (tchck 0 (:nil x)) (clo 0 x) (ldc 0 x) (ldu 0 0 0) (ldu 0 x 0)]
  (printf "%q %q" instruction (protect (asm {:bytecode [:start instruction '(retn)]}))))

(print "descriptions that do not assemble or verify")
(each description
  '[1 {} {:arity -1} {:arity 2 :max-arity 1} {:min-arity 1} {:slots [1]} {:slots [(a 1)]} {:closures [1]}
    {:bytecode []} {:bytecode [(ldn 0)]} {:bytecode [(jmpif 0 0)]} {:bytecode [(jmp 1)]} {:bytecode [(jmp -1)]}
    {:bytecode [(jmpno 0 2) (retn)]} {:bytecode [(jmp :end) :end]} {:bytecode [(ldc 0 0) (retn)]}
    {:bytecode [(clo 0 0) (retn)]} {:bytecode [(retn)] :defs [{:bytecode [(ldu 0 0 0) (retn)]}]}
    {:bytecode [(retn)] :sourcemap []} {:bytecode [(retn)] :sourcemap [1]} {:bytecode [(retn)] :sourcemap [(1 x)]}
    {:bytecode [(retn)] :environments [x]} {:bytecode [(ret 0)] :symbolmap [(0 1 0 1)]}
    {:bytecode [(ret 0)] :symbolmap [(0 1 1 a)]} {:bytecode [(ret 0)] :symbolmap [(1 1 0 a)]}
    {:bytecode [(ret 0)] :symbolmap [(0 2 0 a)]} {:bytecode [(ret 0)] :symbolmap [(:upvalue 0 0 a)]}]
  (printf "%q %q" description (protect (asm description))))
