# A hot loop sees what a collection takes from a weak container, however it looks.

(defmacro until-cleared [title make still-full]
  ~(do
     (defn fill [] ,make)
     # In a frame of its own, no stale slot keeps what it has found.
     (defn full? [weak] (if ,still-full true false))
     (defn wait [weak]
       (var n 0)
       (while (and (< n 20000) (full? weak))
         (buffer/new 4000)
         (++ n))
       n)
     (def weak (fill))
     (print ,title ": " (if (< (wait weak) 20000) "cleared" "never cleared"))))

(defn by-value [key]
  (def weak (table/weak-values 4))
  (for i 0 100 (put weak (key i) @[i]))
  weak)

(defn by-key []
  (def weak (table/weak-keys 4))
  (for i 0 100 (put weak @[i] i))
  weak)

(until-cleared "length" (by-value identity) (> (length weak) 10))
(until-cleared "length by keys" (by-key) (> (length weak) 10))
(until-cleared "next" (by-key) (next weak))
(until-cleared "number" (by-value identity) (get weak 50))
(until-cleared "string" (by-value string) (get weak "50"))
(until-cleared "keyword" (by-value |(keyword "k" $)) (weak :k50))
(until-cleared "inherited" (table/setproto @{} (by-value |(keyword "k" $))) (weak :k50))
(until-cleared "array" (let [weak (array/weak 100)] (for i 0 100 (array/push weak @[i])) weak) (weak 50))
