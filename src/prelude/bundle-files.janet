# What a bundle's `install` hook calls to put files under the syspath. Each path
# goes into the manifest, so that uninstalling can remove it.

(defn- under-syspath
  [path]
  (join-path (dyn *syspath*) path))

(defn- record-installed
  "List the new file or directory at `path` in `manifest`, and give its full path."
  [manifest path chmod-mode]
  (def full-path (os/realpath path))
  (update manifest :files |(array/push (or $ @[]) full-path))
  (when chmod-mode (os/chmod full-path chmod-mode))
  (print "add " full-path)
  full-path)

(defn bundle/add-directory
  "Make the directory `dest` under the syspath, list it in `manifest`, and give its full path."
  [manifest dest &opt chmod-mode]
  (def path (under-syspath dest))
  (unless (os/mkdir path)
    (errorf "collision at %s, directory already exists" path))
  (record-installed manifest path chmod-mode))

(defn bundle/add-file
  ``Copy the file `src` to `dest` under the syspath, list it in `manifest`, and give its
  full path. `dest` defaults to `src`.``
  [manifest src &opt dest chmod-mode]
  (def path (under-syspath (or dest src)))
  (when (os/stat path :mode)
    (errorf "collision at %s, file already exists" path))
  (copy-file src path)
  (record-installed manifest path chmod-mode))

(defn bundle/add
  "Like `bundle/add-file`, but `src` may also be a directory, which is copied with all it holds."
  [manifest src &opt dest chmod-mode]
  (default dest src)
  (def mode (os/stat src :mode))
  (case mode
    nil (errorf "file %s does not exist" src)
    :file (bundle/add-file manifest src dest chmod-mode)
    :directory (let [path (bundle/add-directory manifest dest chmod-mode)]
                 (each entry (os/dir src)
                   (bundle/add manifest (join-path src entry) (join-path dest entry) chmod-mode))
                 path)
    (errorf "bad path %s - file is a %s" src mode)))

(defn- base-name [path]
  (last (string/split "/" (if (on-windows?) (string/replace-all "\\" "/" path) path))))

(defn bundle/add-bin
  "Install the file `src` as `filename` in the syspath's `bin` directory, executable unless `chmod-mode` says otherwise."
  [manifest src &opt filename chmod-mode]
  (os/mkdir (under-syspath "bin"))
  (put manifest :has-bin-script true)
  (put manifest :has-exe true)
  (bundle/add-file manifest src (join-path "bin" (or filename (base-name src))) (or chmod-mode 8r755)))

(defn bundle/add-manpage
  "Install the file `src` in the syspath's directory `man/mansec`. `mansec` defaults to `man1`."
  [manifest src &opt mansec]
  (def section (join-path "man" (or mansec "man1")))
  (os/mkdir (under-syspath "man"))
  (os/mkdir (under-syspath section))
  (put manifest :has-man true)
  (bundle/add-file manifest src (join-path section (base-name src))))
