# The only bindings that a fuzzed image can name. None reaches outside the VM.

# A frame of a named function must fit the environment layout that the function already has.
(defn share-and-wait [start]
  (var count start)
  (def step (+ start 1))
  (yield (fn [] (+= count step)))
  [count (fn [] step)])

(def lookup
  (tabseq [name :in '[array/push array/pop buffer/push string tuple type not math/floor map inc
                      table/setproto fiber/new fiber/status fiber/current debug/stack peg/match
                      lengthable? array/new indexed? array/new-filled share-and-wait]]
    name (((curenv) name) :value)))

(defn with-callbacks
  "Puts functions in place of their names in a grammar."
  [grammar]
  (postwalk |(get {'string string 'tuple tuple 'type type} $ $) grammar))
