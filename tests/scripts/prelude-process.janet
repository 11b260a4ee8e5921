# The command line as a separate process: exit codes, the REPL and the debugger.
(use ./prelude-support/show ./prelude-support/process)

(def files
  {"raises.janet" "(print 1) (error :boom) (print 2)"
   "unknown.janet" "(nothing)"
   "unclosed.janet" "(print"
   "main.janet" "(defn main [&] (debug) (print :resumed))"
   "profile.janet" "(def from-profile 5) (setdyn *repl-prompt* (fn [_] `$ `))"})

(defn run-checks []
  (command "" {} "raises.janet")
  (command "" {} "unknown.janet")
  (command "" {} "unclosed.janet")
  (command "" {"JANET_PATH" "first:second"} "-e" "(print (dyn *syspath*) (get (module/find `x`) 1))")
  (command "(+ 1\n2)\n(error :e)\n_\n(quit)\n4\n" {} "-q" "-s")
  (command "from-profile\n" {"JANET_PROFILE" "profile.janet"} "-q" "-s")
  (command "from-profile\n" {"JANET_PROFILE" "profile.janet"} "-q" "-s" "-R")
  (command "(.fn)\n(.source)\n(quit)\n" {} "-d" "main.janet")
  (command "(.signal)\n" {} "-e" "(def f (fiber/new |(error 3) :e)) (resume f) (debugger f 4)"))

(in-scratch-directory files run-checks)
