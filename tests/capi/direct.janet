# Code that has been compiled for the usual case of a call to C meets the others.
(use ./show direct)

(defn masked [text] (peg/replace-all '(* "0x" :h+) "0x" text))

(defmacro surprise
  "Makes `form` hot with `usual` as `x`, and gives it each of `others`. Then does so with them all hot."
  [form usual & others]
  ~(let [f (fn subject [x] ,form)
         outcome (fn [x]
                   (def fiber (fiber/new |[(f x)] :e))
                   (def value (resume fiber))
                   (masked (string/format "%q" [value (map |($ :name) (debug/stack fiber)) (times-asked)])))
         all [,usual ,;others]]
     (printf "%q" ',form)
     (each x all
       (repeat 8 (outcome (all 0)))
       (print "  " (outcome x)))
     (def before (map outcome all))
     (repeat 5 (assert (deep= before (map outcome all))))))

(def [cell callable bare] (map |(make $ 7) [0 1 2]))
(surprise (get cell x) 0 1 :missing :panic)
(surprise (in cell x) 0 1 :panic)
(surprise (cell x) 0 1 :panic)
(surprise (x 0) cell callable bare [5] (int/s64 1))
(surprise (get x 0) cell callable bare @[5] (int/s64 1))
(surprise (let [[a b] x] [a b]) cell bare)
(surprise (x 1 2) callable cell)
(surprise (x 1 2 3) callable)
(surprise (get (put cell x (string x)) 0) :key nil)
(surprise (do (put x 0 1) nil) cell callable @[])

(def methods (map |(make 0 $) [sum refuse tuple (fn [& args] (length args)) nil 5]))
(each [name f] [[:+ |(+ $ 2.5)] [:immediate |(+ $ 2)] [:method |(:any $ 3)]]
  (print name)
  (surprise (f x) (methods 0) ;(slice methods 1) bare (int/s64 4) 1))
(surprise (- x cell) cell 2 bare)
(surprise (- x 1) cell)
(surprise (:sum x 2 3) cell callable bare)
(surprise (:missing x) cell)

(surprise (sum 1 x 3) 2 :two)
(surprise (+ 1 (if x (refuse 1 2) 0)) true false)
(surprise (after-collecting (string x "!")) "text")
(surprise (kinds x) 1 -1 0 -0 0.5 2147483647 2147483648 -2147483649 9007199254740992 1e300 math/nan :one)
(surprise (named-in-latin-1 x) 0 5 :a (keyword "\xE9") (keyword "\xE8"))
(once (seq [x :in (coro (for i 0 40 (pause (* i 0.5))))] x))

(ffi/context (first (module/find "direct")))
(ffi/defbind halve :int [number :int])
(ffi/defbind call-back :double [callback :ptr userdata :ptr result :double])
(ffi/defbind real-from :double [bits :u64])
(ffi/defbind rest-after-collecting :string [text :string])
(ffi/defbind bump :void [counter :ptr])

(surprise (+ 0.5 (halve x)) 4 3 -0 0.5 1e10 "4")
(surprise (call-back (ffi/trampoline) x 1.5) (fn quiet [_] nil) (fn loud [_] (error :stop)) (fn nested [_] (halve 1)))
(surprise (let [real (real-from x)] (if (= real real) real (type real)))
          0 0x7FF0000000000001:u "4607182418800017408" -1 0.5 :one)
(surprise (ffi/read :s64 (ffi/write :s64 x)) 0 -9176136965836193792)
(surprise (rest-after-collecting (string x)) "text" "a\0b" "a longer text" "seven..\0" "a longer\0text")

# C changes the bytes between two reads, and a callback changes a variable across a call.
(show (let [counter (buffer/new-filled 4)] (seq [_ :range [0 4]] (bump counter) [(counter 0) (ffi/read :int counter)]))
      (do (var n 0) (defn count [_] (++ n)) (seq [_ :range [0 3]] (call-back (ffi/trampoline) count n))))

(def memory (ffi/malloc 16))
(ffi/write :u64 258 (ffi/pointer-buffer memory 16))
(surprise (ffi/read :u16 x) @"ab" "cd" :ef memory @"a" nil)
(surprise (ffi/read [:u8 :s8] "\x01\x02\xFF" x) 0 1 2 -1 0.5 nil)
(surprise (ffi/write [:u8 :s16] [1 -2] (buffer "abcde") x) 0 1 3 5 6 nil -1)
(surprise (ffi/write [:u8 :s16] x) [1 2] @[3 4] [1] [1 2 3] [1 :two] {})
(surprise (let [b (buffer "abcd")] [(b 1) (length b) (do (ffi/write :u16 x b 0) (ffi/write :u8 x b) (b 1)) (length b)])
          258 65536)
(surprise (length (reduce (fn [out _] (ffi/write :double x out)) @"" (range 40))) 1 nil)

(def signatures (map |(ffi/signature :default $ :int) [:int :int :u8 :bool]))
(def pointer (ffi/lookup (ffi/native (first (module/find "direct"))) "halve"))
(surprise (ffi/call pointer x 514) (signatures 0) ;(slice signatures 1) (ffi/signature :default :int) cell)
(surprise (ffi/call x (comptime (signatures 0)) 2) pointer nil)

(defn until-forbidden []
  (for i 0 100
    (if (= i 60) (sandbox :ffi-use))
    (def [is-ok message] (protect (halve 2)))
    (unless is-ok (break (print i " " message)))))
(until-forbidden)
(show (ffi/read :u8 "a") (ffi/write :u8 1))
