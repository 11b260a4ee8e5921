# Fibers that compiled code inlines, and everything that can tell that they are there.
(use ./jit-support)

(var opaque "A function that is never inlined." nil)
(set opaque (fn pass-on [f & args] (f ;(array/slice args))))
# A splice that has had two lengths stays a splice.
(each args [[] [1]] (opaque + ;args))

(defmacro summing
  "Prints the sum of `body` over many usual values of `x`, and the odd ones."
  [title odd & body]
  ~(outcome ,title (fn summing []
                     (var total 0)
                     (each x (ending-with 2 ,;odd) (+= total (do ,;body)))
                     total)))

(each-fresh odd [0.5 "text" nil (int/s64 5)]
  (summing "try" [odd] (try (* x 3) ([_] 1000)))
  (summing "try with a call" [odd] (try (+ 1 (opaque * x 3)) ([_] 1000)))
  (summing "try in tail position" [odd] (try (opaque * x 3) ([_] 1000)))
  (summing "protect" [odd] (let [[ok value] (protect (+ x 1))] (if ok value (length value))))
  (summing "trace" [odd] (try (- (inc x) 1) ([_ fiber] (print (trace-of fiber)) 7)))
  (summing "trace of a call" [odd] (try (- (opaque inc x) 1) ([_ fiber] (print (trace-of fiber)) 7)))
  (var cleanups 0)
  (summing "defer" [odd] (defer (++ cleanups) (* x x)))
  (summing "defer in try" [odd] (try (defer (++ cleanups) (* x x)) ([_] 5)))
  (summing "call in defer in try" [odd] (try (- (defer (++ cleanups) (opaque * x x))) ([_] 5)))
  (summing "defer beside a call" [odd] (try (+ (opaque + 1 1) (defer (++ cleanups) (* x x))) ([_] 5)))
  (summing "edefer" [odd] (edefer (+= cleanups 100) (* x x)))
  (summing "with" [odd] (with [held [x] (fn [_] (++ cleanups))] (+ 1 (held 0))))
  (show "  cleanups" cleanups))

(summing "error at every other turn" [3] (try (if (odd? total) (error x) 1) ([e] (+ e 1))))
(summing "error, protected" [3] (let [[ok v] (protect (if (odd? total) (error x) 1))] (if ok v (+ v 1))))
(summing "error with its fiber" [3]
         (try (if (odd? total) (error x) 1) ([e fiber] (+ e (length (debug/stack fiber)) 2))))
(summing "error in a handler" [3] (try (error x) ([e] (if (= e 3) (error :again) e))))
(summing "label" [3 4] (label out (if (odd? total) (return out 5)) (if (= x 4) (return out)) x))
(summing "label with a call" [3] (label out (if (odd? (opaque + total)) (return out 5)) 1))
(summing "label left by a callee" [3] (label out (if (= x 3) (opaque return out 5)) 1))
(summing "outer label" [3] (label out (+ 10 (label in (return (if (odd? total) out in) 1)))))
(summing "label round defer" [3] (label out (defer (++ total) (return out x))))
(summing "label in a loop" [30] (label out (for i 0 9 (if (= i x) (return out i))) -1))
(summing "label round a loop with closures" [30]
         (label out (for i 0 9 (if (opaque (fn [] (= i x))) (return out i))) -1))
(summing "prompt" [3] (prompt :out (return (if (= x 3) :elsewhere :out) x)))
(summing "other signal" [3] (prompt :out (if (= x 3) (signal 1 [:out 1]) x)))

# The body is given its own fiber, which it keeps.
(var kept nil)
(defn keep-fiber [x] (if (= x 3) (set kept (fiber/current))) x)
(summing "kept" [3] (try (+ 1 (opaque keep-fiber x)) ([_] 0)))
(show "  after" (fiber/status kept) (fiber/last-value kept) (trace-of kept))
(summing "kept, and left early" [3] (label out (return out (opaque keep-fiber x)) 0))
(show "  after" (fiber/status kept) (last (fiber/last-value kept)) (trace-of kept))
(summing "kept by a callback" [3]
         (try (do (peg/match ~(cmt (argument 0) ,keep-fiber) "" 0 x) (error x)) ([e] e)))
(show "  after" (fiber/status kept) (fiber/last-value kept) (trace-of kept))
(summing "finished" [3]
         (let [fiber (fiber/new (fn [] (* x 2)) :ie) value (resume fiber)]
           (if (= x 3) (set kept fiber))
           value))
(show "  after" (fiber/status kept) (fiber/last-value kept) (= (curenv) (fiber/getenv kept)))
(summing "lineage" [3] (try (+ 0 (if (= x 3) (length (debug/lineage (fiber/root))) 0)) ([_] -1)))

(setdyn :depth 1)
(summing "dynamic bindings" [3] (with-dyns [:depth x] (try (dyn :depth) ([_] 0))))
(summing "no bindings" [3] (resume (fiber/new (fn [] (dyn :depth x)))))
(let [results @[]]
  (each x (ending-with 2 3)
    (array/push results (try (do (if (= x 3) (setdyn :depth 9)) (dyn :depth)) ([_] 0))))
  (show "shared bindings" (sum results) (dyn :depth)))

# Signals that pass through, and come back.
(let [fiber (outcome "yield" (fn []
                               (var total 0)
                               (each x (ending-with 2 3 3)
                                 (+= total (try (defer (++ total) (if (= x 3) (yield x) x)) ([e] e))))
                               total))]
  (show "  resumed" (resume fiber 100) (length (debug/lineage fiber)))
  (show "  cancelled" (cancel fiber 10000) (fiber/status fiber)))
(summing "first of a generator" [3] (resume (coro (yield (+ x 1)) 0)))
(summing "two of a generator" [3] (let [g (coro (yield x) (yield 7))] (+ (resume g) (resume g))))
(var slept 0)
(each x (ending-with 2 3) (+= slept (try (do (if (= x 3) (ev/sleep 0)) x) ([_] 0))))
(show "await" slept)

(defn descend [n] (if (= n 0) 0 (+ 1 (try (descend (- n 1)) ([e] (error e))))))
(repeat hot (descend 3))
(show "nesting" (descend 900) (protect (descend 1100)))

(defn count-down [n] (if (= n 0) 0 (+ 1 (count-down (- n 1)))))
(summing "deep recursion" [200000] (try (+ 1 (opaque count-down x)) ([_] -1)))

(defn set-deadline [limit] (if (neg? limit) (ev/deadline 0.02 nil nil true)))
(defn spin [limit]
  (var n 0)
  (try (do (opaque set-deadline limit) (while (not= n limit) (++ n)) n) ([e] e)))
(repeat hot (spin 3))
(show "interrupt" (spin -1))

(def saved-worker
  (fiber/new (fn [] (var total 0)
               (for i 0 2000 (+= total (try (if (= i 1900) (yield total) i) ([e] e))))
               total)))
(show "before saving" (resume saved-worker))
(let [image (marshal saved-worker make-image-dict)]
  (show "  resumed" (resume (unmarshal image load-image-dict) 1))
  (show "  cancelled" (cancel (unmarshal image load-image-dict) 2)))
