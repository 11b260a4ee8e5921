# Conveniences for files and for printing values.

(defn- cannot-open [path & details] (error (string "could not open file " path ;details)))

(defn slurp
  "A buffer with the whole contents of the file at `path`."
  [path]
  (with [file (or (file/open path :rb) (cannot-open path))]
    (file/read file :all)))

(defn- open-in-mode
  [path mode]
  (or (file/open path mode) (cannot-open path " with mode " mode)))

(defn spit
  "Write `contents` to the file at `path`, opened with `mode`, which defaults to `:wb`."
  [path contents &opt mode]
  (with [file (open-in-mode path (if (nil? mode) :wb mode))]
    (file/write file contents)
    nil))

(defn file/lines
  "A fiber that yields each remaining line of `file` as a buffer, with its line end."
  [file]
  (coro
    (while (def line (file/read file :line))
      (yield line))))

(defn pp
  "Print `x` and a newline, using the format `(dyn *pretty-format*)` or else `%q`."
  [x]
  (printf (dyn *pretty-format* "%q") x)
  (flush))

(defmacro tracev
  "Give the value of `x`, after printing the form, its position and its value to `(dyn *err*)`."
  [x]
  (def [line column] (macro-position))
  (def file (dyn *current-file*))
  (def heading
    (string "trace"
            (if file (string " [" file "]"))
            (if line (string " on line " line ", column " column))))
  (with-syms [value]
    ~(upscope
       (def ,value ,x)
       (,eprinf "%s: %j is " ,heading ',x)
       (,eprintf (,dyn :pretty-format "%q") ,value)
       ,value)))
