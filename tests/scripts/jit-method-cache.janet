# Inherited methods in hot code, while the tables that they come through change.

(defn method [result] (fn [_] result))
(defn heir [proto] (table/setproto @{} proto))

(defn caller-of
  "A hot function that calls the method `name`, or gives :none."
  [name]
  (def call (eval ~(fn [object] (,name object))))
  (fn [object] (try (call object) ([_] :none))))

(defn scenario
  "Print what an object inherits through three tables, before and after `change`."
  [title change]
  (def name (keyword title))
  (def [call act] [(caller-of name) (eval ~(fn [top middle low value] ,(change name)))])
  (def seen @{})
  # The change runs often enough to be compiled too, on tables that are in the cache.
  (repeat 30
    (def top (table/setproto @{name (method :top)} @{name (method :root)}))
    (def middle (heir top))
    (def low (heir middle))
    (def object (heir low))
    (def before (seq [_ :range [0 40]] (call object)))
    (act top middle low (method :new))
    (put seen [;(distinct before) (call object) (call object)] true))
  (printf "%s: %j" title (keys seen)))

(scenario "replace" (fn [name] ~(put top ,name value)))
(scenario "replace by data" (fn [name] ~(put top ,name 1)))
(scenario "remove" (fn [name] ~(put top ,name nil)))
(scenario "remove by variable" (fn [name] ~(put top (keyword (string ,name)) nil)))
(scenario "remove and restore" (fn [name] ~(-> top (put ,name nil) (put ,name value))))
(scenario "shadow" (fn [name] ~(put middle ,name value)))
(scenario "shadow at the start" (fn [name] ~(put low ,name value)))
(scenario "merge" (fn [name] ~(merge-into middle {,name value})))
(scenario "grow" (fn [name] ~(do (for n 0 20 (put top n n)) (put top ,name value))))
(scenario "clear" (fn [name] '(table/clear top)))
(scenario "relink" (fn [name] ~(table/setproto middle @{,name value})))
(scenario "unlink" (fn [name] '(table/setproto low nil)))
(scenario "loop" (fn [name] '(table/setproto middle low)))
(scenario "collect" (fn [name] ~(do (gccollect) (put middle ,name value))))

# A change in the very loop that calls.
(defn alternate [object middle]
  (def [one two] [@{:side (method 1)} @{:side (method 2)}])
  (var total 0)
  (for n 0 3000
    (when (zero? (% n 500)) (table/setproto middle (if (odd? (div n 500)) one two)))
    (+= total (:side object)))
  total)
(let [middle @{}] (print (alternate (heir middle) middle)))

# New prototypes take the addresses of dead ones.
(let [call (caller-of :reborn)]
  (print (sum (seq [n :range [0 60]]
                (gccollect)
                (def object (heir (heir @{:reborn (method n)})))
                (sum (seq [_ :range [0 20]] (call object)))))))

# Some prototypes share an entry, and then there are more than the cache is worth.
(each count [8 70 2000]
  (def name (keyword "among-" count))
  (def call (caller-of name))
  (def objects (seq [n :range [0 count]] (heir @{name (method n)})))
  (print (sum (seq [_ :range [0 5] object :in objects] (call object)))))

# The search gives up at the same depth.
(each depth [198 199 200]
  (def call (caller-of :distant))
  (def object (reduce (fn [proto _] (heir proto)) @{:distant (method :found)} (range depth)))
  (printf "%d: %j" depth (distinct (seq [_ :range [0 50]] (call object)))))
