# Adding the bias that turns a float into an integer gives, for this one, an integer that rounds back to it.
(def huge -9176136965836193792)

(defn walk [numbers]
  (var x (first numbers))
  (var moved 0)
  (each following numbers
    (unless (= x (+ x 500)) (++ moved))
    (set x following))
  moved)

(def wide (seq [i :range [0 30]] (+ i 1e12)))
(repeat 500 (walk wide))
(print (walk wide) " " (walk [;wide huge huge]))
