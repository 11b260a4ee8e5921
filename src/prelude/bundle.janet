# Installing, replacing and removing bundles.

(defn- in-directory
  "Call `(action entered)` from `directory`, or from here if that cannot be entered."
  [directory action]
  (def origin (os/cwd))
  (def syspath (os/realpath (dyn *syspath*)))
  (defer (os/cd origin)
    (def [entered] (protect (os/cd directory)))
    (if (string/has-prefix? "/" (dyn *syspath*))
      (action entered)
      (with-dyns [*syspath* syspath]
        (action entered)))))

(defn- script-env
  "The dynamic bindings of a bundle's script. It and its imports bypass `module/cache`."
  [name workdir]
  (def env
    (merge-into (make-env)
                {:name name :workdir workdir :bundle-dir (bundle-dir name)
                 *syspath* (os/realpath (dyn *syspath*)) *module-cache* @{} *module-loading* @{}}))
  (put env *module-make-env* (fn make-bundle-env [&] (make-env env))))

(defn- load-bundle-script
  "The environment of an installed bundle's script."
  [manifest]
  (def {:name name} manifest)
  (def workdir (get manifest :local-source "."))
  (def module (string "@syspath/bundle/" name))
  (def env (script-env name workdir))
  (in-directory
    workdir
    (fn [entered]
      (unless entered
        (print "cannot enter source directory " workdir " for bundle " name))
      (with-env env
        (assert (first (module/find module)) "bundle must contain bundle.janet or bundle/init.janet")
        (require module)))))

(defn- run-hook
  [script manifest hook]
  (when-let [action (module/value script (symbol hook))]
    (in-directory
      (get script :workdir ".")
      (fn [_]
        (print "running hook " hook " for bundle " (manifest :name))
        (action manifest)))))

(defn- remove-installed
  "Delete the files that `manifest` lists, and the bundle's own directory."
  [manifest]
  (each path (reverse (get manifest :files []))
    (print "remove " path)
    (case (os/lstat path :mode)
      nil nil
      # Another bundle may have put files there.
      :directory (if (empty? (os/dir path)) (os/rmdir path))
      (os/rm path)))
  (remove-tree (bundle-dir (manifest :name))))

(defn- uninstall-unchecked
  [bundle-name]
  (def manifest (bundle/manifest bundle-name))
  (when (has-value? (get manifest :hooks []) :uninstall)
    (run-hook (load-bundle-script manifest) manifest :uninstall))
  (remove-installed manifest)
  nil)

(defn bundle/uninstall
  "Run the `uninstall` hook of a bundle and delete its files. Refuses if another bundle depends on it."
  [bundle-name]
  (def dependents (filter |(and (not= $ bundle-name) (has-value? (dependencies-of $) bundle-name))
                          (bundle/list)))
  (unless (empty? dependents)
    (errorf "cannot uninstall %s, breaks dependent bundles %n" bundle-name dependents))
  (uninstall-unchecked bundle-name))

(defn- find-file
  "The first of `candidates` that is a file in `directory`, as a path."
  [directory & candidates]
  (find |(= :file (os/stat $ :mode)) (map (partial join-path directory) candidates)))

(defn- check-bundle-name
  [name source]
  (assertf name "unable to infer bundle name for %v, use :name argument or add :name to info file" source)
  (assertf (not (or (string/find "/" name) (string/find "\\" name) (empty? name)))
           "bundle name %v cannot contain path separators" name)
  (assertf (not (has-value? ["." ".."] (string name))) "bundle name %v is not a directory name" name)
  (assertf (not (os/stat (manifest-path name) :mode)) "bundle %v is already installed" name))

(defn- store-bundle-script
  "Copy a bundle's script and description from `source` into its directory under the syspath."
  [source directory]
  (each [from to] [["bundle.janet" "init.janet"] ["info.jdn" "info.jdn"]]
    (when-let [path (find-file source from)]
      (copy-file path (join-path directory to))))
  # Where a bundle has both, the files in its `bundle` directory win.
  (when (= :directory (os/stat (join-path source "bundle") :mode))
    (copy-tree (join-path source "bundle") directory)))

(defn- run-installation
  [manifest config info]
  (when info
    (def needed (dependency-names (get info :dependencies)))
    (def missing (filter (complement bundle/installed?) needed))
    (unless (empty? missing)
      (error (string "missing dependencies " (string/join missing ", "))))
    (merge-into manifest {:dependencies needed :info info}))
  (def script (load-bundle-script manifest))
  (put manifest :hooks
       (seq [[name entry] :pairs script
             :when (and (symbol? name) (not (get entry :private)))]
         (keyword name)))
  (each hook [:dependencies :postdeps :clean :build :install]
    (when (or (not= hook :clean) (get config :clean))
      (run-hook script manifest hook)))
  (when (empty? (manifest :files))
    (print "no files installed, is this a valid bundle?"))
  (save-manifest manifest)
  (when (get config :check)
    (run-hook script manifest :check)))

