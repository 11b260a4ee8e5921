# A small imperative language in five modules: source text is tokenised, parsed, folded,
# compiled for a stack machine and run.

(import ./stack-lang/lexer)
(import ./stack-lang/parser :as syntax)
(import ./stack-lang/fold)
(import ./stack-lang/codegen)
(import ./stack-lang/machine)

(def source
  ``
  fn gcd(a, b) { while (b > 0) { t = a % b; a = b; b = t; } return a; }
  fn steps(n) {
    count = 0;
    while (n > 1) {
      if (n % 2 == 0) { n = n / 2; } else { n = (1 + 2) * n + 1; }
      count = count + 1;
    }
    return count;
  }
  fn choose(n, k) {
    if (k == 0) { return 1; }
    if (k == n) { return 1; }
    return choose(n - 1, k - 1) + choose(n - 1, k);
  }
  fn main(seed) {
    total = 0; i = 1;
    while (i < 4 * 10) {
      total = total + gcd(seed * 91 + i, 360) + max(steps(seed + i), 20);
      i = i + 1;
    }
    return total + choose(9, seed % 5 + 2);
  }
  ``)

(defn build [text]
  (->> text lexer/tokenize syntax/parse-program (map fold/simplify) codegen/compile-program))

(def results (seq [seed :range [1 121]] (machine/run (build source) "main" seed)))
(printf "%d runs, total %d, largest %d" (length results) (sum results) (max ;results))
(each broken ["fn f( { }" "fn f() { return 1 $ 2; }" "fn main(x) { return g(x); }"]
  (print (last (protect (machine/run (build broken) "main" 0)))))
