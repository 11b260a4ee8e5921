# Finding the file that a module name stands for.

(unless (in root-env *syspath*)
  (put root-env *syspath* "/usr/local/lib/janet"))

(def module/cache
  "A table from the full path of each loaded module to its environment."
  @{})

(def module/paths
  ``The places where `module/find` looks, in order. Each is `[template kind filter]`.
  The template is a string for `module/expand-path`, or a function from the module
  name to a path. The kind names a loader in `module/loaders`. The optional filter
  is a suffix or a predicate that the module name must match.``
  @[])

(defn- check-relative [name] (if (string/has-prefix? "." name) name))
(defn- check-project-relative [name] (if (string/has-prefix? "/" name) name))
(defn- check-dyn-relative [name] (if (string/has-prefix? "@" name) name))

(defn- check-is-dep
  [name]
  (unless (or (check-relative name) (check-project-relative name) (check-dyn-relative name))
    name))

(defn- check-preloadable
  [name]
  (unless (or (string/find "." name) (string/find "@" name))
    (check-is-dep name)))

(defn- is-cached
  [name]
  (if (in (dyn *module-cache* module/cache) name) name))

(def- search-roots
  "The start of the templates for each style of module name, with the filter for that style."
  [[":@all:" check-dyn-relative]
   [".:all:" check-project-relative]
   [":sys:/:all:" check-is-dep]
   [":cur:/:all:" check-relative]])

(defn- template-starts?
  [prefix [template]]
  (and (string? template) (string/has-prefix? prefix template)))

(defn module/add-paths
  ``Let every style of module name find files that end in `ext`, to be loaded by the
  loader named `loader`. Returns the changed `module/paths`.``
  [ext loader]
  (def paths (dyn *module-paths* module/paths))
  (each [root check] search-roots
    # Any template under the syspath counts as one of its kind.
    (def kind (if (= check check-is-dep) ":sys:" root))
    (array/insert paths
                  (find-index (partial template-starts? kind) paths 0)
                  [(string root ext) loader check]))
  paths)

(defn module/add-file-extension
  ``Let a module name that ends in `ext` be taken as a file's path, to be loaded by the
  loader named `loader`. Returns the changed `module/paths`.``
  [ext loader]
  (assert (string/has-prefix? "." ext) "file extension must have . prefix")
  (defn check-ext [name] (string/has-suffix? ext name))
  (array/insert (dyn *module-paths* module/paths) 0 [":all:" loader check-ext]))

(defn module/add-syspath
  "Search the directory `path` for installed modules too, after `(dyn *syspath*)`. Returns the changed `module/paths`."
  [path]
  (def paths (dyn *module-paths* module/paths))
  (def copies @[])
  (var position 1)
  (eachp [index entry] paths
    (when (template-starts? ":sys:/" entry)
      (array/push copies [(string/replace ":sys:" path (first entry)) ;(drop 1 entry)])
      (set position (+ index 1))))
  (array/insert paths (min position (length paths)) ;copies))

(module/add-paths ":native:" :native)
(module/add-paths "/init.janet" :source)
(module/add-paths ".janet" :source)
(module/add-paths ".jimage" :image)
(module/add-file-extension ".janet" :source)
(module/add-file-extension ".jimage" :source)
(module/add-file-extension ".so" :native)
(module/add-file-extension ".dll" :native)
(array/insert module/paths 0 [is-cached :preload check-preloadable])

(defn- passes-filter?
  [check name]
  (case (type check)
    :nil true
    :string (string/has-suffix? check name)
    (check name)))

(def- built-in-modules
  "The native modules that are part of this program. A file of the same name comes first."
  {"jamjit/inspect" true "jamjit/slvm" true})

(defn module/find
  ``Search `module/paths` for the module named `path`. Gives `[full-path kind]`, or
  `[nil message]` if there is none. With `find-all`, gives an array of every match.``
  [path &opt find-all]
  (def matches @[])
  (def tried @[])
  (each [template kind check] (dyn *module-paths* module/paths)
    (when (passes-filter? check path)
      (if (function? template)
        (when-let [found (template path)]
          (array/push matches [found kind]))
        (let [candidate (string (module/expand-path path template))]
          (if (= :file (os/stat candidate :mode))
            (array/push matches [candidate kind])
            (array/push tried candidate))))
      (unless (or find-all (= 0 (length matches)))
        (break))))
  (cond
    find-all matches
    (and (empty? matches) (in built-in-modules path)) [path :native]
    (empty? matches) [nil (string "could not find module " path ":\n    " (string/join tried "\n    "))]
    (first matches)))
