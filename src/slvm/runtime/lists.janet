# Pairs and lists, and taking sequences apart.

(defn cons [car cdr] @[:Pair car cdr nil])
(defn make-list [& items] (list-of items 0 nil))

(defn part-of-other "An error has its key as its car, and its data as its cdr." [x index]
  (cond
    (nil? x) nil
    (is :Error x) (in x index)
    (= index 1) (refuse "CAR: Not a pair/conscell. " (shown x))
    (refuse "CDR: Not a pair/conscell.")))

(defn car [x] (if (is :Pair x) (in x 1) (part-of-other x 1)))
(defn cdr [x] (if (is :Pair x) (in x 2) (part-of-other x 2)))

(defn set-part [name x index value]
  (cond
    (not (is :Pair x)) (refuse name ": Not a pair/conscell.")
    (= :list (lock-of x)) (refuse name ": Pair is read only.")
    (unless-frozen x (put x index value))))

(defn set-car [x value] (set-part "XAR" x 1 value))
(defn set-cdr [x value] (set-part "XDR" x 2 value))

(defn append "Copies every list. Only the last may be dotted, or not a list at all." [& lists]
  (def head (cons nil nil))
  (var last-pair head)
  (var rest nil)
  (each list lists
    (unless (nil? rest) (set rest failed) (break))
    (set rest list)
    (while (is :Pair rest)
      (def pair (cons (in rest 1) nil))
      (put last-pair 2 pair)
      (set last-pair pair)
      (set rest (in rest 2))))
  (put last-pair 2 rest)
  (if (= rest failed) (refuse "APND: Param not a list.") (in head 2)))

(defn drop-pairs "What is left after `count` pairs, or `undefined` if there are fewer." [list count]
  (var rest list)
  (var left count)
  (while (and (> left 0) (is :Pair rest))
    (set rest (in rest 2))
    (-- left))
  (if (> left 0) undefined rest))

(defn optional-argument [arguments index]
  (if (< index (length arguments)) (in arguments index) undefined))

(defn rest-arguments [arguments start] (list-of arguments start :list))

(defn is-sequence [x] (or (nil? x) (is :Pair x) (is :Vector x)))

(defn padded [items count] (seq [index :range [0 count]] (optional-argument items index)))

(defn leading-items [x count]
  (if (is-sequence x) (padded (items-of x) count) (refuse "not a sequence")))

(defn items-and-rest [x count]
  (checked [leading (leading-items x (- count 1))]
    (array/push leading (rest-arguments (items-of x) (- count 1)))))

(defn item-in-sequence "An integer is an index, and any other key stands before its value." [items key]
  (if (index-of (type-name key) [:Int :Byte])
    (let [index (index-from key)]
      (if (< -1 index (length items)) (in items index) (refuse "seq key out of bounds")))
    (if-let [index (find-index |(identical key $) items)] (optional-argument items (+ index 1)) undefined)))

(defn items-by-key [x & keys]
  (cond
    (nil? x) (padded [] (length keys))
    (is :Map x) (map |(if-let [entry (entry-for (in x 1) $)] (in entry 1) undefined) keys)
    (is-sequence x) (let [items (items-of x)
                          found (map |(item-in-sequence items $) keys)]
                      (if (index-of failed found) failed found))
    (refuse "not a map")))
