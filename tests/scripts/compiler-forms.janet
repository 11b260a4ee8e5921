# What the special forms and the operators evaluate to.

(defmacro show [& forms] ~(do ,;(map (fn [form] ~(pp (protect ,form))) forms)))

(print "destructuring")
(show (do (def [a [b c] & more] [1 [2] 3 4]) [a b c more])
      (do (def {:a a :b {:c [c]}} {:a 1 :b @{:c "x"}}) [a c])
      (do (var [a b] [1 2]) (set a 5) [a b])
      (do (def [a] [1 (error "never evaluated")]) a)
      (do (def [a b] [;[1 2] 3]) [a b])
      (do (def [a] 5) a)
      (eval ~(do (def ,(seq [i :range [0 260]] (if (= i 259) 'z '_)) (range 260)) z)))

(print "parameters")
(show ((fn [a &opt b & c] [a b c]) 1) ((fn [a &] a) 1 2 3) ((fn [& [a b]] [a b]) 1 2)
      ((fn [&keys {:a a}] a) :a 1) ((fn [[a] &named b c] [a b c]) [1] :c 3)
      ((fn self [self] self) 1) ((fn self [n] (if (> n 0) (self (- n 1)) :done)) 3) ((fn [])))

(print "quoting")
(let [x 1 xs [2 3]]
  (show ~(a ,x ,;xs) ~[,x] ~@[,;xs] ~{:k ,x} ~@{,x (,x)} ~(a ~(b ,(c ,x))) '(a ,x)
        {;xs ;xs} @[;xs x ;xs] (tuple x x x x ;xs x ;xs ;xs) @"text" ()))

(print "control")
(show (if nil 1) (do) (upscope) (while false) ((fn [] (break 1) 2)) ((fn [] (while true (break 1)) 2))
      (do (upscope (def inner 1)) inner)
      (do (var i 0) (while (if (> i 3) (break) true) (++ i)) i)
      (do (var i 0) (while true (if false (break)) (if (> (++ i) 2) (break))) i)
      (map |($) (seq [i :range [0 3]] (def j (* i i)) (fn [] j)))
      (do (var n 0) (while true (fn []) (if (> (++ n) 4) (break n))) n)
      (do (def f (do (def kept 1) (fn [] kept))) (def other 2) [(f) other])
      (do (var a 1) ((((fn [] (fn [] (fn [] (++ a))))))) a)
      ((fn [a] (if true a (fn [] a))) 1))

(print "operands are read when they are used")
(show (do (var x 1) [x (++ x)]) (do (var x 1) (set x (+ 1 x x))) (do (var x 1) (set x (get {} :k x)))
      (do (var x 2) (set x (< 1 x 3))) (do (def t @{}) (put t -1 :v) t) (do (def t @{}) (set (t -1) :v) t))

(print "operators, inline and as values")
(each name '[+ - * / div mod % band bor bxor blshift brshift brushift < > <= >= = not=]
  (prin name)
  (each args [[] [7] [7 2] [2 2] [700 300 2] [1 2 3] [2 2 2] [1 2 2 5]]
    (prinf " %q/%q" (eval [name ;args]) ((eval name) ;args)))
  (print))
(each [name & args] '[(bnot 5) (cmp 1 2) (in [1] 0) (in {} 0 :d) (in [] 0 :d) (get [] 0 :d) (get [false] 0 :d)
                      (put @[] 1 2) (length "ab") (next [1 2]) (next [1 2] 0) (error :e) (apply +) (apply + [1 2])
                      (apply + 1 2 3 4 [5]) (apply + 1) (resume (coro 1)) (cancel (fiber/new |1 :e) :c)]
  (printf "%s %q %q" name (protect (eval [name ;args])) (protect ((eval name) ;(map eval args)))))
(each signaller [yield debug |(yield) |(debug $)]
  (def fiber (fiber/new |(signaller ;(if (> (disasm signaller :arity) 0) [1] [])) :a))
  (pp [(resume fiber) (fiber/status fiber) (resume fiber 2)]))

(print "more locals than one byte can number")
(def names (seq [i :range [0 400]] (symbol "v" i)))
(pp ((eval ~(fn [seed]
              (var shared 0)
              ,;(seq [[i name] :pairs names] ~(var ,name (+ seed ,i)))
              (set v399 (if (< v300 v301 v302) (* v398 2) 0))
              (def [head tail] [v260 @[v261 v262]])
              ((fn [] (++ shared)))
              (while (< v350 360) (++ v350))
              [(+ ,;names) head tail shared (get tail 5 v270)])) 1))

(print "top-level bindings")
(def env (make-env))
(defn run [text] ((compile (parse text) env "file")))
(run `(def a :private "doc" {:extra 1} 1)`)
(run "(var [b c] [2 3])")
(run "(do (def local 1))")
(pp (map env '[a b c local]))
(put env :redef true)
(each text ["(def d 1)" "(var e 1)" "(defmacro m [] 1)" "(def f (fn [] [d e (m)]))" "(def d 2)" "(var e 3)" "(defmacro m [] 4)"]
  (run text))
(pp [(run "[(f) (m)]") (env 'd)])
