# Instructions, slots and debugging tables match stock's, since programs can see them.

(var counter 0)

(defn show [description indent]
  (printf "%s%j" indent (map description [:name :arity :min-arity :max-arity :vararg :structarg :namedargs :slotcount :environments]))
  (printf "%s%j" indent (description :symbolmap))
  (printf "%s%j" indent (description :constants))
  (eachp [pc instruction] (description :bytecode)
    (printf "%s  %j %j" indent instruction (in (description :sourcemap) pc)))
  (each nested (description :defs) (show nested (string indent "    "))))

(each text
  ["(fn [a b] (+ (* a 2) (- b) (/ a 1000) (mod a 0.5)))"
   "(fn [a] (if (< 0 a 10) :in (if a [a] {:k a})))"
   "(fn [n] (var total 0) (while (> n total) (if (= total 7) (break)) (set total (+ total 1))) total)"
   "(fn count [[a & rest] {:k k} &opt unused] (count a ;rest k))"
   "(fn [a &named b c] (def alias a) (def dead 1) (put alias 0 b) (put alias :c c))"
   "(fn [a] (var b 1) (fn [] (set b a) (fn [] (do (def c b) [a c]))))"
   "(fn [f] (set counter (get f :k counter)) (apply f 1 2 ~(x ,f)))"
   "(fn [f] (if 1 (f) (f f)) (error (yield (length f))))"]
  (print text)
  (show (disasm ((compile (parse text) (curenv) "case"))) "  "))
