# Janet code supplies a listing's built-ins, and calls its globals.
(import jamjit/slvm :loader :native)

(def listing ``
INPUTS: 0 args/optional/rest 0/0/false
CONSTANTS:
0: #<Lambda>
    INPUTS: 3 args/optional/rest 2/0/false
    CALL R1 1 R1
    SRET R1
1: #<Lambda>
    INPUTS: 2 args/optional/rest 1/0/false
    CALLG G[prn] 1 R0
    TYPE R2 R1
    LIST R1 R1 R2
    SRET R1
2: #<Lambda>
    INPUTS: 3 args/optional/rest 2/0/false
    ONERR R1
    CALL R2 0 R2
    SRET R2
3: #<Lambda>
    INPUTS: 1 args/optional/rest 0/0/false
    TCALLG G[absent] 0

CONST R1 K0
DEF R1 G[apply-to]
CONST R1 K1
DEF R1 G[show]
CONST R1 K2
DEF R1 G[guard]
CONST R1 K3
DEF R1 G[call-absent]
REFI R2 G[side]
CALLG G[sqrt] 1 R1
DEF R1 G[root]
RET
``)

(def global ((slvm/translate listing "inline.slvm" {'sqrt math/sqrt "side" 2.25})))
(pp (global 'root))
(each value [1 -0 1.5 1e20 (int/s64 "9007199254740993") "s" @"b" :k 'q nil false [1 [2]] @[1 "x"] {:a 1}]
  (pp ((global :show) value)))
(pp (= stdin ((global 'apply-to) identity stdin)))

# Calls nest in both directions, and may wait.
(pp ((global 'apply-to) |((global 'apply-to) (fn [x] (ev/sleep 0) (* x 2)) (+ $ 1)) 20))

# A handler gets a built-in's error. With none, that and slvm's own errors are Janet's.
(pp ((global 'guard) |[:handled $] |(error "from Janet")))
(pp (protect ((global 'guard) nil |(error :unhandled))))
(pp (protect ((global 'apply-to) 5 5)))
(pp (protect ((global 'call-absent))))
(pp (protect (global 'nowhere)))
(pp (protect (slvm/translate "RET\nNOPE" "bad.slvm")))

(def lines @[])
(def from-file (slvm/run-file "continuations.slvm" {:prn |(array/push lines (string ;$&))}))
(pp lines)
(pp [(from-file 'visits) ((from-file 'find-first) [1 4 9] even?)])
