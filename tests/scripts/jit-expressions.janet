# Arithmetic that hot code checks once, at its end, meets something odd in each operand in turn.

(def source
  '(fn [body]
     (def [dx dy] [(- (body :x) 0.5) (- (body :y) (body :z))])
     (def pull (/ (body :mass) (math/sqrt (+ (* dx dx) (* dy dy)))))
     (-= (body :speed) (* dx (math/abs pull)))
     [dx (body :speed)]))

(defn make-body [] @{:x 3.5 :y 4.25 :z 0.25 :mass 2.5 :speed 1.5})
(defn show [x] (if (and (number? x) (nan? x)) "nan" (string x)))

(each key [:x :y :z :mass :speed]
  (each odd [true :word (int/s64 7) math/nan math/inf]
    (def pull (eval source))
    (repeat 30 (pull (make-body)))
    (def outcomes
      (seq [_ :range [0 8]]
        (def body (put (make-body) key odd))
        (def [is-done result] (protect (pull body)))
        (string/join (map show (if is-done result [result (body :speed)])) " ")))
    (print key " " (show odd) ": " ;(distinct outcomes) " | " ;(pull (make-body)))))
