# Stock cannot interrupt a match. Each of these would run for years.
(def text (string/repeat "a" 80))
(def exponential '{:main (+ (* "a" :main "b") (* "a" :main "c") "x")})
(each [name job]
  [[:backtracking |(peg/match exponential text)]
   [:searching |(peg/replace-all exponential "" text)]
   [:tail-loop |(peg/match '{:main (* 0 :main)} text)]
   [:counting |(peg/match '(2000000000 (lenprefix (constant 2000000000) 0)) text)]
   [:after-a-callback |(peg/match ~(* (/ 0 ,string) ,exponential) text)]]
  (def fiber (coro (job)))
  (ev/deadline 0.05 nil fiber true)
  (pp [name (protect (resume fiber))]))

# These deadlines are other tasks', so the match is resumed after each, and gives its result.
(def guarded (coro))
(for n 1 6 (ev/deadline (* n 0.002) (ev/spawn (protect (ev/sleep 1000))) guarded true))
(ev/sleep 0)
(pp (peg/match ~(+ ,exponential (<- 3)) (string/repeat "a" 20)))
