# Loops that get hot, and then meet something that they have not seen.
(defn total [items]
  (var sum 0)
  (each item items (+= sum item))
  sum)

(defn doubling [steps]
  (var n 1)
  (for i 0 steps (set n (if (< i (- steps 70)) (% (* n 2) 1021) (* n 2))))
  n)

(defn fib [n] (if (< n 2) n (+ (fib (- n 1)) (fib (- n 2)))))

(defn main [&]
  (def items (range 20000))
  (pp (total items))
  (pp (total (put items 15000 0.5)))
  (pp (total (put items 15000 (int/s64 1))))
  (pp (protect (total (put items 15000 :oops))))
  (pp (doubling 20000))
  (pp (fib 20))
  (pp (take 4 (sort-by - (filter even? (range 3000))))))
