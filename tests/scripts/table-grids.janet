# Tables whose keys are places on a grid.

(defn digest [values] (reduce |(% (+ (* $0 31) (or $1 7)) 1000003) 0 values))
(defn survey [grid width height]
  [(length grid)
   (digest grid)
   (digest (seq [x :range-to [-2 width] y :range-to [-2 height]] (grid [x y])))])
(defn fill [grid width height]
  (loop [x :range [0 width] y :range [0 height]] (put grid [x y] (+ (* x 1000) y)))
  grid)

# Squares, strips, and strips so thin that keys take each other's places.
(each [width height] [[5 5] [33 33] [2 500] [500 2] [64 16]]
  (def grid (fill @{} width height))
  (pp (survey grid width height))
  (loop [x :range [0 width 2] y :range [0 height 3]] (put grid [x y] nil))
  (pp (survey grid width height))
  (loop [x :range [0 width 4] y :range [0 height]] (put grid [x y] (- y)))
  (pp (survey grid width height))
  (table/clear grid)
  (pp (survey (put grid [1 1] 1) width height)))

# Keys that are scattered, or a multiple of the capacity apart, and then removed one by one.
(each place [|[(% (* $ 7919) 9001) (% (* $ $) 4999)] |[3 (* $ 64)] |[(% $ 6) (div $ 36) (% (div $ 6) 6)]]
  (def grid (fill (table/new 100) 4 4))
  (for i 0 200 (put grid (place i) i))
  (pp (seq [i :range [0 200]
            :before (put grid (place i) nil)
            :when (zero? (% i 40))]
        (digest (map |(grid (place $)) (range 210))))))

# Other keys among them, a prototype, and keys and values that only the table keeps alive.
(def mixed (table/setproto (fill @{} 9 9) @{[-1 -1] 5 [0 0] 6}))
(each key ["text" :name 4 [[1] 2] [0.5 1] (tuple/brackets 1 1) [1 (string "a" 1)]] (put mixed key 8))
(put mixed [0 0] nil)
(def boxes (tabseq [x :range [0 30] y :range [0 30]] [x y] @[(* x y)]))
(put boxes [@[1] 2] @[3])
(repeat 2
  (gccollect)
  (seq [i :range [0 3000]] [i -1])
  (pp (survey mixed 9 9))
  (pp (map mixed [[[1] 2] [1 "a1"] [-0 1] (tuple/brackets 1 1)]))
  (pp (sum (seq [[[x y] [product]] :pairs boxes] (+ (if (array? x) (x 0) x) y product)))))

(def weak (table/weak-values 4))
(def kept @[])
(defn fill-weak []
  (loop [x :range [0 8] y :range [0 8]] (put weak [x y] (if (= x y) kept @[])))
  nil)
(fill-weak)
(gccollect)
(pp [(length weak) (weak [3 3]) (weak [3 4])])
