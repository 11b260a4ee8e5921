# Compiled code that leaves puts its frames beneath those of its callees. A collection must look at
# them, although it has seen a callee's frame before.

(defn churn [] (length (array/new-filled 400000 0)))
(defn pause-at [step due]
  (if (= step due) (yield step) nil))
(let [warm (fiber/new |(for i 0 50 (pause-at (% i 2) 0)))] (each _ warm nil))

# A new definition each time starts in the interpreter, and enters compiled code at its loop.
(defn fresh-callee []
  (eval ~(fn [steps]
           (,churn)
           (,churn)
           (var total 0)
           (for i 0 steps
             (+= total i)
             (,pause-at i 999))
           total)))

(defn caller [callee n steps]
  (def pair [n (+ n 1)])
  (def add (fn [x] (+ x n)))
  (def total (callee steps))
  (add (+ (pair 0) (pair 1) total)))

(def warm-ups (seq [n :range [0 8]] (eval ~(fn [steps] (string/repeat "x" ,n) (length (range steps))))))
(for n 0 20000 (caller (warm-ups (% n 8)) n 2))

(for round 0 4
  (def callee (fresh-callee))
  (def fiber (fiber/new |(caller callee round 3000)))
  (while (do (resume fiber) (fiber/can-resume? fiber))
    (churn)
    (churn)
    (for i 0 3000 (tuple/slice [i i]) (partial + i)))
  (print (fiber/last-value fiber)))
