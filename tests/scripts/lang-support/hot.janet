# Runs assembled functions often enough for the JIT to take them.

# Addresses, the sign of a NaN and the number that stock misprints vary by machine.
(def- unstable
  (peg/compile '(+ (* " 0x" (some :h)) (* "-" (> 0 "nan")) (* ", got " (+ (* (? "-") "nan") (* (some :d) "." (6 :d)))))))

(defn- outcome [function args]
  (def [ok value] (protect (function ;args)))
  (def text (string/format "%s%q" (if ok "" "error ") value))
  (string (peg/replace-all unstable "" text)))

(defn exercise
  ``Print what `function` gives for each list of arguments in `cases`. The first
  case makes it hot, so that the others meet code that was not made for them.``
  [title function cases]
  (print title)
  (def expected (map |(outcome function $) cases))
  (def hot (first cases))
  (repeat 300 (protect (function ;hot)))
  (repeat 3
    (eachp [index args] cases
      (def actual (outcome function args))
      (unless (= actual (expected index))
        (print "  case " index " changed to " actual))))
  (print "  " (string/join expected " | ")))

(defn check
  "Assemble `bytecode`, with any other fields in `more`, and exercise it."
  [bytecode cases &opt more]
  (exercise (string/format "%j" bytecode)
            (asm (merge {:arity (length (first cases)) :bytecode bytecode} (or more {})))
            cases))
