# Equality and hashing at the depths and sizes where they change method.
(defn nest [depth leaf wrap] (reduce (fn [inner _] (wrap inner)) leaf (range depth)))
(defn shared [depth leaf] (nest depth leaf |[$ $]))
(def wrappers [|[$] |[1 $ "text"] |{:key $} |{$ 0} |(struct/with-proto {:in $} :a 1) |(tuple/brackets $)])
(def leaves [[0 -0] [1 2] [math/nan math/nan] ["a" (string @"a")] [(int/s64 1) (int/s64 1)] [@[] @[]] ['[] '()]])

(each depth [1 15 16 17 23 24 25 26 60]
  (pp (seq [wrap :in wrappers [a b] :in leaves]
        (def [left right] [(nest depth a wrap) (nest depth b wrap)])
        (+ (if (= left right) 1 0) (if (= right left) 2 0) (if (get @{left true} right) 4 0))))
  (pp (map |(hash (nest depth "leaf" $)) wrappers)))

# Walking the first parts to their end would take years.
(print (= [(shared 60 1) 1] [(shared 60 1) 2]) " " (= [(shared 22 1) 1] [(shared 22 1) 2]))
(print (= (shared 19 1) (shared 19 1)))

# A prototype that came after the hash makes equal parts unequal.
(print (= [(table/to-struct @{:a 1} {:b 2})] [(struct/with-proto {:b 2} :a 1)]))

# Numbers are looked for in several buckets at once, past removed entries and round the end.
(def numbers (tabseq [n :range [-300 300]] (/ n 2) n))
(loop [n :range [-300 300 3]] (put numbers (/ n 2) nil))
(put numbers -0 :zero)
(print (hash (tuple ;(seq [n :range [-700 700]] (numbers (/ n 4))))) " " (numbers 0) " " (numbers math/nan))

# Keys that hold a NaN may be equal and still both be kept.
(def unordered [math/nan])
(def twins (struct [unordered] 1 [unordered] 2))
(gccollect)
(print (length twins))

# Order, past the depth at which it stops recursing, and with a difference at each kind of place.
(defn wrapped [depth core] (if (= depth 0) core [0 (wrapped (- depth 1) core) depth]))
(def cores [1 2 math/nan "a" [] '[] [1] [1 0] {:a [1]} {:a [2]} (struct/with-proto {:p 1} :a [1]) (int/s64 1)])
(each depth [1 3 24 40]
  (print (string/join (seq [a :in cores b :in cores] (in [">" "=" "<"] (- 1 (cmp (wrapped depth a) (wrapped depth b))))))))
