# Chains of tail calls between functions that are not inlined. Compiled code may make all but the
# first as jumps, and traces must still show which frames were replaced.

(defn attempt [f & args]
  (def fiber (fiber/new (fn outer [] [(f ;args)]) :ey))
  (def result (resume fiber))
  (if (= :dead (fiber/status fiber))
    (pp result)
    (pp [(fiber/status fiber) ;(map |[($ :name) ($ :tail)] (debug/stack fiber))]))
  fiber)

# There are more of these than one call inlines. `extras` make some arguments go on the stack.
(def states @[])
(defmacro machine [& extras]
  ~(array/concat
     (array/clear states)
     ,;(seq [number :range [0 7]]
         ~(fn ,(symbol "state" number) [left total ending ,;extras]
            (def mixed (% (+ (* total 31) ,number (if (even? left) 1 2) ,;extras) 1000003))
            (def stride (+ (% mixed 3) (% left 2) (if (> mixed 500000) 1 0) (band mixed 4)))
            (if (= left 0)
              (ending mixed)
              ((in states (% (+ ,number stride) 7)) (- left 1) mixed ending ,;(reverse extras)))))))

(defn fail [total] (error total))
(defn wait [total] (+ (yield total) total))
(defn needs-two [a b] (+ a b))

(defn exercise [& extras]
  (each ending [identity fail needs-two math/floor string/reverse]
    (each length [0 1 2 3000]
      (attempt (states 0) length 1 ending ;extras)))
  (pp (resume (attempt (states 1) 2000 1 wait ;extras) 5)))

(machine)
(exercise)
(attempt (states 2) 300000 1 identity)
(machine a b)
(exercise 3 4)
(machine a b c d)
(exercise 3 4 5 6)

# Continuations, of which few are alive at once.
(defn paths [rows columns done]
  (if (or (= rows 0) (= columns 0))
    (done 1)
    (paths (- rows 1) columns
           (fn [down] (paths rows (- columns 1) (fn [across] (done (+ down across))))))))
(attempt paths 8 8 identity)
(attempt paths 7 7 fail)
