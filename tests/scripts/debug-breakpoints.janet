# A breakpoint stops at any instruction, whatever the interpreter has fused it with.
(defn subject [xs]
  (var sum 0)
  (each x xs
    (when (and (<= 2 x) (not= x 3)) (set sum (max sum (inc x) (get {2 9} x 0))))
    (if (or (= x :a) (< x 2)) (++ sum)))
  (math/abs sum))

(defn stops []
  (def fiber (fiber/new |(subject [1 2 3]) :d))
  (def places @[])
  (resume fiber)
  (while (fiber/can-resume? fiber)
    (array/push places ((first (debug/stack fiber)) :pc))
    (resume fiber))
  places)

(def size (length (disasm subject :bytecode)))
(for pc 0 size
  (repeat 20 (subject [1 2 3]))
  (debug/fbreak subject pc)
  # One that comes and goes nearby must not disturb it.
  (each other [(- pc 1) (+ pc 1) (+ pc 3)]
    (when (< -1 other size)
      (debug/fbreak subject other)
      (debug/unfbreak subject other)))
  (pp (stops))
  (debug/unfbreak subject pc))
(pp (stops))
