# The record of installed bundles. Each has a directory `bundle/NAME` under the
# syspath, holding its script and a manifest that lists the files it installed.

(defn- on-windows? [] (os/which :mingw))

(defn- join-path [& parts] (string/join parts (if (on-windows?) "\\" "/")))

(defn- bundle-dir
  "The directory of the bundle called `bundle-name`, or the one that holds them all."
  [&opt bundle-name]
  (def store (join-path (os/realpath (dyn *syspath*)) "bundle"))
  (if bundle-name (join-path store bundle-name) store))

(defn- manifest-path [bundle-name] (join-path (bundle-dir bundle-name) "manifest.jdn"))

(defn- replace-file
  "Write `contents` to `path`, so that a failure leaves any earlier file there as it was."
  [path contents]
  (def existing (os/lstat path))
  # Renaming would replace a link or a device instead of writing through it.
  (when (and existing (not= :file (existing :mode)))
    (break (spit path contents)))
  (def draft (string path "." (os/getpid) ".tmp"))
  (def file (or (file/open draft :wb) (cannot-open path " with mode wb")))
  (edefer (os/rm draft)
    (defer (file/close file)
      (file/write file contents))
    (if existing (os/chmod draft (existing :int-permissions)))
    (os/rename draft path)))

(defn- remove-tree
  [path]
  (case (os/lstat path :mode)
    nil nil
    :directory (do
                 (each entry (os/dir path)
                   (remove-tree (join-path path entry)))
                 (os/rmdir path))
    (os/rm path)))

(defn- copy-file
  [from to]
  (with [input (or (file/open from :rb) (errorf "source file %s cannot be opened for reading" from))]
    (with [output (or (file/open to :wb) (errorf "destination file %s cannot be opened for writing" to))]
      (def block @"")
      (while (file/read input 65536 (buffer/clear block))
        (if (empty? block) (break))
        (file/write output block))))
  (os/chmod to (os/stat from :int-permissions)))

(defn- copy-tree
  [from to]
  (def mode (os/stat from :mode))
  (when (= mode :file)
    (copy-file from to))
  (when (= mode :directory)
    (os/mkdir to)
    (each entry (os/dir from)
      (copy-tree (join-path from entry) (join-path to entry)))))

(defn- save-manifest
  [manifest]
  # This raises if the manifest could not be read back.
  (string/format "%j" manifest)
  (replace-file (manifest-path (manifest :name)) (string/format "%.99m\n" manifest)))

(defn bundle/manifest
  "The manifest of the installed bundle called `bundle-name`."
  [bundle-name]
  (def path (manifest-path bundle-name))
  (assertf (= :file (os/stat path :mode)) "no bundle %v found" bundle-name)
  (parse (slurp path)))

(defn bundle/installed?
  "True if a bundle called `bundle-name` is installed."
  [bundle-name]
  (truthy? (os/stat (bundle-dir bundle-name) :mode)))

(defn bundle/list
  "A sorted array of the names of the installed bundles."
  []
  (def store (bundle-dir))
  (if (os/stat store :mode)
    (sort (os/dir store))
    @[]))

(defn- dependency-names
  [listed]
  (map |(string (if (dictionary? $) (get $ :name) $)) (or listed [])))

(defn- dependencies-of
  [bundle-name]
  (dependency-names (get (bundle/manifest bundle-name) :dependencies)))

(defn bundle/topolist
  "An array of the names of the installed bundles, each after those it depends on."
  []
  (def ordered @[])
  (def state @{})
  (defn visit [name & dependents]
    (case (in state name)
      :open (errorf "cycle detected in bundle dependencies: %s" (string/join [;dependents name] " -> "))
      nil (do
            (put state name :open)
            (each dependency (dependencies-of name) (visit dependency ;dependents name))
            (put state name :done)
            (array/push ordered name))))
  (each name (bundle/list) (visit name))
  ordered)

(defn bundle/whois
  "The name of the bundle that installed the file at `path`, or nil."
  [path]
  (def target (os/realpath path))
  (find |(has-value? (get (bundle/manifest $) :files []) target) (bundle/list)))
