# Finds by trial what each core function accepts, and prints the generator's vocabulary:
#
#   shape NAME | callback NAME | way KIND NAME | call FUNCTION RESULT-KIND ARGUMENT-KIND...
#
# It fails if a function that is not denied accepts nothing, so that no new one is overlooked.

(use ./values ./guards)
(sandbox :fs :net :subprocess :ffi :env :modules :signal)

(def denied
  "Names, and prefixes that end in a slash, by the reason for leaving them out."
  {:system '[os/ net/ ev/ ffi/ file/ filewatch/ bundle/ slurp spit native sandbox quit getline]
   :printing '[print prin printf prinf eprint eprin eprintf eprinf pp flush eflush
               doc* doc-of doc-format]
   :evaluation '[module/ asm disasm compile eval eval-string dofile require import* run-context repl
                 cli-main flycheck macex macex1 maclintf bad-compile bad-parse warn-compile]
   :environments '[dyn setdyn curenv make-env defglobal varglobal all-bindings all-dynamics
                   env-lookup merge-module]
   :debugging '[debug/ debug debugger debugger-on-status trace untrace]
   :control '[fiber/ resume cancel yield signal propagate return error errorf]
   :unrepeatable '[gensym gccollect gcinterval gcsetinterval math/random math/seedrandom]
   :other-objects '[parser/ math/rng math/rng-buffer math/rng-int math/rng-uniform peg/compile]
   :give-functions '[comp complement partial juxt*]})

(defn is-denied [name]
  (defn covers [entry]
    (if (string/has-suffix? "/" entry) (string/has-prefix? entry name) (= entry name)))
  (some |(some covers $) denied))

(def rng (math/rng 1))
(defn one-of [choices] (in choices (math/rng-int rng (length choices))))

(def kinds [;(sorted (keys makers)) :key :index :function :int64 :mode])

(defn some-kind
  "Most functions take a container or a function first, and then keys and indices."
  [position]
  (one-of (cond
            (zero? (math/rng-int rng 3)) kinds
            (zero? position) [:array :array :table :table :table :struct :tuple :buffer :string :function]
            [:key :key :key :index :index :index :array :table :function])))

(var was-called false)

(defn sample [kind]
  (case kind
    :index (one-of [1 1 2])
    :key [0 1]
    :int64 (int/s64 2)
    :mode :le
    :function (fn [&opt x &] (set was-called true) x)
    (make kind (min-of (keys (makers kind))) :pairs 2)))

(defn attempt
  "The kind of the call's result, or else an error's text, or else nil if the call is of no use."
  [name function signature]
  (def arguments (map sample signature))
  (set was-called false)
  (def [succeeded result] (protect (assert (terminates name arguments)) (function ;arguments)))
  (cond
    (not succeeded) (string result)
    (not= was-called (has-value? signature :function)) nil
    (is-repeatable [result (filter (complement function?) arguments)]) (type result)))

(def bad-slot (peg/compile '(* "bad slot #" (number :d+))))
(def bad-arity (peg/compile '(+ "arity mismatch" (* "<function" (thru "called with")))))

(defn learn [name function]
  (def found @{})
  (var arities [0 1 1 1 2 2 2 2 3 3 3 4])
  (var signature nil)
  (var trials 0)
  (while (and (< trials (if (< (length found) 3) 1500 60)) (< (length found) 16))
    (++ trials)
    (unless signature (set signature (map some-kind (range (one-of arities)))))
    (def outcome (attempt name function signature))
    (def slot (if (string? outcome) (first (or (peg/match bad-slot outcome) []))))
    (if (keyword? outcome) (put found (string/join signature " ") outcome))
    (if (and (string? outcome) (peg/match bad-arity outcome))
      (set arities (filter |(not= $ (length signature)) arities)))
    (if (and slot (< slot (length signature)) (pos? (math/rng-int rng 30)))
      (put signature slot (some-kind slot))
      (set signature nil))
    (if (and (<= (max-of arities) 1) (> trials 24) (next found)) (break)))
  found)

(each shape (sorted (keys shapes)) (print "shape " shape))
(each name (sorted (keys callbacks)) (print "callback " name))
(each kind (sorted (keys makers))
  (each way (sorted (keys (makers kind))) (print "way " kind " " way)))

(def overlooked @[])
(each name (sort (filter symbol? (keys root-env)))
  (def {:value value :macro is-macro} (root-env name))
  (when (and (or (function? value) (cfunction? value)) (not is-macro) (not (is-denied name)))
    (def found (learn name value))
    (if (empty? found) (array/push overlooked name))
    (each signature (sorted (keys found)) (print "call " name " " (found signature) " " signature))))
(assert (empty? overlooked) (string "no call succeeded of " (string/join overlooked " ")))
