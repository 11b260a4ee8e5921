# Runs rewritten scripts, each after a line "#program", as if they were in tests/scripts.
# An error ends only the top-level form that raised it.
#
# usage: driver.janet FILE

(def programs (slice (string/split "#program\n" (slurp (in (dyn :args) 1))) 1))
(os/cd (string/replace "differential/rewrites/driver.janet" "scripts" (dyn :current-file)))
(sandbox :fs-write :fs-temp :net :subprocess :ffi :modules :signal)

(each source programs
  (print "#program")
  (flush)
  (def chunks @[source])
  (run-context
    {:env (make-env)
     :source "./rewritten.janet"
     :chunks (fn [buffer _] (buffer/push buffer (or (array/pop chunks) "")))
     :on-compile-error (fn [message &] (print "compile error: " message))
     :on-compile-warning (fn [&] nil)
     :on-status (fn [fiber value]
                  (unless (= :dead (fiber/status fiber)) (printf "%v: %q" (fiber/status fiber) value)))}))
(print "#program")
