# Input that stock crashes on, misreads or silently miscompiles.

(print "byte-order marks")
(pp (parse-all "\xEF\xBB\xBF(a) b"))
(pp (tuple/sourcemap (parse "\xEF\xBB\xBF(a)")))
(pp (parse-all "\xEF\xBB\xBF#!/usr/bin/env janet\r\nword"))
(pp (length (parse " \xEF\xBB\xBF")))
(each text ["\xFF\xFE(\0a\0)\0" "\xFE\xFF\0(\0a\0)"]
  (pp (protect (parse text))))

(print "wide functions")
(each count [240 241 256 257 600]
  (def names (seq [i :range [0 count]] (symbol "p" i)))
  (def echo (eval ['fn (tuple/brackets ;names '& 'more) [array ;names 'more]]))
  (print (deep= (echo ;(range count) :x) @[;(range count) [:x]])))
(def locals (seq [i :range [0 300]] ['var (symbol "v" i) i]))
(print (try (((eval ~(fn [] ,;locals (fn [] v299))))) ([cause] cause)))
(print ((compile ~(fn [] ,;(array/new-filled 70000 '(var v 1)))) :error))

(print "endless and unsound assembly")
(def ring @{:bytecode '[(retn)]})
(put ring :defs [ring])
(pp (protect (asm ring)))
(pp (protect (asm '{:environments [-1] :bytecode [(retn)]})))
(pp (protect (asm '{:bytecode [(ret 65535)]})))
(pp (protect (asm '{:bytecode [(retn)] :sourcemap [()]})))

(print "symbol maps of closures stay small")
(def crowded (eval ~(fn [f] ,;(array/new-filled 2000 '(do (def x 1))) (fn [] f))))
(print (length (disasm (crowded 1) :symbolmap)))
