# debug/*.
(use ./stdlib-support/show)

(defn inner [x]
  (def doubled (* 2 x))
  (yield doubled)
  (+ doubled x))
(defn outer [y]
  (def child (fiber/new (fn [] (+ y (inner y))) :e))
  (inc (resume child)))

(def parent (fiber/new |(outer 4)))
(resume parent)
(each fiber (debug/lineage parent)
  (print (fiber/status fiber))
  (each frame (debug/stack fiber)
    (pp (keys frame))
    (pp (map frame [:name :tail :source :source-line :source-column]))
    (pp (map |(get-in frame [:locals $]) '[x y doubled]))))

(def failed (fiber/new (fn fail [] (inc (string/repeat))) :e))
(resume failed)
(show (map (first (debug/stack failed)) [:name :c]) (debug/arg-stack (fiber/new outer)) (length (debug/stack (fiber/new outer))))

(with-dyns [*err* stdout]
  (debug/stacktrace parent)
  (debug/stacktrace parent :why "prefix ")
  (with-dyns [*err-color* true] (debug/stacktrace parent nil "")))

(defn stops [] (def fiber (fiber/new |(inc (inner 1)) :dy)) (resume fiber) (fiber/status fiber))
(show (debug/fbreak inner) (stops) (debug/unfbreak inner 0) (stops) (debug/fbreak inner 99) (debug/fbreak inner -1)
      (debug/break (dyn :current-file) 5 16) (stops) (debug/unbreak (dyn :current-file) 5 16) (stops)
      (debug/break "elsewhere" 1 1))

(def stepped (fiber/new (asm '{:arity 0 :bytecode [(ldi 0 5) (addim 0 0 1) (ret 0)]}) :a))
(repeat 4 (pp [(protect (debug/step stepped)) (fiber/status stepped)]))
