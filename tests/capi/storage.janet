(use ./show)
(import storage :as s)

(def long-text (string/repeat "0123456789" 20))
(defn push-all [array count] (for i 0 count (array/push array (string i))) array)
(defn push-bytes [buffer count] (repeat count (buffer/push-byte buffer 46)) buffer)
(defn tail [items] [(length items) (slice items -4)])
(defn keyed [make-key count] (tabseq [i :range [0 count]] (make-key i) i))
(defn finds-all [table make-key count] (all |(= $ (table (make-key $))) (range count)))

# Sizes for each kind of storage that a container may start with.
(def sizes [0 3 50 1500])

(show (s/set-text "made by C") (tail (push-bytes (s/set-text long-text) 2))
      (tail (buffer/push-at (s/set-text long-text) 1 "x"))
      (let [text (s/set-text long-text)] (tail (buffer/push text text)))
      (tail (push-all (s/count-up 40) 2))
      (push-all (s/release (s/count-up 5)) 1) (push-bytes (s/release (s/set-text "gone")) 1)
      (let [empty (s/release @[1 2])] [(slice empty) (sort empty) (tuple ;empty) (get empty 0)])
      (s/exchange @[1 2] (push-all @[] 20)) (s/borrow @"own") (buffer/push (s/borrow @"") "x")
      (s/exchange-tables @{:one 1} @{:two 2 :three 3} :two)
      (s/restart @{:old 1}) (s/outside-heap))

(each size sizes
  (once (tail (push-bytes (s/set-text long-text (buffer/new-filled (* 8 size))) 2))
        (tail (push-all (s/count-up 40 (push-all @[] size)) 2))
        (push-all (s/release (push-all @[] size)) 1)
        (map s/view-stays [(push-all @[] size) (buffer/new-filled size) (keyed string size)]))
  (each make-key [identity string keyword |[(div $ 10) (% $ 10)]]
    (def table (s/spread (keyed make-key size)))
    (for i size (+ size 50) (put table (make-key i) i))
    (gccollect)
    (prin (finds-all (s/spread table) make-key (+ size 50)) " "))
  (print))

(let [buffer @"first seen by the FFI" pointer (ffi/read :ptr (ffi/write :ptr buffer))]
  (once (= pointer (s/address buffer))))

(defn leaks? [work]
  (defn settled [] (repeat 200 (work)) (gccollect) (s/allocated))
  (def before (settled))
  (> (- (settled) before) 2e6))

(def large-text (string/repeat "x" 50000))
(once (leaks? |(s/set-text large-text)) (leaks? |(s/count-up 6000 @[]))
      (leaks? |(protect (s/abandon-table))))
