# Short keys: tuples of small whole numbers, and texts that differ in or near their first bytes.

(def edges [0 -1 255 256 -256 -257 16383 16384 -16384 -16385 0.5 1e-300 4503599627370496 math/inf])
(def grid @{})
(loop [x :in edges y :in edges]
  (put grid [x y] (length grid))
  (put grid [x y x] (length grid))
  (put grid (tuple/brackets x y) (length grid)))
(defn order [t] (reduce |(% (+ (* $0 31) $1) 1000003) 0 t))
(pp [(length grid) (order grid)])
(pp (map grid [[-0 0] [0 -0 -0] [0 0 0 0] [0] [255 -256 255] '[16383 -1] [0 math/nan] [0 "0"] [1 1]]))

(loop [x :in edges y :in (take 8 edges)] (put grid [y x] nil))
(pp [(length grid) (order grid) (grid [0 0]) (grid [0 0 0]) (grid [-16384 0])])
(loop [x :range [-20 20] y :range [-20 20]] (put grid [x y] (* x y)))
(pp [(length grid) (order grid) (order (table/clone grid)) (grid [-7 3]) (grid [0 0])])
(pp (all |(= (grid $) (grid (tuple/slice $))) (filter |(= :parens (tuple/type $)) (keys grid))))

# Small tables that grow, with their collisions and the wrap round their last bucket.
(pp (seq [n :range [1 40]] (order (tabseq [i :range [0 n]] (keyword "k" (* i n)) i))))

(def texts ["" "\0" "\0\0" "a" "a\0" "a\0b" "ab" "\xFF" "abcdefg" "abcdefg\0" "abcdefgh" "abcdefgh\0"
            "abcdefghi" "abcdefghj" "abcdefg\xFF" "abcdefghijklmnopq" "abcdefghijklmnopr"])
(each convert [|(string/slice (buffer $)) keyword]
  (each left texts
    (print ;(seq [right :in texts]
              (def [x y] [(convert left) (convert right)])
              (string (in "<=>" (inc (cmp x y))) (if (= x y) "y" "n"))))))

(loop [count :range [0 7] separator :in ["" "-" :word "a longer one" @"+"]]
  (def parts (seq [i :range [0 count]] (texts (% (* 5 (+ i count)) (length texts)))))
  (def joined (string/join parts separator))
  (assert (= joined (string (buffer ;(interpose separator parts))) (string ;(interpose separator parts))))
  (prin (hash joined) " "))
(print)
(pp (seq [n :range [1165 1185]] (hash (string/join (array/new-filled n "1234567")))))
