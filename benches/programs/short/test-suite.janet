# A small test framework and a suite for it: mostly macro expansion, and forms that run once.
(def results @{:passed 0 :failed @[]})

(defn record [title form outcome]
  (match outcome
    [true (value value)] (update results :passed inc)
    [_ cause] (array/push (results :failed) (string/format "%s: %j gave %q" title form cause))))

(defmacro deftest [title & checks]
  ~(do ,;(seq [check :in checks] ~(record ,title ',check (protect ,check)))))

(defn slug [text]
  (->> (string/ascii-lower text) (peg/match '(any (+ '(some :w) 1))) (|(string/join $ "-"))))

(defn median [numbers]
  (let [ordered (sorted numbers) middle (div (length numbers) 2)]
    (if (odd? (length numbers)) (ordered middle) (mean (slice ordered (dec middle) (inc middle))))))

(defn evaluate [form]
  (match form
    [:add a b] (+ (evaluate a) (evaluate b))
    [:negate a] (- (evaluate a))
    {:literal value} value
    (n (number? n)) n
    (errorf "cannot evaluate %q" form)))

(def cases
  (catseq [n :range [1 41]]
    [~(deftest ,(string "slug " n) (= (slug ,(string "Chapter " n "!")) ,(string "chapter-" n)))
     ~(deftest ,(string "median " n)
        (= (median (range ,n)) ,(/ (dec n) 2))
        (let [doubled (map |(* 2 $) (range ,n))] (= (median doubled) ,(dec n))))
     ~(deftest ,(string "evaluate " n)
        (= (evaluate [:add ,n [:negate {:literal 1}]]) ,(dec n))
        (try (do (evaluate [:other ,n]) false) ([cause] (string/has-prefix? "cannot" cause))))]))

(each test cases (eval test))
(deftest "a failure" (= (slug "A b") "ab"))
(printf "%d passed" (results :passed))
(each failure (results :failed) (print failure))
