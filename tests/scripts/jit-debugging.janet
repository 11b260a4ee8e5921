# Stack traces, `trace` and breakpoints see compiled and inlined code as if it were interpreted.
(use ./jit-support)

(defn locals-of [fiber name & wanted]
  (def frame (find |(= name ($ :name)) (frames fiber)))
  (map (frame :locals) wanted))

(defn look [n]
  (when (= n hot)
    (def fiber (fiber/current))
    (print (trace-of fiber))
    (show "  locals" (locals-of fiber "middle" 'n 'doubled 'pair) (locals-of fiber "outer" 'i 'total)))
  n)
(defn middle [n] (def doubled (* 2 n)) (def pair [n doubled]) (+ (look n) (pair 1)))
(defn hop [n] (middle n))
(defn outer [] (var total 0) (for i 0 (+ hot 5) (+= total (hop i))) total)
(outcome "own stack" outer)

(defn look-up [n]
  (def parent (fiber/current))
  (if (= n hot) (resume (coro (print (string/join (map describe-frame (debug/stack parent)) " < ")))))
  n)
(outcome "parent's stack" (fn climbing [] (var total 0) (for i 0 (+ hot 5) (+= total (look-up i))) total))

(defn failing-replacement [n] (string/replace "a" (fn callback [_] (if (= n hot) (error n)) "b") "a"))
(outcome "error beneath a native call" (fn replacing [] (for i 0 (+ hot 5) (failing-replacement i))))

(def wallet @{:+ (fn add [self n] (if (= n hot) (error :overdrawn)) n)})
(defn deposit [n] (* 2 (+ wallet n)))
(outcome "error in a method" (fn banking [] (for i 0 (+ hot 5) (deposit i))))

# Tail calls: to a function, to itself, to a native function, and ones that fail to start.
(defn land [n] (if (= n hot) (error :landed)) n)
(defn jump [n] (land n))
(defn count-down [n left] (if (zero? left) (+ 0 (land n)) (count-down n (- left 1))))
(defn to-native [n] (math/abs (if (= n hot) :wrong n)))
(defn to-value [n] ((if (= n hot) nil land) n))
(defn too-few [n] (land ;(if (= n hot) [] [n])))
(var ping nil)
(defn pong [n left] (if (zero? left) (+ 0 (land n)) (ping n (- left 1))))
(set ping (fn ping [n left] (pong n left)))
(each-fresh call [(fn a [n] (+ 0 (jump n)))
                  (fn b [n] (jump n))
                  (fn c [n] (+ 0 (count-down n 0)))
                  (fn d [n] (+ 0 (count-down n 3)))
                  (fn e [n] (+ 0 (to-native n)))
                  (fn f [n] (+ 0 (to-value n)))
                  (fn g [n] (+ 0 (too-few n)))
                  (fn h [n] (+ 0 (pong n 0)))
                  (fn i [n] (+ 0 (pong n 5)))]
  (outcome "tail call" (fn calling [] (for i 0 (+ hot 5) (call i)))))

(defn tiny [n] (+ n 1))
(defn traced-run []
  (var total 0)
  (for i 0 (+ hot 10)
    (case i hot (trace tiny) (+ hot 2) (untrace tiny))
    (+= total (tiny i)))
  total)
(def traced @"")
(show "trace" (with-dyns [:err traced] (traced-run)) traced)

(defn target [n] (* n 2))
(defn breaking-run []
  (var total 0)
  (for i 0 (+ hot 10)
    (if (= i hot) (debug/fbreak target 0))
    (+= total (target i)))
  total)
(def stopped (outcome "breakpoint set from inside" breaking-run))
(show "  locals" (locals-of stopped "target" 'n) (locals-of stopped "breaking-run" 'total))
(resume stopped)
(show "  again" (fiber/status stopped) (locals-of stopped "target" 'n))
(debug/unfbreak target 0)
(show "  cleared" (resume stopped))

(defn scaled [n] (def half (/ n 2)) (+ half 1))
(defn generator [] (for i 0 1e9 (yield (scaled i))))
(def paused (fiber/new generator :a))
(repeat hot (resume paused))
(debug/fbreak scaled 0)
(resume paused)
(show "breakpoint set while suspended" (fiber/status paused) (trace-of paused))
(debug/step paused)
(debug/unfbreak scaled 0)
(show "  stepped" (fiber/status paused) (resume paused) (resume paused))

(def copy (unmarshal (marshal paused make-image-dict) load-image-dict))
(show "marshalled" (resume copy) (resume copy) (resume paused))

(defn limited [depth] (if (zero? depth) 0 (+ 1 (limited (- depth 1)))))
(repeat 200 (limited 10))
(def small (fiber/new |(limited 5000) :e))
(fiber/setmaxstack small 1000)
(show "stack limit" (resume small))
