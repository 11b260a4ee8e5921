# A container that is its own argument, or that a callback changes while it is being read.

(defn show [what x] (printf "%s %q" what x))

# Each size has another kind of storage, and the last is freed when it grows.
(each size [3 100 5000]
  (def joined (array/join (array/trim (range size)) [:end]))
  (array/join joined joined joined)
  (def doubled (range size))
  (array/concat doubled doubled :middle doubled)
  (def bytes (buffer/trim (buffer (string/repeat "abc" size))))
  (buffer/push bytes bytes 33 bytes)
  (buffer/push-string bytes bytes)
  (xprin bytes bytes)
  (show "sizes" (map length [joined doubled bytes]))
  (show "hashes" (map hash [(tuple ;joined) (tuple ;doubled) (string bytes)])))

(def table @{:a 1 :b 2})
(show "merged" (merge-into table table))

# Macros run while the compiler is inside these forms.
(def elements (array/push (array/new 8) '(grow-elements) 2))
(defmacro grow-elements [] (array/push elements :late) 1)
(show "literal" (take 2 (eval elements)))

(def pattern (array/push (array/new 8) 'a {'(grow-pattern) 'b}))
(defmacro grow-pattern [] (array/push pattern 'late) :key)
(show "pattern" (eval ~(do (def ,pattern (tuple 1 {:key 2})) [a b])))

(def text (buffer/push (buffer/new 100) "a-a"))
(show "replaced" (string/replace-all "a" (fn [_] (buffer/push text "!") "b") text))
(show "matched" (peg/match ~(* (cmt (<- 1) ,|(do (buffer/push text "?") $)) (<- 2)) text))
