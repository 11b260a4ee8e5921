(use ./prelude-support/show)

(defn feeder [& chunks]
  (def source (yielding ;chunks))
  (fn [buf _]
    (def chunk (if (fiber/can-resume? source) (resume source)))
    (if (string? chunk) (buffer/push buf chunk) chunk)))
(defn run [chunks & options]
  (def result (run-context (merge {:env (make-env (curenv)) :chunks (feeder ;chunks)} (struct ;options))))
  (if (table? result) (sort (keys result)) result))
(defn print-status [fiber value] (pp [(fiber/status fiber) value]) :reply)
(defmacro transcript [& forms]
  ~(each form ',forms (printf "%n" form) (prin (captured (pp (eval form))))))

(show (parse "1 2") (parse "") (parse "(") (parse "1 )") (parse-all "a [b]") (parse-all "1 (")
      (eval '(+ 1 2)) (eval 'missing) (eval 'a @{'a @{:value 1}}) (eval-string "1 2") (eval-string "") (eval-string ")")
      (= root-env (getproto (make-env))) (getproto (make-env @{:a 1})) (= (curenv 1) root-env) (curenv 9)
      (all-bindings (table/setproto @{'b 1 :k 1} @{'a 1})) (all-bindings (table/setproto @{'b 1} @{'a 1}) true)
      (all-dynamics (table/setproto @{:b 1 'c 1} @{:a 1}))
      (let [env (load-image (make-image @{'f @{:value |(map inc $)}}))] ((module/value env 'f) [1]))
      (peg/match '(* (<- :a+) :s* (<- :d+) :W (<- :h*) :S+ -1) "ab 12-fFz") (length default-peg-grammar))

(transcript
  (run ["1 (yield 2) (debug) " "(error 3) (signal 1 4)"] :on-status print-status)
  (run ["(print 1) x ) (print 2) ("] :source "file")
  (run ["(print 1" :cancel "(print 2)\n" [:source "renamed"] "x\n"])
  (run ["(+ 1 2)"] :expander |[print $] :evaluator (fn [thunk form _ where] (pp [(length form) where]) (thunk)))
  (run ["(quit 5) (print :no)"])
  (run ["(quit)" "(print :no)"])
  (run ["x )"] :on-compile-error (fn [& args] (pp args)) :on-parse-error (fn [p _] (print (parser/error p))))
  (run ["(defmacro m [] (maclintf :relaxed `r%d` 1) (maclintf :normal `n`) (maclintf :strict `s`) '(print :ran))\n"
        "(m)\n(setdyn :lint-warn :strict) (m)\n(setdyn :lint-error 1) (m)"])
  (let [forms (yielding '(print 1) '(quit 2))] (run [] :read (fn [_ _] (resume forms))))
  (length (repl (feeder "(+ 1 2) [_ _]\n" "(error :e) x\n") nil (make-env (curenv))))
  (bad-compile "message" nil "file" 1 2)
  (warn-compile "message" :normal :source)
  (let [p (parser/new)] (parser/consume p "]") (bad-parse p "file"))
  ((debugger-on-status @{} 1 true) (let [f (coro)] (resume f) f) 4)
  (with-dyns [*pretty-format* "%j"] (pp @["a"]))
  (+ 1 (tracev (+ 1 2))))
