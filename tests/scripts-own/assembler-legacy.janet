# Mnemonics from older releases, which expand into current instructions.

(defn attempt [function & args]
  (def [ok value] (protect (function ;args)))
  (if ok value :error))

(each op '[addi addr muli mulr divi divr eqi eqr eqn gti gtr gter lti ltr]
  (def function (asm ~{:arity 2 :bytecode [(,op 0 0 1) (ret 0)]}))
  (repeat 300 (function 9 4))
  (printf "%s %q" op (seq [args :in [[7 2] [-7 2] [2 2] [1.5 2] [1 0] [1 "2"]]] (attempt function ;args))))

(print "integers have no negative zero")
(each [op left right] '[(muli 0 -1) (divi 1 -2)]
  (pp (/ 1 ((asm ~{:arity 2 :bytecode [(,op 0 0 1) (ret 0)]}) left right))))

(print "jumps and debugging tables follow the expansion")
(def halvings
  (asm '{:arity 1 :slots [n count two flag]
         :bytecode [(tcheck n :number) (ldi count 0) (ldi two 2)
                    :top (lti flag n two) (jmpif flag 4) (divi n n two) (addim count count 1) (jmp :top)
                    (ret count)]
         :sourcemap [(1 1) (2 1) (3 1) (4 1) (5 1) (6 1) (7 1) (8 1) (9 1)]
         :symbolmap [(8 9 1 count)]}))
(def {:bytecode code :sourcemap positions :symbolmap [[birth death]]} (disasm halvings))
(pp [(halvings 1000) ((asm (disasm halvings)) 1000) (= (length code) death) (code birth) (positions birth)])

(pp (protect ((asm '{:bytecode [(ldi 0 0) (divi 0 0 0) (ret 0)]}))))
(pp (protect (asm '{:bytecode [(addi 0 0 255) (retn)]})))
(pp (protect (asm '{:bytecode [(addi 0 0 0) (jmp 5)]})))
(pp (protect (asm '{:bytecode [(modi 0 0 0) (retn)]})))
