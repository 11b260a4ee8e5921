(use ./prelude-support/show)

(var n 10)
(var flag nil)
(show (comment (error "no")) (when true 1 2) (when nil 1) (unless false 1 2) (unless 1 2)
      (if-not nil 1 2) (if-not 1 1) (++ n) (-- n) (+= n 1 2) (-= n 3) (*= n 2 3) (/= n 4) (%= n 4)
      (toggle flag) (toggle flag) ((fn [&opt x] (default x 5) x)) ((fn [&opt x] (default x 5) x) false)
      (cond) (cond 1) (cond false 1 nil 2 3) (cond false 1) (cond (> n 0) :a :b)
      (case 2 1 :a 2 :b :c) (case 3 1 :a :c) (case 3 1 :a) (case [1] [1] :tuple) (case (++ n) 0 :a 4 :once)
      (let [a 1 [b c] [a 2]] (+ a b c)) (let []) (with-syms [a b] [(symbol? a) (= a b)])
      (and) (and 1 2) (and n false 3) (and n nil 3) (and (def a n) a) (or) (or nil false) (or flag n (error "no"))
      (assert n) (assert (= n 0)) (assert flag :custom) (assert n (error "no"))
      (assertf n "%d" 1) (assertf flag "%d %s" 1 "a") (errorf "%q" [1]) (chr "a")
      (if-let [a n [b] [2]] (+ a b) :no) (if-let [a n b flag] 1 [a]) (if-let [[a] flag] a) (when-let [a n] 1 a)
      (comptime (+ 1 2)) (compif (> 2 1) :yes unknown) (compif false unknown) (compwhen false unknown)
      (do (compwhen true (def inner 1)) inner))
(show (-> 1 (- 2) inc [tuple 3]) (->> 1 (- 5) dec) (-?> {:a 1} (get :a) inc) (-?> {} (get :a) inc)
      (-?>> :a (get {:a false}) not) (as-> 2 x (* x x) [x {x x}]) (as?-> 1 x (get {} x) (+ x 1)) (as?-> 1 x (+ x 1)))
(show-expansion-errors (let [a] 1) (chr "ab") (chr :a) (if-let [] 1) (if-let [a] 1))

(each x [nil true false 0 1.5 math/nan "" 'a :a @"" [] @[] {} @{} inc print (coro)]
  (print (type x) ": "
         (string/join (filter |((eval $) x)
                              '[nil? true? false? truthy? boolean? number? nan? string? symbol? keyword? buffer?
                                tuple? array? struct? table? function? cfunction? fiber? idempotent?])
                      " ")))
