# Runs a file of generated sequences of calls, each after a line "#program".
#
# A sequence runs at least twice. The first round finds which calls are repeatable. The others do
# not ask again, so their containers are touched by nothing but the calls and the probes.
#
# usage: driver.janet FILE [PAUSE]
#   PAUSE  seconds to give the background compiler, now and then

(use ./values ./guards ./probes)

(def [_ path pause] (dyn :args))
(def programs (slice (string/split "#program\n" (slurp path)) 1))
(sandbox :fs :net :subprocess :ffi :env :modules :signal)

(def verdicts @{})
(var is-last-round false)
(var has-weak false)
(var checksum 0)

(defmacro remembered [question]
  (with-syms [place]
    ~(do (if (nil? (in verdicts ',place)) (put verdicts ',place (truthy? ,question)))
       (in verdicts ',place))))

(defmacro look [thoroughness value]
  ~(when (and (remembered (is-repeatable ,value)) is-last-round) (probe ,value ,thoroughness)))

(defn settle [name succeeded result]
  (def size (cond (not succeeded) 1 (lengthable? result) (length result) (int? result) result 2))
  (set checksum (mod (+ (* 31 checksum) size) 1000003))
  (if is-last-round (print name (if succeeded " gives" (string " raises " (describe result)))))
  (if succeeded result))

(defmacro step
  "Makes the call if it is repeatable, and then looks at its result and its first argument."
  [thoroughness [name & arguments]]
  (def names (map (fn [_] (gensym)) arguments))
  ~(let [,;(interleave names arguments)]
     (when (remembered (may-call ',name [,;names]))
       (if has-weak (postpone-collection))
       (def [succeeded result] (protect (,name ,;names)))
       (unless succeeded (forget-failure ',name ,(first names)))
       (if has-weak (keep-all result ,;names))
       (def usable (if (or (not succeeded) (remembered (is-repeatable result))) result))
       (def value (settle ',name succeeded usable))
       (look ,thoroughness value)
       (look (min 1 ,thoroughness) ,(first names))
       value)))

# C promises only the sign, and the rest varies with the addresses.
(def memcmp (comp |(cmp $ 0) memcmp))

(def shared-env (curenv))

(defn load-program [source]
  (def env (table/setproto @{} shared-env))
  (each form (parse-all source)
    (def thunk (compile form env "program"))
    (if (function? thunk) (thunk) (error (thunk :error))))
  (map |((or (env $) (error "incomplete")) :value) '[sequence rounds]))

(each source programs
  (print "#program")
  (flush)
  (table/clear verdicts)
  (set has-weak (string/find "weak" source))
  (set checksum 0)
  (match (protect (load-program source))
    [false cause] (print "invalid: " cause)
    [true [sequence rounds]]
    (for round 1 (+ rounds 1)
      (set is-last-round (= round rounds))
      (sequence)
      (array/clear kept)
      (if (and pause (zero? (% round 100))) (os/sleep (scan-number pause)))))
  (print "checksum " checksum))
(print "#program")
