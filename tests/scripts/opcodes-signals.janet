(use ./lang-support/hot)

(defn drive [fiber]
  (seq [input :range [0 3] :while (fiber/can-resume? fiber)]
    [(resume fiber input) (fiber/status fiber)]))

(each code [0 1 2 3 4 8 9 11]
  (def signaller (asm ~{:arity 1 :bytecode [(sig 1 0 ,code) (push2 0 1) (mktup 1) (ret 1)]}))
  (exercise (string "sig " code) (fn [value] (drive (fiber/new |(signaller value) :a))) [[1] [:k]]))

(def fibers [[|(coro (yield 1)) :in] [|(fiber/new identity) :in] [|(fiber/new error :e) :caught] [|(fiber/new error) :passed]
             [|(let [f (fiber/new |(protect (yield 1)) :a)] (resume f) f) :in] [|(let [f (coro)] (resume f) f) :in] [|1 :in]])
(each op '[res cncl]
  (check ~[(call 0 0) (,op 2 0 1) (ret 2)] fibers))

(def propagator (asm '{:arity 2 :bytecode [(prop 2 0 1) (push2 0 2) (mktup 2) (ret 2)]}))
(exercise "prop"
          (fn [body]
            (def source (if body (fiber/new body :a)))
            (def value (if source (resume source)))
            (drive (fiber/new |(propagator value source) :a)))
          [[|(yield 1)] [|(error :e)] [|(signal 5 :user)] [|:returned] [nil]])
