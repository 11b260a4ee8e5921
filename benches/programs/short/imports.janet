# Loads five modules, and gives them a moment's work.
(import ../held-out/stack-lang/lexer)
(import ../held-out/stack-lang/parser :as syntax)
(import ../held-out/stack-lang/fold)
(import ../held-out/stack-lang/codegen)
(import ../held-out/stack-lang/machine)

(def source "fn main(n) { total = 0; while (n > 0) { total = total + n * n; n = n - 1; } return total; }")
(def program (->> source lexer/tokenize syntax/parse-program (map fold/simplify) codegen/compile-program))
(print (machine/run program "main" 12))
