# Calls of numbers, and `get` in values that cannot have the key.
(use ./jit-support)

(def pick '[[index items] [(index items)]])
(def pick-last '[[index items] (index items)])
(var made 0)
(defn surprise [title code usual odd]
  # A name of its own keeps this copy from learning what the others have.
  (def call (eval ['fn (symbol "copy" (++ made)) ;code]))
  (outcome title |(get (seq [args :in (ending-with usual odd)] (call ;args)) hot)))

(each odd [[1 "ab"] [1 @{1 :one}] [1 {}] [2 [1 2]] [0.5 [1 2]] [-0 [1 2]] [0 nil] [0 :name] [0 inc] [0 0]
           [[1 2] 0] [inc 1] [:a @{:a type}] [0 (coro)] [0 (int/s64 1)] [nil {}]]
  (each call [pick pick-last] (surprise (text odd) call [1 [:a :b]] odd)))

(def field '[[value] [(get value :name)]])
(def item '[[value index] [(get value index)]])
(each usual [[1 2] 7 nil "text"]
  (each odd [{:name 1} @{:name 2} (table/setproto @{} @{:name 3}) @[] :name false (coro) (int/s64 1)]
    (surprise (text [usual odd]) field [usual] [odd])))
(each odd ["ab" :ab 'ab @"ab" [1] {0 :zero} (let [fiber (coro (yield 5))] (resume fiber) fiber) inc]
  (surprise (text odd) item [nil 0] [odd 0]))

(defn classify [word] (match word "" 0 "a" 1 "a\0" 2 "eight by" 3 "eight bytes" 4 "eight bytez" 5 -1))
(def words ["" "a" "a\0" "\0" "eight by" "eight b" "eight bytes" "eight bytez" "eight bytey" :a @"a" 1])
(show "words" (last (seq [:repeat 200] (map |(classify (if (string? $) (string (buffer $)) $)) words))))
