# fiber/*.
(use ./stdlib-support/show)

(each mask [:a :t :d :e :u :y :w :r :0 :59 :ye ""]
  (prin mask ":")
  (each what [:error :debug :yield 0 4 5 7 8 9]
    (def inner (fiber/new |(signal what) mask))
    (def outer (fiber/new (fn [] (resume inner) :caught) :a))
    (prin " " (or (resume outer) (fiber/status inner))))
  (print))

(def counter (fiber/new (fn [first] (yield first) (yield (fiber/status (fiber/current))) :done)))
(repeat 4
  (pp [(fiber/status counter) (fiber/can-resume? counter) (fiber/last-value counter) (protect (resume counter 1))]))

(defn idle [])
(def env @{:key 1})
(show (fiber/new (fn [a b])) (fiber/new print) (fiber/new idle :z) (fiber/new idle nil) (fiber/new idle :y {})
      (fiber/getenv (fiber/new idle)) (fiber/getenv (fiber/new idle :y env)) (fiber/getenv (fiber/new idle :y nil))
      (= (curenv) (fiber/getenv (fiber/new idle :i env))) (= (curenv) (getproto (fiber/getenv (fiber/new idle :p))))
      (resume (fiber/setenv (fiber/new |(dyn :key)) env)) (fiber/getenv (fiber/setenv (fiber/new idle :i) nil))
      (fiber/maxstack (fiber/new idle)) (fiber/maxstack (fiber/setmaxstack (fiber/new idle) 50))
      (fiber/setmaxstack (fiber/new idle) -1) (fiber/status nil)
      (resume (fiber/setmaxstack (fiber/new (fn deeper [] (+ 1 (deeper))) :e) 500))
      (= (fiber/root) (resume (fiber/new |(fiber/root)))) (= (fiber/current) (resume (fiber/new |(fiber/current)))))
