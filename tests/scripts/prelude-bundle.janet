(use ./prelude-support/show)

(def files
  {"base/info.jdn" `{:name "base"}`
   "base/bundle.janet" ``(defn postdeps [_] (print :postdeps)) (defn clean [_] (print :clean))
                         (defn build [_] (print :build)) (defn check [_] (print :check))
                         (defn uninstall [_] (print :uninstall))
                         (defn install [m]
                           (bundle/add-file m "base.janet") (bundle/add-directory m "data")
                           (bundle/add m "tree" "data/tree") (bundle/add-bin m "tree/leaf" "tool")
                           (bundle/add-manpage m "tree/leaf")
                           (pp (protect (bundle/add-file m "base.janet"))) (pp (protect (bundle/add m "absent"))))``
   "base/base.janet" "(def answer 42)"
   "base/tree/leaf" "leaf"
   "app/bundle/info.jdn" `{:name "app" :dependencies [{:name "base"}]}`
   "app/bundle/init.janet" "(defn install [_])"
   "broken/bundle.janet" `(defn install [_] (error "broken"))`
   "scriptless/info.jdn" `{:name "scriptless"}`})

(defn run-checks []
  (os/mkdir "sys")
  (put root-env *syspath* (os/realpath "sys"))
  (prin (string/replace-all (os/cwd) "." (captured
    (show (bundle/list) (bundle/install "app") (bundle/install "scriptless") (bundle/install "broken")
          (bundle/install "broken" :name "broken") (bundle/install "base" :clean true :check true :auto-remove true)
          (bundle/install "base") (bundle/install "app") (bundle/list) (bundle/topolist)
          (bundle/installed? "app") (bundle/installed? "absent") (bundle/manifest "absent")
          (map (bundle/manifest "app") [:name :dependencies :files :hooks :local-source])
          (module/value (require "base") 'answer) (bundle/whois "sys/base.janet") (bundle/whois "sys")
          (os/stat "sys/bin/tool" :permissions) (bundle/uninstall "base") (bundle/prune)
          (do (captured (bundle/replace "base" "base")) (slurp "sys/data/tree/leaf"))
          (do (captured (bundle/update-all)) (bundle/list))
          (do (captured (bundle/reinstall "base" :auto-remove true)) (bundle/uninstall "app"))
          (bundle/prune) (bundle/list) (sort (os/dir "sys")))))))

(in-scratch-directory files run-checks)
