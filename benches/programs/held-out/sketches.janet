# Streaming sketches over 64-bit hashes: a Bloom filter, a count-min sketch and a distinct
# counter, as objects with named options.

(def- offset-basis (int/u64 "14695981039346656037"))
(def- prime (int/u64 "1099511628211"))
(def- mixer (int/u64 "0xbf58476d1ce4e5b9"))

(defn hash64 [text]
  (def h (reduce (fn [h byte] (* (bxor h byte) prime)) offset-basis text))
  (as-> h x (bxor x (brshift x 30)) (* x mixer) (bxor x (brshift x 27))))

(defn positions [h &named count size]
  (def step (bor (brshift h 32) 1))
  (seq [i :range [0 count]] (int/to-number (% (+ h (* step i)) size))))

(def Bloom
  @{:add (fn [{:bits bits :size size} h]
           (each at (positions h :count 4 :size size) (buffer/bit-set bits at)))
    :has? (fn [{:bits bits :size size} h]
            (all |(buffer/bit bits $) (positions h :count 4 :size size)))})

(def CountMin
  @{:add (fn [{:rows rows :size size} h]
           (eachp [row at] (positions h :count (length rows) :size size)
             (update (rows row) at inc)))
    :estimate (fn [{:rows rows :size size} h]
                (min-of (map in rows (positions h :count (length rows) :size size))))})

(defn- trailing-zeros [h]
  (var [n rest] [0 h])
  (while (and (< n 50) (compare= 0 (band rest 1)))
    (++ n)
    (set rest (brshift rest 1)))
  n)

(def Distinct
  @{:add (fn [self h]
           (update (self :ranks) (int/to-number (brshift h 56)) max (inc (trailing-zeros h))))
    :estimate (fn [{:ranks ranks}]
                (math/round (/ (* 0.718 256 256) (sum (map |(math/exp2 (- $)) ranks)))))})

(defn make [proto & fields] (table/setproto (table ;fields) proto))

(defn visitors [total]
  (def rng (math/rng 5))
  (generate [:repeat total]
    (string "user:" (math/rng-int rng (inc (math/rng-int rng 40000))))))

(defn main [&]
  (def seen (make Bloom :size 262144 :bits (buffer/new-filled 32768)))
  (def counts (make CountMin :size 4096 :rows (seq [:repeat 3] (array/new-filled 4096 0))))
  (def distinct-users (make Distinct :ranks (array/new-filled 256 0)))
  (var checksum (int/u64 0))
  (var fresh 0)
  (loop [name :in (visitors 50000) :let [h (hash64 name)]]
    (unless (:has? seen h) (++ fresh))
    (each sketch [seen counts distinct-users] (:add sketch h))
    (+= checksum h))
  (print "first visits " fresh ", estimated " (:estimate distinct-users))
  (each name ["user:0" "user:100" "user:39000"]
    (print name " " (:estimate counts (hash64 name))))
  (print "checksum " checksum))
