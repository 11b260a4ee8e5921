# What compiled code assumes of the library, at the edges of each assumption.

(defn sweep [name f inputs]
  (var results nil)
  (repeat 12 (set results (map |(try (f $) ([message] (string/slice message 0 12))) inputs)))
  (printf "%s %q" name results))

(def edges [0 1 7 63 64 65 -1 -7 9007199254740992 -9007199254740992 0.5 "12" (int/s64 -2) (int/u64 5) nil])
(def large (int/u64 "18446744073709551557"))
(sweep :unsigned |[(+ large $) (* large $) (blshift large $) (brshift large $)] edges)
(sweep :signed |(let [x (int/s64 -1000)] [(- x $) (bxor x $) (brushift x $)]) edges)
(sweep :division |(let [x (- (int/s64 $) 3)] [(/ x 4) (% x 4) (div x 4) (mod x 4) (% x -4)]) edges)
(sweep :unsigned-division |(let [x (- (int/u64 $) 3)] [(/ x 4) (% x 4) (div x 4) (mod x 4)]) edges)
(sweep :to-number |(int/to-number (+ (int/s64 (* 1 $)) 1)) edges)
(sweep :to-number |(int/to-number (- (int/u64 (* 1 $)) 1)) edges)

(defn walk-while-changing [size]
  (def entries (tabseq [key :range [0 size]] key (* key key)))
  (var total 0)
  (eachk key entries
    (if (odd? key) (put entries key nil))
    (+= total (or (in entries key) 1) (if (= nil (get entries (get [] 0))) 0 1000)))
  [total (next entries 999) (keys entries)])
(sweep :cursor walk-while-changing [20 0 1 5])

(defn leaves [tree]
  (var total 0)
  (eachp [_ value] tree (+= total (if (dictionary? value) (leaves value) value)))
  total)
(sweep :nested-cursors leaves [@{:a 1 :b {:c 2 :a @{:a 4 :z 8}} :d 16} {} {"k" 1 [1 2] {3 2}}])

(defn fresh [index]
  (def [items fields] [@[1 2] @{:a 1}])
  (def before [(items 0) (fields :a) (length items)])
  (put items index 9)
  (put fields (get [:a :b] index) 9)
  [before (items 0) (fields :a) (length items)])
(sweep :fresh fresh [0 1 2])

(def inherits (table/setproto @{0 :zero} @{2 :two}))
(sweep :number-keys |(inherits (* -1 $)) [0 -0 -2 0.5 math/nan])
(sweep :types type [1 math/nan (- math/nan) math/-inf nil true "" 'a :a [] @[] {} @{} @"" inc type large])
(sweep :fractions |(string/format "%V %j" $ $)
       [0.1 (/ 1 3) -2.5e-4 1e-4 9.9999999999999995e-5 999999999999999.9 0.9999999999999999 123456.5])

(def alphabet "abcdefghijklmnopqrstuvwxyz")
(sweep :short-copies |(let [part (string/slice alphabet 0 $)] [(string/join [part part] "-") (buffer/push @"." part)])
       [0 1 2 3 4 7 8 15 16 17])
(sweep :tuple-order |(cmp ;$)
       [[[1 2] [1 3]] [[1 2] [1]] [[] []] [[1 "b"] [1 "a"]] [[1 [2]] [1 [3]]] ['[1] '(1)]
        [[math/nan] [math/nan]] [[(int/s64 2) 1] [(int/s64 2) 0]] [[1 nil] [1 0]]])

(defn descend [depth]
  (if (zero? depth) 0 (+ (length (array/new-filled 20 depth)) (descend (dec depth)))))
(print (descend 120000))
