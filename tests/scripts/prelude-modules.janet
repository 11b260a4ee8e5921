(use ./prelude-support/show)

(def files
  {"lib.janet" "(print :loading) (def a 1) (def- b 2) (var c 3) (defmacro m [] 4)"
   "pack/init.janet" "(import ./inner :export true)"
   "pack/inner.janet" "#!/usr/bin/env janet\r\n(def deep 5)\r\n"
   "sys/installed.janet" "(def d 6)"
   "extra/further.janet" "(def e 7)"
   "notes.txt" "one\ntwo"
   "cycle.janet" "(import ./cycle)"
   "raises.janet" "(error :boom) (print :unreached)"
   "unknown.janet" "(nothing)"
   "unclosed.janet" "(print"
   "quits.janet" "(quit 8)"
   "checked.janet" ``(print :unreached) (def a (print :unreached)) (use ./lib)
                     (defmacro probe [] (print "checking " (dyn *flychecking*) " " (m))) (probe)
                     (defn eager :flycheck [] (print :eager)) (eager) (def data [1 {:a 2}]) (def forced :flycheck (+ 1 2)) (comptime (print (length data) forced))``})

(defn imported [form]
  (def env (make-env))
  (with-env env (eval form))
  (map |[$ (get-in env [$ :private])] (all-bindings env true)))

(defn run-checks []
  (setdyn *current-file* nil)
  (put root-env *syspath* "sys")
  (show (flycheck "checked.janet") (in module/cache "lib.janet")
        (first (string/split "\n" (captured (flycheck "unknown.janet"))))
        (imported '(import ./lib)) (imported '(import ./lib :as l :only [a b])) (imported '(import /lib :prefix "_" :export true))
        (imported '(import ./lib.janet :fresh true)) (imported '(use ./pack installed)) (imported '(import* "./pack/inner"))
        (map |(module/value (require "./lib") $) '[a b c z]) (module/value (require "./lib") 'b true)
        (merge-module @{} @{'a @{} 'b @{:private true} :c 1} "p-" true)
        (module/find "./lib") (module/find "./pack" true) (module/find "absent") (module/find "./absent.janet")
        (with-dyns [:base "sys"] (module/find "@base/installed"))
        (do (module/add-syspath "extra") (module/find "further"))
        (do (module/add-paths ".txt" :text) (require "./notes"))
        (do (put module/loaders :text (fn [path args] @{:read [(slurp path) args]})) (require "./notes" :option 1))
        (do (module/add-file-extension ".txt" :text) (module/find "notes.txt"))
        (do (put module/cache "virtual" @{:virtual true}) (require "virtual"))
        (do (spit "saved.jimage" (make-image (require "installed"))) (module/value (require "./saved") 'd))
        (with-dyns [*module-cache* @{}] (require "./lib") (keys (dyn *module-cache*)))
        (with-dyns [*module-paths* [["notes.txt" :mine ".x"]] *module-loaders* {:mine (fn [&] :loaded)} *module-cache* @{}] (require "a.x"))
        (with-dyns [*module-make-env* |@{:custom true}] (dofile (do (spit "empty.janet" "") "empty.janet")))
        (require "./cycle") module/loading (dofile "absent") (dofile "raises.janet") (dofile "unknown.janet")
        (dofile "unclosed.janet" :source "alias") (dofile "quits.janet") (with [f (file/open "quits.janet")] (dofile f))
        (do (spit "notes.txt" "!" :ab) (with [f (file/open "notes.txt")] (values (file/lines f))))
        (slurp "absent") (spit "absent/file" "")))

(pp (map |[(if (string? (first $)) (first $)) ($ 1)] module/paths))
(in-scratch-directory files run-checks)
(show-expansion-errors (import a :as) (import a b c))
