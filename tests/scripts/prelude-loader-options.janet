# The options and dynamic bindings of the module loader, `run-context` and `flycheck`.
(use ./prelude-support/show)

(def files
  {"data.txt" "(def answer 42)"
   "two.dots.janet" "(def x 1)"
   "uses-macro.janet" "(defn helper [x] (+ 1 (length x)))\n(defmacro broken [] [(helper nil)])\n(broken)"
   "raises-nil.janet" "(def before 1) (error nil) (def after 2)"
   "yields.janet" "(print (type (yield))) (print :unreached)"
   "rules.janet" ``(def a {:flycheck (fn [thunk form &] (print "rule for " (form 1)) (thunk))} (+ 1 2))
                   (var b :flycheck (+ a 1)) (comptime (print b)) [defglobal (print :unreached)] (def [d e] [5 6]) (comptime (print d))
                   (defglobal :f 7) (comptime (print (module/value (curenv) 'f)))``
   "outer.janet" "(def from-outer 8) (import ./inner)"
   "inner.janet" "(comptime (print from-outer (dyn *flychecking*))) (print :unreached)"
   "empty-call.janet" "()"
   "bind.janet" "(ffi/context) (ffi/defbind abs :int [n :int]) (ffi/defbind-alias labs l :long [n :long]) (print (l (abs -1)))"})

(defn bound-by [form]
  (def env (make-env))
  (with-env env (eval form))
  (all-bindings env true))

(defn own-frames [action]
  (try (action)
    ([_ fiber] (seq [part :in (debug/lineage fiber) frame :in (debug/stack part)
                     :when (= "uses-macro.janet" (frame :source))]
                 [(frame :name) (frame :source-line)]))))

(defn with-paths [paths change]
  (with-dyns [*module-paths* (array ;paths)]
    (map first (change))))

(defn check-loader []
  (setdyn *current-file* nil)
  (show (module/value (require "data.txt" :loader :source) 'answer)
        (require "anything" :loader (fn [path args] @{:path path :count (length args)}))
        (require "anything" :loader :absent) (require "anything" :loader :absent :fresh true)
        (require "absent" :loader :source) (module/find "anything")
        (bound-by '(import data.txt :loader :source :as d)) (bound-by '(import data.txt :loader :source))
        (bound-by '(import ./two.dots)) (bound-by '(import ./two.dots.janet))
        (do (put module/cache "lazy" (fn [& args] @{:args args})) (require "lazy" :fresh true))
        (do (put module/cache "lazier" (fn [&] @{})) ((module/loaders :preload) "lazier" []) (module/cache "lazier"))
        (do (put module/cache "a@b" @{}) (first (module/find "a@b")))
        (module/add-file-extension "txt" :text)
        (with-paths [["mine" :source]] |(module/add-paths ".x" :x))
        (with-paths [["mine" :source] [":sys:all" :source]] |(module/add-paths ".x" :x))
        (with-paths [["a" :source] [":sys:all" :source] ["b" :source]] |(module/add-syspath "more"))
        (with-paths [[":sys:/a" :source] ["b" :source]] |(module/add-syspath "more"))
        (module/value @{'a @{:ref 1 :value 2}} 'a) (= root-env (getproto (make-env false)))
        (own-frames |(require "./uses-macro")) (dofile "uses-macro.janet")
        (all-bindings (dofile "raises-nil.janet") true) (type (dofile "yields.janet"))
        (dofile "empty-call.janet" :env @{*err-color* true} :expander (fn [_] 'nothing))
        (let [forms (yielding '(def a 1) '(quit))] (all-bindings (dofile "data.txt" :read (fn [&] (resume forms))) true))
        (map (dofile "data.txt" :source :named) [:source :current-file])
        (map (dofile "data.txt") [:source :current-file])))

(defn first-line [text] (first (string/split "\n" text)))

(defn check-flycheck []
  (put root-env *err* stdout)
  (show (flycheck "rules.janet") (flycheck "outer.janet") (flycheck "bind.janet")
        (let [env (make-env)] (flycheck "data.txt" :env env) env)
        (flycheck "data.txt" :evaluator (fn [_ form &] (pp form)))
        (first-line (captured (flycheck "empty-call.janet")))
        (get (with-dyns [] (ffi/context "libm.so.6" :lazy true)) :native-path))
  (put root-env *err* nil))

(defn run [text & options]
  (def chunks @[text])
  (run-context (merge {:env (make-env) :chunks (fn [buf _] (buffer/push buf (or (array/pop chunks) "")))
                       :on-status (fn [&])
                       :on-compile-warning (fn [message level _ & place] (pp [level message place]))
                       :on-compile-error (fn [message _ _ & place] (pp [:error message place]))}
                      (struct ;options)))
  nil)

(defn slots-at-error [text]
  (def fiber (fiber/new |(run text :fiber-flags :i) :e))
  (resume fiber)
  (def frame (first (debug/stack fiber)))
  [(frame :name) (take 4 (frame :slots))])

(defn check-run-context []
  (show (run "(def old :deprecated 1) (defn f [a b] (if-let [x a y b] [x y] (inc old)))")
        (run "(defmacro m [] (maclintf :mine `custom`)) (setdyn *lint-levels* {:mine 5}) (m)")
        (run "(defmacro m [] (maclintf :strict `s`)) (setdyn *lint-levels* {:loud 3}) (setdyn *lint-warn* :loud) (m)")
        (run "(defmacro m [] (maclintf :normal `n`)) (defmacro built [] ['m])\n(built)")
        (run ") 1" :on-parse-error (fn [p _] (print (parser/error p)) (yield) (print :unreached)))
        (slots-at-error "\n\n(error :x)\n")
        (slots-at-error (string (string/repeat "(+ 1 2)\n" 600) "  (error :x)"))
        (captured (repl nil nil nil nil (fn [&] '(quit))))))

(in-scratch-directory files (fn [] (check-loader) (check-flycheck) (check-run-context)))
