# Copies of a definition share their code, which no program may be able to tell.
(use ./jit-support)

(defn copy [value] (load-image (make-image value)))
(defn copies [count value] (seq [:repeat count] (def made (copy value)) (made 1) made))

(def log @[])
(defn helper [n] (array/push log n) (length log))
(defn job [n]
  (var total 0)
  (for i 0 n (+= total (if (even? i) (helper i) 0)))
  [total log helper (fn [] (array/push log :inner) [log n])])

(def jobs (copies 8 job))
(def results (map |($ 1200) jobs))
(show "totals" (map first results))
(show "own constants" (length (distinct (map |($ 1) results))) (length (distinct (map |($ 2) results))))
(show "inner closures" (map |(let [[own n] (($ 3))] [(= own ($ 1)) (length own) n]) results))
(show "the original" (length log))
(show "disassembly" (seq [[made result] :in (map tuple jobs results)] (has-value? (disasm made :constants) (result 1))))
(show "images" (length (distinct (map |(length (make-image [(jobs 0) $])) (slice jobs 1)))) (first ((last (copy jobs)) 2)))

(defn stops [function]
  (def fiber (fiber/new |(function 700) :a))
  (resume fiber)
  (def status (fiber/status fiber))
  (while (fiber/can-resume? fiber) (resume fiber))
  [status (first (fiber/last-value fiber))])
(debug/fbreak (jobs 5) 1)
(show "one breakpoint" (map stops jobs) (map stops (copies 2 job)))
(debug/unfbreak (jobs 5) 1)
(show "none" (map stops jobs))
(debug/fbreak ((results 6) 2))
(show "in a constant" (map |(first (stops $)) jobs))

(def traced (buffer))
(with-dyns [*err* traced]
  (trace (jobs 4))
  (each made jobs (protect (made 0))))
(show "traced" traced)

(defn counter [start] (coro (var n start) (forever (yield (helper (++ n))))))
(def paused (seq [made :in (copies 5 counter)] (def fiber (made 0)) (repeat 700 (resume fiber)) fiber))
(show "fibers" (map resume (copy paused)) (map resume paused))

# Forms that differ only in a constant, of each kind.
(defn evaluated [constant]
  (eval ~(fn repeated [n] (var last nil) (repeat n (set last (quote ,constant))) last)))
(def constants [@[1] @[1] @[2] @{} [1] [1] '[1] {:a 1} 0.5 1.5 "a" "b" :a 'a inc dec type helper job (int/s64 1)])
(repeat 3 (show "eval" (all |(= $ ((evaluated $) 700)) constants)))
(show "a loop at the top" (seq [n :range [0 6]] (def box @[n]) (eval ~(do (var sum 0) (repeat 900 (+= sum ((quote ,box) 0))) sum))))

# A constant dies with the last copy that has it, while other copies live on.
(def survivors (array/weak 0))
(def kept (seq [n :range [0 6]] (def made (evaluated @[n])) (array/push survivors (made 700)) (if (= n 3) made)))
(gccollect)
(show "survivors" survivors (length kept))

# Each copy gives its own string, and has its own names for a macro's temporaries.
(def texts (array/weak 0))
(def given (seq [:repeat 6] (def text (string "con" "stant")) (array/push texts text) ((evaluated text) 700)))
(gccollect)
(show "strings" texts (length given))
(defn own-names? []
  (def made (eval '(fn [] (for i 0 (+ 1 (length [])) (yield i)))))
  (def fiber (fiber/new made))
  (resume fiber)
  (def names (map last (disasm made :symbolmap)))
  (all |(has-value? names $) (keys (get-in (debug/stack fiber) [0 :locals]))))
(show "temporaries" (seq [:repeat 6] (own-names?)))
