# Closures keep sharing their variables, and call each other, after being saved.
(defn account [balance]
  (var total balance)
  (def unused @[1 2 3])
  {:deposit (fn [amount] (+= total amount))
   :reader (fn [] (fn [] total))})

(def savings (account 100))
(def current (account 5))
(def read-savings ((savings :reader)))
((savings :deposit) 11)

(varfn odd-steps [n] nil)
(defn even-steps [n] (if (= n 0) :even (odd-steps (- n 1))))
(varfn odd-steps [n] (if (= n 0) :odd (even-steps (- n 1))))

(def adders (seq [i :range [0 4]] (fn [x] (+ x i))))
(defn options [a &opt b &named c d] [a b c d])
(defn fail-inside [] (error {:code 7}))

(defn main [&]
  (repeat 3000 ((savings :deposit) 1))
  (pp [(read-savings) (((savings :reader))) (((current :reader)))])
  (pp (even-steps 5001))
  (pp (map |($ 10) adders))
  (pp (options 1 2 :d 4))
  (try (do (fail-inside) nil)
    ([cause fiber]
      (def frame (first (debug/stack fiber)))
      (pp [cause (frame :name) (frame :source) (frame :source-line)]))))
