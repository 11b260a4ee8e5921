# The pretty printer.
(use ./stdlib-support/show)

(def record {:name "Ada" :languages [:en :fr] :address @{:street "12 Long Road, Somewhere Far Away" :rooms (range 12)}})
(each template ["%p" "%q" "%P" "%Q" "%20p" "%20P" "%99m" "%.1p" "%.2p" "before %.3p after"]
  (printf template record))

(each size [160 161] (printf "%q" (range size)) (print (length (string/format "%n" (range size)))))
(each size [30 31 2000 2001]
  (def squares (tabseq [i :range [0 size]] i (* i i)))
  (printf "%q" squares)
  (print (hash (string/format "%m" squares))))

(def ring @{:items @[]})
(array/push (ring :items) ring (ring :items) [ring])
(printf "%p\n%P" ring ring)
(def shared @[1])
(printf "%p" [shared shared])
(def holder @[])
(array/push holder [holder])
(printf "%p" [holder])

(printf "%p %P" (table/setproto @{:x 1} @{:_name "Point"}) (struct/with-proto {:_name :Tag} :a 1))
(printf "%p" (table/setproto @{:x 1} @{:_name 5}))
(printf "%Q" [nil true 1 "s" @"b" :k 's print map (int/u64 1) '[]])
(printf "%q" {1 1 "a" 2 :a 3 'a 4 [1] 5 true 6 -1 7 {} 8})
(with-dyns [*pretty-format* "%.1q"] (pp record))

(var deep [])
(repeat 5000 (set deep @[deep]))
(print (length (string/format "%p" deep)) " " (get (protect (string/format "%j" deep)) 1))

# Seeded shapes, at widths that make groups only just fit or not.
(def rng (math/rng 11))
(defn shape [depth]
  (def kind (math/rng-int rng (if (pos? depth) 9 4)))
  (defn children [] (seq [_ :range [0 (math/rng-int rng 6)]] (shape (dec depth))))
  (defn entries [] (mapcat |[(keyword (string/repeat "k" (math/rng-int rng 9))) $] (children)))
  (case kind
    0 (math/rng-int rng 100000)
    1 (string/repeat "s " (math/rng-int rng 8))
    2 (symbol (string/repeat "y" (math/rng-int rng 6)))
    3 (get [:a true (symbol "close)")] (math/rng-int rng 3))
    4 (children)
    5 (tuple ;(children))
    6 (tuple/brackets ;(children))
    7 (struct ;(entries))
    8 (table ;(entries))))
(repeat 4 (printf "%40p" [(shape 3) (shape 3)]))
(each letter ["p" "P" ".3m" "q"]
  (print (hash (string/join (seq [width :range [1 100] _ :range [0 3]] (string/format (string "%" width letter) (shape 4)))))))
