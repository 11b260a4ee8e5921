# Fields that land further on each time they come back, while their table is rebuilt, grows and shrinks.

(var seed 11)
(defn random [bound]
  (set seed (% (* seed 48271) 2147483647))
  (% seed bound))

(defn mix [digest value] (% (+ (* digest 31) (band (hash value) 0xFFFFFF)) 1000000007))

# Two start their search at the last bucket, and so wrap round. The third starts at the first.
(def names
  (let [starting-at (fn [index] (seq [n :range [0 2000] :let [name (keyword "w" n)]
                                      :when (= index (band (hash name) 255))]
                                  name))]
    [;(take 2 (starting-at 255)) (first (starting-at 0))]))

# Code that is compiled after this knows that they wander.
(each name names
  (def t (table/new 15))
  (each value [1 nil 1 nil] (put t name value)))

(def setters (map |(eval ~(fn [t value] (put t ,$ value))) names))
(def removers (map |(eval ~(fn [t] (put t ,$ nil))) names))
(def getters (map |(eval ~(fn [t] (t ,$))) names))

(defn churn [title start width &opt disturb]
  (var [t digest] [start 0])
  (for step 0 700
    (def which (random width))
    (case (random 7)
      0 (put t (names which) nil)
      1 (when disturb (set t (disturb t step)))
      (if (table/rawget t (names which))
        ((removers which) t)
        ((setters which) t (string step))))
    (each getter getters (set digest (mix digest (getter t))))
    (eachk key t (set digest (mix digest key))))
  (print title " " (length t) " " digest))

(defn numbered [count] (tabseq [n :range [0 count]] n n))

(churn "alone" @{} 1)
(churn "a pair" @{} 2)
(churn "among others" (numbered 3) 3)
(churn "inherited" (table/setproto (numbered 2) (zipcoll names [1 2 3])) 3)
(churn "cleared" (table/new 15) 3 (fn [t _] (table/clear t)))
(churn "cloned" (numbered 3) 3 (fn [t _] (table/clone t)))
(churn "marshalled" (numbered 3) 3 (fn [t _] (unmarshal (marshal t))))

# The write barrier counts the stores into an old table of over 16 buckets, in the word of the map.
(defn resize [t step]
  (for n 0 40 (put t n (if (< n (% step 41)) n)))
  t)
(each [title t disturb] [["32 buckets" (numbered 8)] ["large" (numbered 100)]
                         ["sparse" (table/new 200)] ["resized" @{} resize]]
  (gccollect)
  (churn title t 3 disturb))
(let [t (table/new 200)]
  (gccollect)
  (pp (seq [step :range [0 8]] ((setters 2) t (string step)) ((getters 2) t))))
