# Compiled code passes a typed native function its arguments unchecked. Each call below gets hot on good
# arguments, and then has one of them replaced by every kind of odd one.
(use ./jit-support)

(def odd-values
  [nil false 0 -0 1 -1 3 -5 70 0.5 math/nan "" "ab" 'b :ab @"ab" [] @[1 2] {:a 1} @{} (int/s64 2) type])

(defn attempt [call args]
  (def fiber (fiber/new |(call ;args) :e))
  (def value (resume fiber))
  (if (= :dead (fiber/status fiber))
    (text value)
    (string (text value) " in " (text (slice ((first (debug/stack fiber)) :name))))))

(defmacro check [function & usual]
  (def names (seq [index :range [0 (length usual)]] (symbol "arg" index)))
  ~(for slot 0 ,(length usual)
     (def results
       (seq [odd :in odd-values]
         # A name of its own keeps this copy from learning what the others have.
         (def call (eval ['fn (gensym) ',(tuple/brackets ;names) ['tuple ',(tuple function ;names)]]))
         (repeat 5 (call ,;usual))
         (attempt call (put (array ,;usual) slot (if (buffer? odd) (buffer odd) (if (array? odd) (array ;odd) odd))))))
     (print ',function " " ,(length usual) " " slot " " (hash (string/join results "\n")))))

(check string/slice "hello")
(check string/slice "hello" 1 3)

(check slice [1 2 3] 1 2)
(check slice "hello" nil 2)
(check tuple/slice @[1 2 3] 1 2)
(check array/slice [1 2 3] 1)
(check buffer/slice "hello" 1 3)
(check symbol/slice "hello" 1)
(check keyword/slice "hello" 1 -2)
(check array/remove @[1 2 3] 1)
(check array/remove @[1 2 3] 1 1)
(check array/new-filled 2 :x)
(check array/clear @[1])
(check buffer/new-filled 2 65)
(check buffer/fill @"abc" 65)
(check buffer/popn @"abc" 1)
(check buffer/bit @"abc" 5)
(check buffer/bit-set @"abc" 1)
(check buffer/bit-clear @"abc" 0)
(check buffer/bit-toggle @"abc" 23)
(check string/has-prefix? "a" "abc")
(check string/has-suffix? "b" @"ab")
(check string/check-set "abc" "ab")
(check string/find "b" "abab" 2)
(check string/repeat "ab" 2)
(check string/trim "abca" "a")
(check string/trimr "ab ")
(check string/ascii-upper "ab")
(check string/bytes "ab")
(check scan-number "11" 3)
(check table/rawget @{1 2} 1)
(check table/to-struct @{1 2} {3 4})
(check struct/rawget {1 2} 1)
(check getproto @{})

# An error that no guard foresees still shows the call.
(defn cut [text start] [(string/slice text start)])
(outcome "too far" |(each start (ending-with 1 9) (cut "hello" start)))
(defn flip [bytes index] [(buffer/bit-toggle bytes index)])
(outcome "no such bit" |(each index (ending-with 1 8) (flip @"a" index)))

# Of two bad arguments, the one that stock checks first is reported.
(show "order" (protect (string/slice "hello" 9 :x)) (protect (slice 1 :x)) (protect (array/remove @[] 2 :x)))
