# Shared by the prelude's tests.

(defn report [form [ok value]]
  (printf "%n => %s%n" form (if ok "" "error ") value))

(defmacro show
  "Print each form with its value or error."
  [& forms]
  ~(upscope ,;(map (fn [form] ~(,report ',form (protect ,form))) forms)))

(defmacro show-expansion-errors
  "Print the error that expanding each form raises."
  [& forms]
  ~(each form ',forms (,report form (protect (macex1 form)))))

(defn yielding "A fiber that yields `items`." [& items]
  (coro (each item items (yield item))))

(defmacro captured
  "What `body` prints to either output, as a string."
  [& body]
  ~(let [text @""]
     (with-dyns [:out text :err text :err-color false :doc-color false] ,;body)
     (string text)))

(defn- remove-all [path]
  (if (= :directory (os/lstat path :mode))
    (do (each name (os/dir path) (remove-all (string path "/" name))) (os/rmdir path))
    (os/rm path)))

(defn in-scratch-directory
  "Call `action` in a new directory that holds `files`, a dictionary from paths to contents."
  [files action]
  (def origin (os/cwd))
  (def scratch (string (os/getenv "TMPDIR" "/tmp") "/jamjit-prelude-" (os/getpid)))
  (os/mkdir scratch)
  (defer (do (os/cd origin) (remove-all scratch))
    (os/cd scratch)
    (eachp [path contents] files
      (each slash (string/find-all "/" path) (os/mkdir (string/slice path 0 slash)))
      (spit path contents))
    (action)))
