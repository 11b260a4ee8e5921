# The arguments that generated calls are given. Each call here makes a new object.

(defn- pair [x y] [x y])

(def- plain-shapes
  {:counting |$
   :signed |(if (= $ 1) -0 (* (if (odd? $) -1 1) (div $ 2)))
   :fractions |(/ (- $ 3) 4)
   :strided |(* 16 $)
   :large |(+ $ (in [65536 -2147483648 2147483648 4294967290 9007199254730000] (% $ 5)))
   :letters |(string/from-bytes (% (+ 97 $) 256) ;(if (< $ 256) [] [(div $ 256)]))
   :short-strings |(string "k" $)
   :long-strings |(string (string/repeat "long " (+ 1 (% $ 9))) $)
   :keywords |(keyword "k" $)
   :symbols |(symbol "s" $)
   :singles |[$]
   :pairs |(pair (div $ 10) (% $ 10))
   :signed-pairs |(pair (- (% $ 7) 3) (- (div $ 7)))
   :large-pairs |(pair (* $ 65537) (- 2147483647 (% $ 3)))
   :fraction-pairs |(pair (/ $ 2) (% $ 3))
   :triples |[(% $ 4) (% (div $ 4) 4) (div $ 16)]
   :large-triples |[$ (* $ 1e9) (- $)]
   :bracketed |(tuple/brackets (% $ 8) (div $ 8))
   :nested |[[(% $ 3) (div $ 3)] (string (% $ 2)) []]
   :tagged |[(if (odd? $) :left "right") $]
   :long-tuples |(tuple ;(range (% $ 20)) $)
   :structs |{:x (% $ 5) :y (div $ 5)}
   :inheriting-structs |(struct/with-proto {:base (% $ 2)} [$ 1] true)
   :signed-64 |(int/s64 (- $ 2))
   :unsigned-64 |(int/u64 $)
   :booleans |(case $ 0 true 1 false [(odd? $) $])})

(def- mixture (map plain-shapes (sorted (keys plain-shapes))))

(def shapes
  "For each shape of key, a function from 0, 1, 2... to keys."
  (merge plain-shapes
         {:mixed |((in mixture (% $ (length mixture))) $)
          :pairs-then-mixed |(if (< $ 20) (pair (% $ 4) (div $ 4)) ((in mixture (% $ 13)) $))}))

(defn key [shape index] ((in shapes shape) index))

(def kept
  "What weak containers hold, so that no result depends on when the collector runs."
  @[])

(defn- items [shape size] (seq [i :range [0 size]] (key shape i)))
(defn- scrambled [shape size] (seq [i :range [0 size]] (key shape (% (* i 37) (+ size 3)))))
(defn- kept-items [shape size] (array/peek (array/push kept (items shape size))))
(defn- text [size] (string/from-bytes ;(seq [i :range [0 size]] (in "ab, Cab\0z\xff" (% (* i i) 10)))))

(defn- fill [table keys]
  (eachp [index key] keys (put table key index))
  table)

(defn- plain-table [shape size] (fill @{} (items shape size)))
(defn- plain-struct [shape size] (table/to-struct (plain-table shape size)))

(defn- thinned-table [shape size]
  (def table (plain-table shape (* 2 size)))
  (for i 0 size (put table (key shape (* 2 i)) nil))
  table)

(defn- records [shape size] (seq [i :range [0 size]] @{(key shape i) @[i]}))

(def makers
  "For each kind of container, the ways to make one from a shape of key and a size."
  {:array {:plain items
           :scrambled scrambled
           :records records
           :weak |(array/concat (array/weak 1) (kept-items $0 $1))}
   :tuple {:plain |(tuple ;(items $0 $1)) :bracketed |(tuple/brackets ;(scrambled $0 $1))}
   :table {:plain plain-table
           :reserved |(fill (table/new $1) (scrambled $0 $1))
           :thinned thinned-table
           :keys-as-values |(zipcoll (items $0 $1) (scrambled $0 $1))
           :nested |(zipcoll (items $0 $1) (records $0 $1))
           :inheriting |(table/setproto (thinned-table $0 (div $1 2)) (plain-table $0 $1))
           :weak |(fill (table/weak 1) (kept-items $0 $1))
           :weak-keys |(fill (table/weak-keys 1) (kept-items $0 $1))
           :weak-values |(fill (table/weak-values 1) (kept-items $0 $1))}
   :struct {:plain plain-struct
            :called |(struct ;(interleave (scrambled $0 $1) (items $0 $1)))
            :inheriting |(struct/with-proto (plain-struct $0 $1) ;(kvs (thinned-table $0 (div $1 2))))}
   :buffer {:plain (fn [_ size] (buffer (text size)))}
   :string {:plain (fn [_ size] (text size)) :digits (fn [_ size] (string ;(range (div size 2))))}
   :keyword {:plain (fn [_ size] (keyword (text size)))}
   :numbers {:whole (fn [_ size] (scrambled :counting size))
             :fractions (fn [_ size] (scrambled :fractions size))}
   :strings {:plain (fn [_ size] (scrambled :short-strings size))}
   :entries {:plain |(map pair (scrambled $0 $1) (range $1))}
   :path {:plain |[(key $0 (% $1 3)) (key $0 (% $1 2))] :single |[(key $0 (div $1 2))]}
   :image {:table |(marshal (plain-table $0 $1)) :array |(marshal (items $0 $1))}
   :format {:plain (fn [_ size] (in ["%j" "%q" "<%p>" "%m" "%n"] (% size 5)))}})

(defn make [kind way shape size] ((get-in makers [kind way]) shape size))

(def callbacks
  "Functions to pass, which take any arguments."
  {:first (fn first-argument [&opt x &] x)
   :last (fn last-argument [& all] (last all))
   :all (fn all-arguments [& all] all)
   :type (fn type-of-first [&opt x &] (type x))
   :is-odd (fn is-odd [&opt x &] (odd? (cond (int? x) x (lengthable? x) (length x) 0)))
   :is-less (fn is-less [&opt x y &] (< x y))
   :nothing (fn nothing [&] nil)})
