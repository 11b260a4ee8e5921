# Writes the inputs that each target starts from, and its dictionary, into the folder given.

(merge-module (curenv) (dofile (string (slice (dyn :current-file) 0 -12) "lookup.janet")))

(defn counter [start]
  (var count start)
  [(fn up [&opt by] (+= count (or by 1))) (fn [] count)])

(def functions
  [counter
   (counter 1)
   (fn total [n] (var sum 0) (for i 0 9 (+= sum (* i n))) sum)
   (fn bits [a b] (bxor (blshift a 3) (band b 7) (% a 5) (div a 2)))
   (fn fields [x &named key] (def table @{:a x}) (put table key [x]) (table :a))
   (fn each-item [items & more] (def all @[;more]) (each item items (array/push all item)) all)
   (fn nested [x] (fn [y] (fn [] (string x y))))
   (fn caught [x] (try (error x) ([cause] (yield cause))))
   (fn recursive [n] (if (< n 4) (recursive (+ n 1)) (map inc [n])))])

(defn started [function]
  (def fiber (fiber/new function :a))
  (resume fiber)
  fiber)

(def fibers
  [(fiber/new (fn [] 1))
   (started (fn [] (var n 0) (def get-n (fn [] n)) (forever (++ n) (yield get-n))))
   (started (fn [] (+ 1 (resume (fiber/new (fn [] (+ 2 (yield 3))) :e)))))
   (started (fn [] (tuple 1 (error :stopped))))])

(defn with-its-closure [fiber] [fiber (fiber/last-value fiber)])

(def shared-frames
  [(with-its-closure (fibers 1))
   (reverse (with-its-closure (fibers 1)))
   (with-its-closure (started (fn [] (tuple (share-and-wait 1)))))
   (started (fn [] (map (fn [n] (yield (fn [] n))) [1 2])))
   (started (asm '{:bytecode [(ldi 0 1) (push2 0 0) (sig 0 0 3) (push 0) (mktup 0) (ret 0)]}))])

(def grammars
  '[(* (<- (some (range "az"))) (number (some (set "012")) 10 :n) (any " ") (backref :n) -1)
    {:main (* :item (? :main)) :item (+ (group (* "(" :main ")")) (<- 1 :t) (! (backmatch :t)))}
    (% (between 1 3 (if-not "\n" (/ (<- 1) {"a" "b"}))))
    (* (to "1") (thru " ") (look -1 " ") (position) (line) (column) (argument 0) (constant 1 :c))
    (* (lenprefix (uint 1) 0) (int-be 2) (drop (uint-be 8)) (unref (at-most 2 (<- 1 :x)) :x))
    (+ (sub (til " " 2) (<- 1)) (split " " (nth 0 (* (<- 1) ($)))) (only-tags (error (<- 1))))
    (* (at-least 1 (if 1 1)) (repeat 2 (not "z")) (2 true) (opt false) (accumulate (quote 0)))
    (any (+ (cmt (<- 1) string) (cms (* (<- 1 :a) ($)) tuple) (/ (<- 2) type :b)))])

(def data
  [@{:a [1 2.5 -300 1e100] "b" @"bytes" 'c {true nil}}
   (let [cycle @[1]] (array/push cycle cycle))
   (table/setproto (table/weak 2) @{:x (struct/with-proto {:a 1} :b '[2])})])

(def texts
  ["(def x @[1 -2.5e3 0x1F 16r7f 1_000 2r1.1&3 7:s 8:u :key sym nil true]) # comment\n"
   "{:a \"\\x41\\u00e9\\U01F600\\n\\0\\e\" @\"b\" ``long\n  `string``} @{1 @(2)} @`raw`"
   "~(a ,b ,;c 'd |(+ $ 1))\r\n\xEF\xBB\xBF é [(}"])

(defn as-assembly [function]
  (defn without-natives [definition]
    (merge definition
           {:constants (map |(if (or (function? $) (cfunction? $)) 1 $) (definition :constants))
            :defs (map without-natives (definition :defs))}))
  (string/format "%j" (without-natives (disasm function))))

(def labelled
  "{:arity 1 :slots [n (a b)] :bytecode [(ldi a 3) :top (subi a a n) (tcheck a :number) (ltim 2 a 0) (jmpno 2 :top) (ret b)]}")

(def older
  "{:arity 1 :bytecode [(ldi 1 7) (muli 2 1 0) (divi 2 2 1) (addr 2 2 0) (ret 2)]}")

(def listings
  (seq [name :in ["opcodes" "errors" "closures"]
        :let [text (slurp (string "tests/slvm/" name ".slvm"))
              table (string "GLOBALS:\n" ;(peg/match '(any (+ (<- (* "(0x" 6 (+ "3c" "3d" "3e" "3f") (thru "\n"))) (thru "\n"))) text) "\n")]
        chunk :in (drop 1 (string/split "\nINPUTS" text))]
    (string table "INPUTS" chunk)))

(def inputs
  {"reader" texts
   "assembler" [labelled older ;(map as-assembly (filter function? functions))]
   "slvm" listings
   "peg" (map |(string/format "%j" $) grammars)
   "image" (map |(marshal $ (invert lookup))
                [;functions ;fibers ;shared-frames ;data (int/u64 7) (math/rng 1) (ev/chan 2)
                 ;(map |(peg/compile (with-callbacks $)) grammars)])})

(defn main [_ folder]
  (eachp [target seeds] inputs
    (os/mkdir (string folder "/" target))
    (eachp [number seed] seeds
      (spit (string folder "/" target "/seed-" number) seed))
    (def words (peg/match '(any (+ (<- (at-least 2 (+ (range "az") (set ":-")))) 1)) (string ;seeds)))
    (spit (string folder "/" target ".dictionary")
          (string ;(map |(string "\"" $ "\"\n") (distinct words))))))
