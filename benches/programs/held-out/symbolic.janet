# Computer algebra: a macro defines rewrite rules, formulas are differentiated and simplified
# as data, and `eval` turns each result into a function for Newton's method.

(defmacro defrewrite
  "Define a function that applies pattern and template pairs from the leaves up."
  [name & rules]
  (with-syms [form step]
    ~(defn ,name [,form]
       (defn ,step [,form] (match ,form ,;rules _ ,form))
       (postwalk ,step ,form))))

(defrewrite simplify
  ['+ 0 a] a
  ['+ a 0] a
  ['* 0 _] 0
  ['* _ 0] 0
  ['* 1 a] a
  ['* a 1] a
  (['+ a b] (number? a) (number? b)) (+ a b)
  (['* a b] (number? a) (number? b)) (* a b)
  (['+ a b] (= a b)) ~(* 2 ,a))

(defn derive [form]
  (match form
    ['+ a b] ~(+ ,(derive a) ,(derive b))
    ['* a b] ~(+ (* ,(derive a) ,b) (* ,a ,(derive b)))
    ['squash a] ~(* ,(derive a) (slope ,a))
    'x 1
    _ 0))

(defn squash [x] (/ x (+ 1 (math/abs x))))
(defn slope [x] (let [d (+ 1 (math/abs x))] (/ (* d d))))

(defn formula [rng depth]
  (if (zero? depth)
    (if (odd? (math/rng-int rng 4)) 'x (math/rng-int rng 4))
    (case (math/rng-int rng 5)
      0 ~(squash ,(formula rng (dec depth)))
      1 ~(* ,(formula rng (dec depth)) ,(formula rng (dec depth)))
      ~(+ ,(formula rng (dec depth)) ,(formula rng (dec depth))))))

(defn size [form] (if (tuple? form) (inc (sum (map size form))) 1))

(defn solve [f df target &keys {:tolerance tolerance :tries tries}]
  (label found
    (var x 1)
    (repeat (or tries 20)
      (def miss (- (f x) target))
      (when (< (math/abs miss) tolerance) (return found x))
      (when (zero? (df x)) (error :flat))
      (-= x (/ miss (df x))))))

(defn main [&]
  (def rng (math/rng 11))
  (def outcomes @{:solved 0 :lost 0 :flat 0})
  (var nodes 0)
  (repeat 1100
    (def form (simplify (formula rng 5)))
    (def gradient (simplify (derive form)))
    (+= nodes (size gradient))
    (def [f df] (map |(eval ~(fn [x] ,$)) [form gradient]))
    (for target 0 40
      (def outcome (try (if (solve f df target :tolerance 1e-9) :solved :lost) ([why] why)))
      (++ (outcomes outcome))))
  (print nodes " nodes")
  (each key (sort (keys outcomes)) (print key " " (outcomes key))))
