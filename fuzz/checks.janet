# What each target does with its input. Bad input may be refused with an error, which these catch.
# An error that they let out is a fault, like a panic or a crash.

(def translate-listing (((native "jamjit/slvm") 'translate) :value))

(sandbox :fs :net :subprocess :ffi :env :modules :signal :threads :exit :chroot)

(def names (invert lookup))

(defn attempt
  "Calls `function` in a fiber that stops at any signal, and gives its result if it returned."
  [function & args]
  (def fiber (fiber/new (fn [] (function ;args)) :a))
  (def result (resume fiber))
  (if (= :dead (fiber/status fiber)) result))

(defn inspect [fiber]
  (attempt debug/stack fiber)
  (attempt marshal fiber names))

(defn exercise
  "Runs whatever can be run in `value`, as many times as the harness's `rounds`."
  [value depth]
  (def deeper (if (pos? depth) |(exercise $ (- depth 1)) identity))
  (case (type value)
    :function (let [argument (get [1 "ab" @[1 2]] depth)]
                (attempt disasm value)
                (for round 0 rounds
                  (def count (min 3 (max 0 (disasm value :min-arity))))
                  (def fiber (fiber/new (fn [] (value ;(array/new-filled count argument))) :a))
                  (def result (resume fiber))
                  (when (zero? round)
                    (deeper (if (fiber/can-resume? fiber) fiber result)))))
    :fiber (do (inspect value)
             (def copy (attempt |(unmarshal (marshal value names) lookup)))
             (gccollect)
             (repeat rounds (deeper (attempt resume value 1)))
             (inspect value)
             (when (fiber? copy)
               (attempt debug/step copy)
               (attempt cancel copy :cancelled)))
    :core/peg (each text ["" "ab12 ab\n(x)"] (attempt peg/match value text 0 :argument))
    (when (or (indexed? value) (dictionary? value))
      (each item (take 6 (if (indexed? value) value (kvs value))) (deeper item)))))

(defn read-in-pieces [& pieces]
  (def parser (parser/new))
  (each piece pieces
    (if (not= :error (parser/status parser)) (parser/consume parser piece)))
  (parser/state (parser/clone parser))
  (if (not= :error (parser/status parser)) (parser/eof parser))
  (def forms (seq [form :iterate (if (parser/has-more parser) (parser/produce parser true))] form))
  [(parser/where parser) (length forms) (parser/error parser) forms])

(defn check-reader [input]
  (def half (div (length input) 2))
  (def whole (read-in-pieces input))
  (def split (read-in-pieces (slice input 0 half) (slice input half)))
  (assert (= (slice whole 0 3) (slice split 0 3)) "splitting the input changed what was read")
  (each [form] (last whole)
    (attempt string/format "%m" form)
    (when-let [text (attempt string/format "%j" form)]
      (attempt parse text))))

(defn check-image [input]
  (when-let [value (attempt unmarshal input lookup)]
    (attempt hash value)
    (attempt string/format "%.4q" value)
    (attempt marshal value names)
    (exercise value 2)))

(defn check-assembler [input]
  (when-let [function (attempt |(asm (parse input)))]
    (attempt |(asm (disasm function)))
    (exercise function 2)
    (exercise (attempt |(unmarshal (marshal function))) 1)))

(defn check-peg [input]
  (when-let [grammar (attempt |(peg/compile (with-callbacks (parse input))))]
    (def copy (unmarshal (marshal grammar names) lookup))
    (each text ["" "ab12 ab\n(x)" (slice input (max 0 (- (length input) 12)))]
      (def results (map |(attempt peg/match $ text 0 :argument) [grammar copy]))
      (assert (= ;(map |(length (or $ [nil])) results)) "marshalling changed the grammar")
      (attempt peg/find-all grammar text)
      (attempt peg/replace-all grammar (if (empty? text) "x" string) text))))

(defn check-slvm [input]
  (def [is-valid result] (protect (translate-listing input "input" {:prn tuple :pr tuple})))
  (if is-valid
    (repeat rounds (attempt result))
    (assert (or (= result "out of memory")
                (and (peg/match '(* "input:" :d+ ": ") result) (not (string/find "cannot translate" result))))
            result)))
