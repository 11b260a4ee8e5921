# Fields that come and go in hot code, and methods that change under it.

(var seed 7)
(defn random [bound]
  (set seed (% (* seed 48271) 2147483647))
  (% seed bound))

(defn mix [digest value] (% (+ (* digest 31) (band (hash value) 0xFFFFFF)) 1000000007))

# Each has its keyword as a constant. Three pairs share a bit of a table's filter, and one a half.
(def names
  (let [all (seq [n :range [0 400]] (keyword "k" n))
        like (fn [name distance]
               (find |(and (not= $ name) (= distance (mod (- (hash $) (hash name)) 64))) all))]
    [:a :b :c :d (like :a 0) (like :b 0) (like :c 0) (like :d 32) :e :f]))
(def setters (map |(eval ~(fn [t value] (put t ,$ value))) names))
(def removers (map |(eval ~(fn [t] (put t ,$ nil))) names))
(def getters (map |(eval ~(fn [t] (t ,$))) names))

(defn churn [title t width]
  (var digest 0)
  (for step 0 1500
    (def which (random width))
    (case (random 4)
      0 ((removers which) t)
      1 ((setters which) t (if (odd? step) step))
      ((setters which) t (string step)))
    (each getter getters (set digest (mix digest (getter t))))
    (eachk key t (set digest (mix digest key))))
  (print title " " (length t) " " digest))

(churn "two keys" @{} 2)
(churn "five keys" @{} 5)
(churn "all keys" @{} 10)
(churn "literal" (eval (tabseq [name :in names] name 1)) 10)
(churn "inherited" (table/setproto @{} (zipcoll names (range 10))) 10)
(churn "with hashes" (tabseq [n :range [0 40]] (string n) n) 10)
(churn "clone" (table/clone (zipcoll names (range 10))) 10)

# A queue's ends are removed whenever it empties.
(defn push [queue item]
  (if-let [tail (queue :tail)] (put tail :link item) (put queue :head item))
  (put queue :tail item))
(defn pop [queue]
  (def item (queue :head))
  (put queue :head (item :link))
  (unless (queue :head) (put queue :tail nil))
  (item :value))
(let [queue @{}]
  (var digest 0)
  (for step 0 1500
    (if (and (queue :head) (< (random 5) 3))
      (set digest (mix digest (pop queue)))
      (push queue @{:value (string step)}))
    (set digest (mix digest (next queue))))
  (print "queue " digest))

# A field that has always been a table's own, in changing places, is then inherited or missing.
(defn bump [t] (++ (t :n)))
(def counters [@{:n 0} @{:n 0 :a 1 :b 2} @{:n 0 :a 1 :b 2 :c 3 :d 4}])
(for step 0 900 (bump (counters (% step 3))))
(pp (bump (table/setproto @{} (counters 0))))
(pp (map |($ :n) counters))
(pp (first (protect (bump @{}))))

# A method with one closure is replaced, overridden, removed, and given a twin.
(defn make-class [] @{:name (fn [self] (self :id))})
(def class (make-class))
(def object (table/setproto @{:id 1} class))
(defn total [receiver]
  (var sum 0)
  (repeat 700 (+= sum (:name receiver)))
  sum)
(pp (total object))
(pp (total (table/setproto @{:id 2} (make-class))))
(put object :name (fn [self] 3))
(pp (total object))
(put object :name nil)
(put class :name (fn [self] 4))
(pp (total object))
(put class :name nil)
(pp (first (protect (total object))))

# A search passes 200 tables, counting the receiver.
(each depth [198 199 200]
  (var link @{:name (fn [self] 5)})
  (repeat depth (set link (table/setproto @{} link)))
  (pp [depth (first (protect (total link)))]))

# A field or method at each level, beneath tables that have no keywords, or so many that their
# filters rule nothing out.
(def crowd (tabseq [n :range [0 400]] (keyword "other" n) n))
(defn chain [depth filler]
  (var link @{:size 7 :name (fn [self] 5)})
  (repeat depth (set link (table/setproto (table/clone filler) link)))
  link)
(defn size-of [thing] (thing :size))
(defn weight-of [thing] (thing :weight))
(defn name-of [thing] (:name thing))
(each filler [@{} crowd]
  (each depth [1 2 3 4 0 198 199 200 201]
    (def thing (chain depth filler))
    (defn ask [] [(size-of thing) (weight-of thing) (first (protect (name-of thing)))])
    (repeat 30 (ask))
    (pp [depth ;(ask)])))
