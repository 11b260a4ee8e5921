# Whole numbers that may be integers or floats, since `dasm` prints -1.0 as -1.
#
# Such a constant, and what is computed from it, stands for both readings for as long as they agree.
# It is the tuple [number origin], where the origin is @[text line] of the constant. A third element
# says that other such constants went into it too.

(def small-limit "Integers of less magnitude are Janet numbers." (math/exp2 53))

(defmacro is-unmarked [x] ~(and (tuple? ,x) (> (length ,x) 1)))
(defmacro has-unmarked [a b] ~(or (is-unmarked ,a) (is-unmarked ,b)))

(defn as-integer [x]
  (cond
    (not (is-unmarked x)) x
    (< (math/abs (in x 0)) small-limit) (+ (in x 0) 0)
    (int/s64 (string/format "%.0f" (in x 0)))))

(defn as-float [x] (if (is-unmarked x) [(in x 0)] x))

(defn stop-at "This is no error of the program's own, so its handler does not get it." [a &opt b]
  (def [text line] (in (if (is-unmarked a) a b) 1))
  (errorf "the constant %s on line %d may be an integer or a float, and the result depends on which: write %si or %s.0"
          text line text text))

(defn have-one-origin "Whether two unmarked numbers must be of the same type." [a b]
  (and (= (in a 1) (in b 1)) (= 2 (length a) (length b))))

(defn derived "`number`, which is a float if `a` or `b` is." [number a b]
  (def source (if (is-unmarked a) a b))
  (if (if (and (is-unmarked a) (is-unmarked b)) (have-one-origin a b) (= 2 (length source)))
    [number (in source 1)]
    [number (in source 1) true]))

(defn agreed "What `test` gives for every reading of `a` and `b`." [test a b]
  (def result (test (as-integer a) (as-integer b)))
  (if (and (= result (test (as-float a) (as-float b)))
           (or (and (is-unmarked a) (is-unmarked b) (have-one-origin a b))
               (= result (test (as-integer a) (as-float b)) (test (as-float a) (as-integer b)))))
    result
    (stop-at a b)))
