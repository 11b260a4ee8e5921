# Running the command under test as a separate process.

(def- executable
  (let [name (dyn *executable*)]
    (if (string/find "/" name) (os/realpath name) name)))

(def- incidental
  ``Frames of the core library, which are each implementation's own, and the debugger's prompts,
  which the test copy of stock prints into a pipe though `janet` does not.``
  (peg/compile
    '(+ (* "  in " (to (+ " [" "\n")) " [" (+ "boot.janet" "prelude/" "src/") (thru "\n"))
        (* "  in " (some (if-not (set "[ \n") 1)) "\n")
        (* "debug[" :d+ "]:" (thru "> ")))))

(defn- tidy [text]
  (->> (or text "") (peg/replace-all incidental "") (string/replace-all (os/cwd) ".")))

(defn command
  "Print the exit status and both outputs of the command line `words`."
  [input environment & words]
  # Not a pipe, since the command may end without reading it.
  (def typed (file/temp))
  (file/write typed input)
  (file/seek typed :set 0)
  (def child (os/spawn [executable ;words] :pe (merge environment {:in typed :out :pipe :err :pipe})))
  (def [out err] (ev/gather (:read (child :out) :all) (:read (child :err) :all)))
  (printf "%j => %d\n  out: %j\n  err: %j" words (os/proc-wait child) (tidy out) (tidy err)))
