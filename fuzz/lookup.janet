# The only core bindings that a fuzzed image can name. None reaches outside the VM.

(def lookup
  (tabseq [name :in '[array/push array/pop buffer/push string tuple type not math/floor map inc
                      table/setproto fiber/new fiber/status fiber/current debug/stack peg/match]]
    name ((root-env name) :value)))
