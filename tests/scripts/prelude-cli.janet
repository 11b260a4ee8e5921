(use ./prelude-support/show)

(def files
  {"script.janet" "(print :top) (defn main [& args] (pp args) (pp (dyn *args*)))"
   "lib.janet" "(def shared 1)"
   "tool.janet" "(defn main [& args] (pp args))"
   "effect.janet" "(print :unreached)"})

(defn command [& words]
  (printf "%j" words)
  # Options change the environment they run in, so each command gets its own.
  (def [ok problem] (protect (with-env (make-env) (cli-main ["-n" ;words]))))
  (unless ok (print "error: " problem)))

(defn run-checks []
  (command "script.janet" "a" "-b")
  (command "--" "script.janet")
  (command "-e" "(def a 1)" "--eval" "(print a)")
  (command "-E" "(pp [$0 $&])" "x" "y")
  (command "-l" "/lib" "-e" "(print shared)")
  (command "-t" "/tool" "a" "b")
  (command "-t" "/lib")
  (command "-c" "script.janet" "out.jimage")
  (command "-i" "out.jimage" "c")
  (command "-c" "script.janet")
  (pp (sort (os/dir ".")))
  (command "-k" "effect.janet")
  (command "-m" "modules" "-w" "strict" "-x" "1" "-d" "-R" "-q"
           "-e" "(pp (map dyn [:syspath :lint-warn :lint-error :debug :redef :profilepath]))")
  (command "-N" "-e" "(print (dyn :pretty-format) (dyn :err-color) (dyn :doc-color))")
  (command "-e" "(")
  (command "-p" "absent.janet"))

(in-scratch-directory files run-checks)
