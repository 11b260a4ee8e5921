# math/*. Results of the C library are rounded, since its last digit varies.
(use ./stdlib-support/show)

(each name '[abs floor ceil trunc round sqrt cbrt exp exp2 expm1 log log2 log10 log1p sin cos tan asin acos atan
             sinh cosh tanh asinh acosh atanh erf erfc gamma log-gamma]
  (def operation (get-in root-env [(symbol "math/" name) :value]))
  (prin name)
  (each x [0 -0 1e-9 0.5 -2.5 27 math/inf]
    (def result (operation x))
    (if (nan? result) (prin " undefined") (prinf " %.12g" result)))
  (print))

(show (math/sqrt "4") (math/floor) (math/pow 2) (math/pow 2 10) (math/pow 4 -0.5) (math/pow nil 1) (math/hypot 3 4)
      (= math/pi (math/atan2 0 -1)) (- (math/next 1 2) 1) (math/next 0 -1)
      (math/gcd 12 18) (math/gcd -12 18) (math/gcd 12 -18) (math/gcd 0 0) (math/gcd 5 0) (math/gcd 0.75 0.5) (math/gcd 1e20 6)
      (math/gcd math/inf 1) (nan? (math/gcd math/nan math/inf)) (math/lcm 4 6) (math/lcm 0 3)
      (math/frexp 48) (math/frexp 0) (math/ldexp 0.75 6) (math/ldexp 1 0.5)
      [math/pi math/e math/inf math/-inf math/nan math/int32-min math/int32-max math/int-min math/int-max])

(defn draws [rng]
  [(string/format "%.17g" (math/rng-uniform rng)) (math/rng-int rng) (math/rng-int rng nil) (math/rng-int rng 0)
   (seq [_ :range [0 6]] (:int rng 1500000000)) (math/rng-buffer rng 7) (:buffer rng 4 @"x") (:uniform rng)])
(show (math/random) (draws (math/rng)) (draws (math/rng -5)) (draws (math/rng "")) (draws (math/rng "a seed longer than sixteen bytes"))
      (draws (unmarshal (marshal (math/rng 3)))) (marshal (math/rng 3)) (math/rng 0.5) (math/rng nil)
      (math/rng-int (math/rng) -1) (math/rng-uniform 1) (keys (math/rng)) (get (math/rng) :int) (get (math/rng) :other)
      (math/seedrandom 9) (math/random) (math/seedrandom :nine) (math/random))
