# Runs a file of generated programs, each after a line "#program", and prints all that they do.
# A line that starts with "~" depends on the prelude or the compiler, so stock's may differ.
#
# usage: driver.janet FILE [PAUSE]
#   PAUSE  seconds to give the background compiler after each long round

(def [_ path pause] (dyn :args))
(def programs (slice (string/split "#program\n" (slurp path)) 1))
(sandbox :fs :net :subprocess :ffi :env :modules :signal)

(def log @[])

(defn show [out value depth]
  (case (if (> depth 4) :deep (type value))
    :deep (buffer/push out "...")
    :number (buffer/format out "%.17g" value)
    :array (do (buffer/push out "@[ ") (each item value (show out item (+ depth 1))) (buffer/push out "]"))
    :tuple (do (buffer/push out "[ ") (each item value (show out item (+ depth 1))) (buffer/push out "]"))
    :table (do (buffer/push out "@") (show out (kvs value) depth))
    :struct (show out (kvs value) depth)
    (buffer/format out "%v" value))
  (buffer/push out " "))

(defn print-values [prefix values]
  (def out (buffer prefix))
  (each value values (show out value 0))
  (print out))

(def own-sources {"program" true (dyn :current-file) true})

(defn unstored-names
  "The compiler stores nothing for a variable that is never used, so its slot shows leftovers."
  [function]
  (def [code arity] [(disasm function :bytecode) (disasm function :arity)])
  (tabseq [[birth death slot name] :in (or (disasm function :symbolmap) [])
           :unless (or (= :upvalue birth) (< slot arity)
                       (some |(= slot (get $ 1)) (slice code (max 0 (- birth 1)) (min death (length code)))))]
    name true))

(defn print-stack [fiber]
  (each link (debug/lineage fiber)
    (var is-called-by-own true)
    (each frame (reverse (debug/stack link))
      (def is-own (own-sources (frame :source)))
      (def name (frame :name))
      (def is-named (and name (not (string/has-prefix? "_" name))))
      (cond
        (frame :c) (if is-called-by-own (print "  in native " name))
        (and is-own (not (frame :source-line))) (print "  in " name " " (frame :pc) " " (frame :tail))
        (and is-own is-named) (print "  in " name " " (frame :source-line)))
      (print-values "~ " [name (frame :pc) (frame :tail)])
      (when (= "program" (frame :source))
        # Temporaries that macros name are not kept.
        (def locals (or (frame :locals) {}))
        (def unstored (unstored-names (frame :function)))
        (def names (sort (filter |(not (or (string/has-prefix? "_" $) (unstored $))) (keys locals))))
        (print-values "~   " (mapcat |[$ (locals $)] names)))
      (set is-called-by-own is-own))))

(defn print-outcome [fiber value]
  (print-values "" [(fiber/status fiber) value])
  (unless (= :dead (fiber/status fiber)) (print-stack fiber)))

# What programs use.

(defmacro note [value] ~(,array/push log ,value))

(defn note-all [& values] (note values) (length values))

# Beneath a native call, `debug/stack` does not show compiled frames.
(var is-in-native false)

(defn note-stack [& _] (unless is-in-native (print-stack (fiber/current))) nil)

(defn from-native [work]
  (def was-in-native is-in-native)
  (var result nil)
  (set is-in-native true)
  (string/replace "a" (fn callback [_] (set result (work)) "") "a")
  (set is-in-native was-in-native)
  result)

(defn note-call
  "Notes a result, and calls any closure in it now that the frame of its maker has gone."
  [result]
  (note result)
  (if (tuple? result) (each item result (if (function? item) (note [(item) (item)])))))

(defmacro attempt [& body]
  (with-syms [fiber value]
    ~(let [,fiber (,fiber/new (fn attempted [] ,;body nil) :ie)
           ,value (,resume ,fiber)]
       # The splice keeps the printing from being inlined into every program.
       (if (= :error (,fiber/status ,fiber)) (,print-outcome ;@[,fiber ,value])))))

(var disturbances 0)

(defn may-disturb
  "Whether to do one of the slow things that make all compiled frames leave."
  [is-time]
  (and is-time (< (++ disturbances) 3)))

(defn descend [depth] (if (zero? depth) 0 (- (descend (- depth 1)) 1)))

(defn never-called [] nil)

(def rivals
  "Too many targets for one call to inline."
  [(fn [& args] (length args)) (fn [x & args] x) (fn [x y &opt z &] z) (fn [& args] (last args))
   (fn [w x y z &opt s t u v] (or v u t s z)) (fn [w x &keys more] (length more))])

(defn feed
  "An array of usual values, in which every other one from `turn` on is odd."
  [size usual turn odd]
  (seq [i :range [0 size]]
    (if (and (>= i turn) (even? (- i turn)) (next odd))
      (odd (% (div (- i turn) 2) (length odd)))
      (usual (% i (length usual))))))

(defn containers []
  (def base @{:c 30 :d 40 :twice (fn twice [self x] (* 2 x))})
  [@[1 2 3 4] @"abcd" (table/setproto @{:a 10 :b 20} base) base])

(def object
  (table/setproto
    @{}
    (tabseq [name :in [:+ :r+ :- :r- :* :r* :/ :% :mod :& :r& :<<]]
      name (fn operator [self other] (note name) 6))))

# Running them.

(def shared-env (curenv))

(defn load-program [source]
  (set disturbances 0)
  (def env (table/setproto @{} shared-env))
  (def parser (parser/new))
  (parser/consume parser source)
  (parser/eof parser)
  (while (parser/has-more parser)
    (def thunk (compile (parser/produce parser) env "program"))
    (if (function? thunk) (thunk) (error (thunk :error))))
  (map |((or (env $) (error "incomplete")) :value) '[main rounds steps items bytes fields]))

(defn run-round [main from to]
  (def fiber (fiber/new (fn round [] (note (main from to))) :a))
  (set is-in-native false)
  (var value (resume fiber))
  (var yields 0)
  (while (= :pending (fiber/status fiber))
    (note value)
    (if (= 7 (++ yields)) (print-stack fiber))
    (set value (resume fiber (% yields 5))))
  (unless (= :dead (fiber/status fiber)) (print-outcome fiber value)))

(each source programs
  (print "#program")
  (flush)
  (match (protect (load-program source))
    [false cause] (print "invalid: " cause)
    [true [entry rounds steps & state]]
    (for round 0 rounds
      (run-round entry (* round steps) (* (+ round 1) steps))
      (print-values "" (array/concat log state))
      (array/clear log)
      (if (and pause (> steps 100)) (os/sleep (scan-number pause))))))
(print "#program")
