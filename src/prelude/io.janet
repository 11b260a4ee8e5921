# Conveniences for files and for printing values.

(defn slurp
  "A buffer with the whole contents of the file at `path`."
  [path]
  (def file (file/open path :rb))
  (unless file
    (error (string "could not open file " path)))
  (defer (file/close file)
    (file/read file :all)))

(defn spit
  "Write `contents` to the file at `path`, opened with `mode`, which defaults to `:wb`."
  [path contents &opt mode]
  (default mode :wb)
  (def file (file/open path mode))
  (unless file
    (error (string "could not open file " path " with mode " mode)))
  (defer (file/close file)
    (file/write file contents))
  nil)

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
  (def form (dyn *macro-form*))
  (def [line column] (if (tuple? form) (tuple/sourcemap form) [-1 -1]))
  (def file (dyn *current-file*))
  (def heading
    (string "trace"
            (if file (string " [" file "]"))
            (if (>= line 0) (string " on line " line ", column " column))))
  (with-syms [value]
    ~(upscope
       (def ,value ,x)
       (,eprinf "%s: %j is " ,heading ',x)
       (,eprintf (,dyn :pretty-format "%q") ,value)
       ,value)))
