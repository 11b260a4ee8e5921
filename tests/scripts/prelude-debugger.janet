(use ./prelude-support/show)

(def target (asm '{:arity 0 :name "target" :source "listing" :slotcount 2
                   :bytecode [(ldi 0 7) (sig 1 0 2) (addim 0 0 1) (addim 0 0 1) (ret 0)]}))
(def fiber (fiber/new target :dy))
(def env (merge-into (make-env) debugger-env {:fiber fiber :signal (resume fiber)}))
(defn without-addresses [text] (string (peg/replace-all '(* "0x" :h+) "" text)))

(pp (all-bindings debugger-env))
(each form '[(fiber/status (.fiber)) (.signal) (get (.frame) :pc) (.locals) (.fn) (.slots) (.slot) (.bytecode)
             (get (.disasm) :name) (.stack) (.break) (.clear) (.breakall) (.clearall) (.ppasm)
             (.step) (.slot 0 0) (.nextc) (fiber/status (.fiber))]
  (printf "%n" form)
  (prin (without-addresses (captured (pp (resume (fiber/new |(eval form) : (table/setproto (table/clone (curenv)) env))))))))

# With its source at hand, the assembly comes after the lines around the current one.
(def stopped (fiber/new (fn stopped [] (debug)) :d))
(resume stopped)
(prin (without-addresses (captured (setdyn :fiber stopped) ((module/value debugger-env '.ppasm)))))
