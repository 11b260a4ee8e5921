# What a bundle's script sees, which of its files count, and where notices go.
(use ./prelude-support/show)

(def files
  {"seeing/tool" ""
   "seeing/bundle/helper.janet" "(pp [(dyn :name) (dyn *current-file*)])"
   "seeing/bundle/init.janet" ``(import ./helper)
                                (pp (map dyn [:name :workdir :bundle-dir :syspath :current-file]))
                                (defn build [_] (setdyn :from-build (os/cwd)))
                                (defn install [m] (print (dyn :from-build)) (bundle/add-bin m "tool") (bundle/add-manpage m "tool"))``
   "both/info.jdn" `{:name "outer"}`
   "both/bundle.janet" "(print :outer)"
   "both/bundle/info.jdn" `{:name "inner" :dependencies [seeing]}`
   "both/bundle/init.janet" "(print :inner)"
   "moving/elsewhere/file" ""
   "moving/bundle.janet" `(setdyn :workdir (os/realpath "elsewhere")) (defn install [m] (bundle/add m "file"))`
   "checked/bundle.janet" ``(defn install [m] (bundle/add m "bundle.janet" "copy"))
                            (defn check [_] (error :unfit)) (defn uninstall [_] (print :cleaning))``
   "unsavable/bundle.janet" "(defn install [m] (put m :extra print))"
   "vanishing/bundle.janet" `(setdyn :workdir ".") (defn uninstall [_] (print :bye))`
   "plain/bundle.janet" ""})

(defn depend [name others]
  (def path (string "sys/bundle/" name "/manifest.jdn"))
  (spit path (string/format "%j" (merge (bundle/manifest name) {:dependencies others}))))

(defn run-checks []
  (os/mkdir "sys")
  (put root-env *syspath* (os/realpath "sys"))
  (def [out err] [@"" @""])
  (put root-env *out* out)
  (with-dyns [*err* err]
    (show (bundle/install "seeing" :name "seeing") (bundle/install "both")
          (get (bundle/manifest "inner") :dependencies) (bundle/install "moving" :name "moving")
          (bundle/install "checked" :name "checked" :check true) (os/stat "sys/copy")
          (first (protect (bundle/install "unsavable" :name "unsavable")))
          (bundle/replace "moving" "absent") (bundle/installed? "moving")
          (bundle/install "vanishing" :name "vanishing") (os/rename "vanishing" "gone")
          (bundle/reinstall "vanishing") (bundle/uninstall "vanishing")
          (bundle/install "plain" :name "a" :dependencies ["absent"] :has-bin-script true :deep [[[[[[1]]]]]])
          (get (bundle/manifest "a") :deep) (bundle/install "plain" :name "") (bundle/install "plain" :name "b")
          (depend "a" ["b"]) (depend "b" ["a"]) (bundle/topolist)
          (depend "a" ["a"]) (bundle/uninstall "b") (bundle/uninstall "a")
          (os/mkdir "sys/bundle/leftover") (bundle/install "plain" :name "leftover")))
  (put root-env *out* nil)
  (prin (string/replace-all (os/cwd) "." (string out "standard error:\n" err))))

(in-scratch-directory files run-checks)
