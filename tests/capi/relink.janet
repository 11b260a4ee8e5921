# C changes a prototype under methods that were hot before it was loaded, and after.

(def classes (seq [n :range [0 3]] @{:early (fn [_] n) :late (fn [_] (* 10 n))}))
(def middle (table/setproto @{} (classes 0)))
(def object (table/setproto @{} middle))
(defn early [object] (:early object))
(defn late [object] (:late object))
(defn results [call] (distinct (seq [_ :range [0 200]] (call object))))

(pp (results early))
(import relink)
(each class (reverse classes)
  (relink/to middle class)
  (pp [(results early) (results late)]))
