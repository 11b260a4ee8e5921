# Each option and environment variable of the command line: output, errors and exit status.
(use ./prelude-support/show ./prelude-support/process)

(def files
  {"raises.janet" "(print 1) (error :boom) (print 2)"
   "tool.janet" "(defn main [& args] (pp [args (dyn *args*)]))"
   "failing-main.janet" "(defn- main [&] (print (yield 5)) (error :late))"
   "lints.janet" "(def old :deprecated 1) (defn f [unused] (inc old)) (print :ran)"
   "macro.janet" "(defn helper [x] (+ 1 (length x)))\n(defmacro broken [] [(helper nil)])\n(broken)"
   "imports-macro.janet" "(import ./macro)"
   "imports-unclosed.janet" "(import ./unclosed)"
   "unclosed.janet" "(print"
   "bind.janet" "(ffi/context `absent.so`) (ffi/defbind abs :int `Doc.` [n :int]) (abs -1) (abs)"
   "profile.janet" "(print :profile) (setdyn *pretty-format* `%z`)"
   "first/a.janet" "(print :first)"
   "second/a.janet" "(print :second)"
   "second/b.janet" "(print :second)"
   "third/b.janet" "(print :third)"
   "pack/info.jdn" `{:name "pack"}`
   "pack/bundle.janet" `(defn install [m] (bundle/add-bin m "info.jdn") (bundle/add-manpage m "info.jdn"))`})

(defn run [& words] (command "" {} ;words))

(defn check-repl-options []
  (command "(+ 1 2)\n" {} "-q" "-s" "-e" "(print :setup)")
  (command "(dyn :args)\n" {} "--quiet" "--stdin" "tool.janet" "a")
  (command "(print :unread)\n" {} "-q" "-s" "-t" "/tool" "a")
  (command "(print :unread)\n" {} "-r" "-t" "/tool")
  (command "(main 1)\n" {} "-q" "-s" "-l" "/tool")
  (command "1\n" {"JANET_PROFILE" "profile.janet"} "-q" "-s")
  (command "1\n" {"JANET_PROFILE" ""} "-q" "-s")
  (command "1\n" {"JANET_PROFILE" "raises.janet"} "-q" "-s")
  (command "1\n" {} "-q" "-s" "-e" "(setdyn *profilepath* `profile.janet`)")
  (command "(def a 1) (defn f [] a) (def a 2) (f)\n(\n" {} "-q" "-s" "-d")
  (command "[:a] x )\n" {} "-q" "-s" "-N")
  (command "(print :unreached) (nothing)\n" {} "-k")
  (command "(nothing)\n" {} "-k" "-r" "-e" "(print :first)"))

(defn check-failures []
  (each script ["raises.janet" "macro.janet" "imports-macro.janet" "imports-unclosed.janet" "failing-main.janet"]
    (run script)
    (run "-p" script)
    (run "-k" script))
  (run "-N" "imports-unclosed.janet")
  (run "-N" "macro.janet")
  (run "absent.janet")
  (run "-l" "/raises" "-e" "(print :after)")
  (run "-p" "-l" "/raises" "-e" "(print :after)")
  (run "-t" "/raises")
  (run "-t" "/unclosed")
  (run "-p" "-t" "/unclosed")
  (run "-c" "raises.janet")
  (run "-i" "tool.janet")
  (run "-E" "(error $)" "a")
  (run "-E" "(nothing)")
  (run "-e" "(import /unclosed :exit true)"))

(defn check-lints []
  (each words [[] ["-w" "strict"] ["-w" "none"] ["-w" "3"] ["-x" "normal"] ["--lint-error" "all" "-k"]]
    (run ;words "lints.janet"))
  (run "-k" "bind.janet"))

(defn check-search-paths []
  (command "" {"JANET_PATH" "first:second:third"} "-l" "a" "-l" "b" "-e" "")
  (command "" {"JANET_PATH" "first:second:third"} "-m" "third" "-l" "b" "-l" "a" "-e" "")
  (command "" {"JANET_PATH" ""} "-e" "(print (empty? (dyn *syspath*)))")
  (run "--" "tool.janet" "--" "-e"))

(defn check-bundles []
  (os/mkdir "sys")
  (each words [["-b" "pack"] ["-b" "pack"] ["-L"] ["-B" "pack"] ["-U"] ["-P"] ["-u" "pack" "-L"] ["-u" "pack"]]
    (command "" {"JANET_PATH" (os/realpath "sys")} ;words)))

(in-scratch-directory files
                      (fn [] (check-repl-options) (check-failures) (check-lints) (check-search-paths) (check-bundles)))
