# Compiled grammars are reused behind the scenes. Whatever a grammar was compiled from may change
# between two calls, and the second must see it.
(defn twice [grammar text] (pp (seq [:repeat 2] (protect (peg/match grammar text)))))

(def inner @{:main '(<- "a")})
(def outer {:main ~(* :part ($)) :part inner})
(twice outer "ab")
(put inner :main '(<- "ab"))
(twice outer "ab")
(for n 0 40 (put inner (keyword "filler" n) 1))
(put inner :main '(<- :d))
(twice outer "7")
(put inner :d "x")
(twice outer "7")
(put inner :d nil)
(twice outer "7")
(table/clear inner)
(twice outer "7")

(def word @"one")
(def spelt ~(<- ,word))
(twice spelt "one more")
(buffer/push word " m")
(twice spelt "one more")

(def digits '(<- :d+))
(twice digits "12ab")
(def defaults (table/setproto @{} default-peg-grammar))
(with-dyns [*peg-grammar* defaults]
  (twice digits "12ab")
  (put defaults :d '(range "09" "aa"))
  (twice digits "12ab")
  (def nested @{:main "1"})
  (put defaults :d nested)
  (twice digits "12ab")
  (put nested :main 1)
  (twice digits "12ab"))
(with-dyns [*peg-grammar* false] (twice digits "12ab"))
(twice digits "12ab")

# A compiled grammar stays as it was, and is an object of its own.
(def rules @{:main '(<- 1)})
(def [early again] [(peg/compile rules) (peg/compile rules)])
(put rules :main '(<- 2))
(pp [(= early again) (peg/match early "abc") (peg/match (peg/compile rules) "abc")])

# Rebuilt grammars that differ only in their constants.
(defn with-constant [x] (first (peg/match ~(* (constant ,x) 0) "")))
(pp (map with-constant [1 1 2 "a" "a" :a nil [1] [1] {:a 1}]))
(pp (map |(/ 1 (with-constant $)) [0 -0 0]))
(pp (map |(tuple/sourcemap (with-constant (tuple/setmap (tuple 1 2) $ $))) [1 2 3]))
(pp (map |(type (with-constant $)) [(int/s64 1) (int/u64 1)]))
(pp (seq [n :range [0 4]] (peg/match ~(/ (<- 1) ,|(string $ n)) "x")))
(def one |[:one $])
(pp (seq [second :in [one |[:two $] one]] (peg/match ~(* (/ '1 ,one) (/ '1 ,second)) "xy")))

# A callback may compile so much that the running grammar is forgotten.
(defn churn [text] (for n 0 300 (peg/match ~(+ ,(string n) ,;(range 30)) text)) text)
(pp (peg/match ~(some (/ (<- 1) ,churn)) "abc"))

# Having been matched keeps nothing alive.
(def weak (array/weak 2))
(defn match-and-drop []
  (def constant @[])
  (def grammar @{:main ~(constant ,constant)})
  (array/push weak constant grammar)
  (peg/match grammar "")
  nil)
(match-and-drop)
(gccollect)
(pp weak)

# New grammars take the addresses of dead ones.
(pp (seq [n :range [0 6]] (gccollect) (peg/match ~(<- ,n) "abcdef")))

# A grammar that outlives collections keeps its constants, and still notices what replaces a dead part.
(def lasting @{:main '(* :part (constant 7)) :part 0})
(pp (seq [n :range [0 6]]
      (def before (peg/match lasting "abcdef"))
      (put lasting :part 0)
      (gccollect)
      (put lasting :part @{:main ~(* (<- ,n) (constant ,@[n]))})
      (peg/match lasting "abcdef")
      (gccollect)
      (seq [i :range [0 200]] [i i])
      [before (peg/match lasting "abcdef")]))
