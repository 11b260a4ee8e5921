# Making a large array collects first. What its callers hold must survive that.

(def size 140000)
(defn fresh [n] @{:n (string "item " n)})
(defn check [title make]
  (print title " " (string/join (seq [n :range [0 6]] ((last (make n)) :n)) ", ")))

(defn direct [n] (def items (array/new-filled size (fresh n))) (assert (= size (length items))) items)
(check "direct" direct)
(check "tail call" |(array/new-filled size (fresh $)))
(check "spliced" |(array/new-filled ;(array/slice [size (fresh $)])))
(check "beside" |(let [item (fresh $)] (buffer/new (* 8 size)) (array/push (array/new size) item)))
(check "from a grammar"
       |(first (peg/match ~(cmt (* (constant ,size) (/ (constant ,$) ,fresh)) ,array/new-filled) "")))
