# Prints all that can be seen of a value.

(use ./guards)

(defn- write-value [out value]
  (defn write-entries [prototype]
    (var key (next value))
    # Bounded, since a broken `next` may go round for ever.
    (repeat (+ 1 (length value))
      (if (nil? key) (break))
      (write-value out key)
      (write-value out (in value key))
      (set key (next value key)))
    (when prototype (buffer/push out "^") (write-value out prototype))
    (buffer/push out "}"))
  (defn write-items [] (each item value (write-value out item)) (buffer/push out "]"))
  (case (type value)
    :number (buffer/format out "%.17g" value)
    :array (do (buffer/push out "@[") (write-items))
    :tuple (do (buffer/push out (if (= :parens (tuple/type value)) "(" "[")) (write-items))
    :table (do (buffer/push out "@{") (write-entries (table/getproto value)))
    :struct (do (buffer/push out "{") (write-entries (struct/getproto value)))
    (buffer/format out "%q" (if (or (symbol? value) (keyword? value)) [(type value) (string value)] value)))
  (buffer/push out " "))

(defn digest
  "The start of a value's text, in the order of iteration, and a hash of the whole."
  [value]
  (def out @"")
  (write-value out value)
  (if (< (length out) 160) out (string (slice out 0 150) "... #" (hash (string out)))))

(defn- remake
  "An equal value that shares no immutable part with `value`."
  [value]
  (case (type value)
    :string (string (buffer value))
    :tuple ((if (= :parens (tuple/type value)) tuple tuple/brackets) ;(map remake value))
    :struct (struct/with-proto (remake (struct/getproto value)) ;(map remake (kvs value)))
    :core/s64 (int/s64 (string value))
    :core/u64 (int/u64 (string value))
    value))

(defn- print-lookups [dictionary]
  (def own-keys (keys dictionary))
  (def found (count |(= (get dictionary (remake $)) (in dictionary $)) own-keys))
  (def followed (count |(= (next dictionary (remake $0)) $1) own-keys [;(drop 1 own-keys) nil]))
  (print "  keys " (length own-keys) ", found " found ", followed " followed))

(defn- print-comparisons [value]
  (def twin (remake value))
  (print "  = " (= value twin) ", compare " (cmp twin value) " " (cmp value [1 2])
         ", hash " (hash value) " " (hash twin) ", as a key " (get @{value true} (remake value))))

(defn probe
  "Looks at a repeatable `value`. Looking may fill a cache, so `thoroughness` varies from 0 to 3."
  [value thoroughness]
  (print "  " (type value) " " (if (lengthable? value) (length value)))
  (when (>= thoroughness 1)
    (if (dictionary? value) (print-lookups value))
    (print "  " (digest value)))
  (when (>= thoroughness 2)
    (cond
      (is-pure value) (print-comparisons value)
      (indexed? value) (print "  hashes " (hash (tuple ;(filter is-pure value))))))
  (when (>= thoroughness 3)
    (def image (marshal value))
    (postpone-collection)
    (def copy (unmarshal image))
    (keep-all copy)
    (print "  image " (length image) " #" (hash (string image)))
    (probe copy 1)))
