# Counts the primes below a limit, which may be given as an argument.

(defn prime? [n]
  (var divisor 2)
  (while (and (<= (* divisor divisor) n) (not= 0 (% n divisor)))
    (++ divisor))
  (> (* divisor divisor) n))

(defn main [_ &opt limit-text]
  (def limit (scan-number (or limit-text "100000")))
  (assert limit "the limit must be a number")
  (printf "%d primes below %d" (count prime? (range 2 limit)) limit))
