# Vectors and maps, and the instructions that take any collection.
#
# Some of slvm's messages give the number of the index's register, so that is passed in too.

(defn vector-of [items] @[:Vector items nil nil])
(defn make-vector [& items] (vector-of (array ;items)))

(defn size-from [x]
  (checked [size (index-from x)]
    (if (nat? size) size (refuse "a vector cannot have " (shown x) " elements"))))

(defn empty-vector [capacity] (checked [_ (size-from capacity)] (vector-of @[])))
(defn filled-vector [x filler] (checked [size (size-from x)] (vector-of (array/new-filled size filler))))

(defn resize-vector [vector x]
  (checked [size (size-from x)]
    (when (is :Vector vector)
      (def items (in vector 1))
      (unless-frozen vector
        (while (< (length items) size) (array/push items undefined))
        (array/remove items size (- (length items) size))))))

(defn push-to-vector [vector value]
  (when (is :Vector vector) (unless-frozen vector (array/push (in vector 1) value))))

(defn pop-from-vector [vector]
  (if (is :Vector vector)
    (unless-frozen vector
      (if (= 0 (length (in vector 1))) (refuse "VECPOP: Vector is empty.") (array/pop (in vector 1))))
    (refuse "VECPOP: Not a vector.")))

(defn put-entry [table key value]
  (def old (entry-for table key))
  (put table (key-for key) [(if old (in old 0) key) value]))

(defn make-map [& items]
  (when (odd? (length items))
    (break (refuse "make-hash: Invalid arguments (must be even, [key val]*)")))
  (def table @{})
  (loop [index :range [0 (length items) 2]] (put-entry table (in items index) (in items (+ index 1))))
  @[:Map table nil nil])

(defn missing [key] @[:Error :vm-missing key])

(defn from-start "A negative index counts from the end." [index items]
  (if (< index 0) (+ index (length items)) index))

(defmacro in-bounds "False for what is not a number, since that sorts after any length." [index items]
  ~(and (< ,index (length ,items)) (>= ,index 0)))

(defn get-from-other [x key register]
  (def kind (type-of x))
  (cond
    (= kind :Map) (if-let [entry (entry-for (in x 1) key)] (in entry 1) (missing key))
    (= kind :Error) x
    (not (index-of kind [:Vector :Pair :String])) (refuse "GET: Not a compound data structure.")
    (checked [index (index-from key)]
      (case kind
        :Vector (let [at (from-start index (in x 1))]
                  (if (in-bounds at (in x 1)) (in (in x 1) at) (missing (if (= at index) (integer-of key) at))))
        :String (let [characters (graphemes x)
                      at (from-start index characters)]
                  (if (in-bounds at characters) {0 :Char 1 (in characters at)} (missing (integer-of key))))
        (let [pair (if (>= index 0) (drop-pairs x index))]
          (cond
            (is :Pair pair) (in pair 1)
            (or (>= index 0) (= :list (lock-of x))) (missing (integer-of key))
            (refuse "GET: list requires a positive index (pair), " register ".")))))))

(defn get-item [x key register]
  (if (and (is :Vector x) (in-bounds key (in x 1)))
    (in (in x 1) key)
    (get-from-other x key register)))

(defn set-in-pairs [list index value register]
  (def pair (if (>= index 0) (drop-pairs list index)))
  (cond
    (= :list (lock-of list)) (fail :mem "Vector is not mutable!")
    (< index 0) (refuse "list requires a positive index (pair), " register ".")
    (= pair undefined) (refuse "index out of bounds (pair), " register ".")
    (not (is :Pair pair)) (refuse "not a pair/conscell")
    (= :list (lock-of pair)) (refuse "pair is read only")
    (unless-frozen pair (put pair 1 value))))

(defn set-in-other [x key value register]
  (case (type-of x)
    :Map (unless-frozen x (put-entry (in x 1) key value))
    :Pair (checked [index (index-from key)] (set-in-pairs x index value register))
    :Vector (checked [index (index-from key)]
              (def items (in x 1))
              (def at (from-start index items))
              (unless-frozen x
                (if (nat? at)
                  (put items at value)
                  (refuse "index out of bounds, " register "/" (length items) "."))))
    (refuse "Not a compound data structure: " (type-name x) ".")))

(defn set-item [x key value register]
  (if (and (is :Vector x) (not (lock-of x)) (in-bounds key (in x 1)))
    (put (in x 1) key value)
    (set-in-other x key value register)))

(defn length-of [x]
  (cond
    (or (is :Vector x) (is :Map x)) (length (in x 1))
    (is :Pair x) (- (length (items-of x)) (if (is-dotted x) 1 0))
    (= :String (type-of x)) (length (graphemes x))
    x 1
    0))

(def frozen-strings (table/weak-keys 0))

(defn freeze-value [x]
  (case (type-of x)
    :String (if (buffer? x) (put frozen-strings x true))
    :Vector (put x 3 :frozen)
    :Map (put x 3 :frozen)
    :Pair (put x 3 (or (lock-of x) :frozen)))
  nil)

(defn clear [x]
  (cond
    (is :Vector x) (unless-frozen x (array/clear (in x 1)))
    (is :Map x) (unless-frozen x (table/clear (in x 1)))
    (string? x) (refuse "can not clear a string const")
    (not (buffer? x)) (refuse "clr: net valid for value of type " (type-name x))
    (in frozen-strings x) (fail :mem "String is not mutable!")
    (buffer/clear x)))
