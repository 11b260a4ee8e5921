(use ./prelude-support/show)

(def known 7)
(defn classify [x]
  (match x
    nil :nil
    "text" :string
    'name :quoted
    (@ known) :known
    (n (number? n) (< n 0)) [:negative n]
    [:pair a a] [:same a]
    [:pair _ b $] [:exact b]
    [:nest [a [b]] {:key c}] [:nested a b c]
    [:tail a & more] [:tail a more]
    [(a (number? a) (> a b)) b] [:descending a b]
    @[$] :empty
    [] :indexed
    {:kind :point :at [x y]} [:point x y]
    @{:flag flag} [:flag flag]
    :other))

(each x [nil "text" 'name 7 -1 1 [:pair 1 1] [:pair 1 2] [:pair 1 2 3] [:nest [1 @[2]] {:key 3}] [:nest [1 2] {}]
         [:tail 1] @[:tail 1 2 3] [2 1] [1 2] [] {:kind :point :at [1 2]} {:kind :point} @{:flag false} "ab"]
  (printf "%n => %n" x (classify x)))

(var evaluations 0)
(show (match 1) (match 1 2 3) (match 1 :fallback) (match (++ evaluations) 5 :a 6 :b n n)
      (match [1 2] [_ & rest] rest) (match {7 :a} {known v} v) (match 1 ((a (prin "inner ")) (do (prin "outer ") true)) a 0))
(show-expansion-errors (match x [&] 1) (match x [& a b] 1) (match x [& 1] 1) (match x [$ a] 1))