(defn- undo-installation
  [manifest]
  (print "installation error, uninstalling")
  # The saved manifest lists hooks only once every step but the check has succeeded.
  (def [readable saved] (protect (bundle/manifest (manifest :name))))
  (if (and readable (get saved :hooks))
    (uninstall-unchecked (manifest :name))
    (remove-installed manifest)))

(defn bundle/install
  ``Install the bundle in the directory `path`, and give its name, which comes from
  `:name` in `config` or in its `info.jdn`. These functions of its script run if they
  exist: `dependencies`, `postdeps`, `clean` (with `:clean true`), `build`, `install`
  and `check` (with `:check true`). A failure undoes the installation.``
  [path &keys config]
  (def source (os/realpath path))
  (def info (-?> (find-file source "bundle/info.jdn" "info.jdn") slurp parse))
  (def name (or (get config :name) (get info :name)))
  (check-bundle-name name source)
  (def manifest (merge {:name name :local-source source :files @[]} config))
  (os/mkdir (bundle-dir))
  (os/mkdir (bundle-dir name))
  (edefer (undo-installation manifest)
    (store-bundle-script source (bundle-dir name))
    (save-manifest manifest)
    (run-installation manifest config info))
  (print "installed " name)
  (when (or (manifest :has-exe) (manifest :has-bin-script))
    (eprint "executable files have been installed to " (under-syspath "bin")))
  (when (manifest :has-man)
    (eprint "man pages have been installed to " (under-syspath "man")))
  name)

(defn- back-up
  "Copy each of `paths` into the new directory `backup`, and give a function that puts them back."
  [paths backup]
  (os/mkdir backup)
  (def saved
    (seq [[index path] :pairs paths
          :let [status (os/stat path)]
          :when status]
      (def copy (if (= :file (status :mode)) (string backup "/" index)))
      (if copy (copy-file path copy))
      [path copy (status :int-permissions)]))
  (fn restore []
    (each [path copy permissions] saved
      (if copy (copy-file copy path) (os/mkdir path))
      (os/chmod path permissions))))

(defn- paths-within
  "`path` and everything under it, each directory before its contents."
  [path]
  (if (= :directory (os/stat path :mode))
    [path ;(mapcat |(paths-within (join-path path $)) (os/dir path))]
    [path]))

(defn bundle/replace
  ``Replace an installed bundle by the one in the directory `path`, even if others depend
  on it. `new-config` is as for `bundle/install`. A failure restores the old one.``
  [bundle-name path &keys new-config]
  (def manifest (bundle/manifest bundle-name))
  (assertf (= :directory (os/stat path :mode)) "local source %v not available" path)
  (def backup (string (os/realpath (dyn *syspath*)) "/" bundle-name ".backup"))
  (def config (merge {:name bundle-name} (get manifest :config {}) new-config))
  (remove-tree backup)
  (def restore (back-up [;(get manifest :files []) ;(paths-within (bundle-dir bundle-name))] backup))
  (edefer (do (restore) (remove-tree backup))
    (uninstall-unchecked bundle-name)
    (bundle/install path ;(kvs config)))
  (remove-tree backup)
  bundle-name)

(defn bundle/reinstall
  "Like `bundle/replace`, from the directory that the bundle was installed from."
  [bundle-name &keys new-config]
  (bundle/replace bundle-name (get (bundle/manifest bundle-name) :local-source) ;(kvs new-config)))

(defn bundle/update-all
  "Reinstall every bundle, dependencies first, with the options `configs`."
  [&keys configs]
  (each name (bundle/topolist)
    (bundle/reinstall name ;(kvs configs))))

(defn bundle/prune
  "Uninstall each bundle that was installed with `:auto-remove` and that no remaining bundle needs."
  []
  (def needed @{})
  (def orphans @[])
  (each name (reverse (bundle/topolist))
    (if (and (get (bundle/manifest name) :auto-remove) (not (in needed name)))
      (array/push orphans name)
      (each dependency (dependencies-of name)
        (put needed dependency true))))
  (print "pruning " (length orphans) " bundles")
  (each name orphans (print "uninstall " name))
  (each name orphans
    (print "uninstalling " name)
    (uninstall-unchecked name)))
