# Each grammar is first made hot enough to be compiled, and then meets a limit or a callback.
(def warm-up (string "!" (string/repeat "ab" 4000)))
(defn hot [grammar]
  (def compiled (peg/compile ~(+ (* "!" (any (* "a" (? "b")))) ,grammar)))
  (peg/match compiled warm-up)
  compiled)
(defn show [title & call] (printf "%s %.30q" title (protect ((first call) ;(drop 1 call)))))

# The limit on depth falls where stock has it, whatever has been inlined.
(defn deepest [grammar text-of]
  (def compiled (hot grammar))
  (var [low high] [0 4096])
  (while (< (+ low 1) high)
    (def middle (div (+ low high) 2))
    (if (first (protect (peg/match compiled (text-of middle)))) (set low middle) (set high middle)))
  low)
(defn nested [n] (string (string/repeat "(" n) "x" (string/repeat ")" n)))
(each grammar ['{:main (+ "x" (* "(" :main ")"))}
               '{:main (+ (* "(" :main ")") "x")}
               '{:main (+ '"x" (group (* "(" (some :main) ")")))}
               '{:main (% (+ '"x" (* "(" :main ")")))}
               '{:main (+ "x" (* "(" (not (not (drop (> 0 1)))) (if 1 :main) ")"))}
               '{:main (+ "x" (* "(" (unref :main) ")"))}]
  (print "depth " (deepest grammar nested)))

# A loop through tail positions has no limit.
(def long (string/repeat "xy" 3000))
(show "tail" peg/match (hot '{:main (+ (* -1 ($)) (* "x" :other)) :other (if "y" (* 1 :main))}) long)
(show "tail in %" |(length (first (peg/match $ long))) (hot '(% {:main (+ -1 (% (* '1 :main)))})))

# Callbacks that collect, raise, match again and change the text.
(show "collect" peg/match (hot ~(some (group (* (/ '1 ,|(do (gccollect) @[$])) '1)))) "abcdef")
(show "raise" peg/match (hot ~(some (+ (* "a" (cmt '"b" ,error)) '1))) "xxacab")
(show "error" peg/match (hot '(% (some (+ (* "a" (error '"b")) '1)))) "xxacab")
(var again nil)
(set again (hot ~(any (+ (* "[" (/ '(to "]") ,|(peg/match again $)) "]") '1))))
(show "again" peg/match again "a[bc]d[]")
(def text @"abcabc")
(defn overwrite [capture] (put text 4 (chr "c")) capture)
(show "overwrite" peg/match (hot ~(some (+ (/ '"a" ,overwrite) '"b" (* "c" (constant :c))))) text)

# Captures, tags and windows are undone when an option fails.
(def undone (hot '(* (<- 1 :t) (+ (* (<- 1 :t) (% (* '1 "no"))) (* 2 (-> :t))) (sub 2 (* '(any 1) -1)) '(any 1))))
(show "undone" peg/match undone "abcdefg")
(show "replace" peg/replace-all (hot '(* '(some (range "09")) (? (* "." '(some :d))))) |(string/join $& "|") "1.5 22. x3")
(show "bounds" peg/match (hot '(* (between 2 3 '"a") (at-most 2 '1) (? (> -9 1)) (not (> 9 0)) ($))) "aaaaaaa")
