(use ./prelude-support/show)

(var calls 0)
(def once (delay (++ calls) nil))

(show (identity 1) ((complement odd?) 2) (comp) (= inc (comp inc)) ((comp - +)) ((comp - +) 1) ((comp inc - +) 1 2)
      ((comp tuple inc - +) 1 2 3) ((comp tuple tuple inc inc - *) 2 3) (= inc (partial inc))
      ((partial tuple 1)) ((partial tuple 1) 2) ((partial tuple 1) 2 3 4) ((partial tuple 1 2) 3)
      ((juxt + * tuple) 2 3) ((juxt* + -) 1 2 3) ((juxt*)) [(once) (once) calls]
      (map |(disasm $ :name) [(comp inc inc) (partial + 1) (complement inc) (juxt inc) (juxt* inc) |1 (short-fn 1 :named)])
      (|(+ $ $0 $1) 1 2) (|$2 1 2 3) (|[$0 $&] 1 2 3) (|'$1) (|(map |(* $ 2) $) [1 2]) (|{$ @[$]} 1) (|~(a ,$) 1))
(show-expansion-errors |$-1 |$1.5 |$10000)

(defmacro countdown [n] (if (> n 0) ~(countdown ,(- n 1)) :done))
(defmacro whole-form [&] ~',(dyn *macro-form*))
(show (macex1 '(countdown 2)) (macex '(countdown 100)) (macex '(countdown 500)) (macex1 '(whole-form 1))
      (macex '[(when a b) {(unless c d) @[(cond e f)]}]) (macex ''(when a b)) (macex '~((when a) ,(when b)))
      (macex '(fn name [when] (when a))) (macex '(def when :flag (when a))) (macex '(while (when a) (break (when b))))
      (macex1 '(do (def [a] b) (set c d) (fn e [f] g) (h 'i) [j]) |(symbol $ "!"))
      (tuple/sourcemap (macex1 '(-> a (b)))) (macex ()))
