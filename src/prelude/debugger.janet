# The debugger's commands. They are defined here as ordinary functions, and
# moved into `debugger-env` at the end of the file. Where a command takes `n`, it
# counts stack frames from the innermost, which is 0 and the default.

(defn .fiber "The fiber being debugged." [] (dyn :fiber))
(defn .signal "The value of the signal that stopped the fiber." [] (dyn :signal))

(defn .stack
  "Print the fiber's stack trace."
  []
  (def colorless (put (make-env (curenv)) *err-color* false))
  (def trace (fiber/new |(debug/stacktrace (.fiber) (.signal) "") : colorless))
  (prin "\n")
  (resume trace)
  (prin "\n"))

(defn .frame
  "A table that describes frame `n`."
  [&opt n]
  (in (debug/stack (.fiber)) (or n 0)))

(defn .locals "The local bindings of frame `n`." [&opt n] (get (.frame n) :locals))
(defn .fn "The function of frame `n`." [&opt n] (in (.frame n) :function))
(defn .slots "The registers of frame `n`." [&opt n] (in (.frame n) :slots))
(defn .disasm "The disassembly of the function of frame `n`." [&opt n] (disasm (.fn n)))
(defn .bytecode "The instructions of the function of frame `n`." [&opt n] (in (.disasm n) :bytecode))

(defn .slot
  "Register `nth` of frame `frame-idx`. Both default to 0."
  [&opt nth frame-idx]
  (in (.slots frame-idx) (or nth 0)))

(def- context-lines 5)

(defn- print-source-around
  "Print the lines of the file at `path` that are near line `current`."
  [path current]
  (def lines (string/split "\n" (slurp path)))
  (def end (min (+ current context-lines) (+ (length lines) 1)))
  (def row (string " %s %" (length (string end)) "d: %s"))
  (for number (max 1 (- current context-lines)) end
    (eprintf row (if (= number current) ">" " ") number (in lines (- number 1))))
  (eprint))

(defn .ppasm
  "Print the function of frame `n` as assembly, marking breakpoints and the current instruction."
  [&opt n]
  (def frame (.frame n))
  (def {:bytecode instructions :sourcemap positions :constants constants :name name :source source}
    (.disasm n))
  (eprint "\n  signal:     " (.signal))
  (eprint "  status:     " (fiber/status (.fiber)))
  (eprint "  function:   " (or name "<anonymous>") " [" source "]")
  (eprintf "  constants:  %.4q" constants)
  (eprintf "  slots:      %.4q\n" (frame :slots))
  (when (and source positions (= :file (os/stat source :mode)))
    (print-source-around source (get-in positions [(frame :pc) 0])))
  (var previous nil)
  (eachp [pc instruction] instructions
    (def position (get positions pc))
    (eprinf "%s%s %-20.20s"
            (if (= :brackets (tuple/type instruction)) "*" " ")
            (if (= pc (frame :pc)) ">" " ")
            (string/join (map string instruction) " "))
    (when (and position (not= position previous))
      (eprin " # line " (position 0) ", column " (position 1))
      (set previous position))
    (eprint))
  (eprint))

(defn .source
  "Print the source file of frame `n`."
  [&opt n]
  (eprint "\n" (slurp (in (.frame n) :source)) "\n"))

(defn- change-every-breakpoint
  [change verb n]
  (def size (length (.bytecode n)))
  (for pc 0 size
    (change (.fn n) pc))
  (eprint verb " " size " breakpoints in " (.fn n)))

(defn- change-current-breakpoint
  [change verb]
  (def {:function function :pc pc} (.frame))
  (change function pc)
  (eprint verb " breakpoint in " function " at pc=" pc))

(defn .breakall
  "Set a breakpoint on every instruction of the function of frame `n`."
  [&opt n]
  (change-every-breakpoint debug/fbreak "set" n))

(defn .clearall
  "Remove every breakpoint from the function of frame `n`."
  [&opt n]
  (change-every-breakpoint debug/unfbreak "cleared" n))

(defn .break
  "Set a breakpoint on the current instruction."
  []
  (change-current-breakpoint debug/fbreak "set"))

(defn .clear
  "Remove the breakpoint from the current instruction."
  []
  (change-current-breakpoint debug/unfbreak "cleared"))

(defmacro- advance-fiber
  [advance times]
  ~(do
     (var result nil)
     (repeat (or ,times 1)
       (set result (,advance (.fiber))))
     result))

(defn .next
  "Resume the fiber until it stops again, `n` times or once."
  [&opt n]
  (advance-fiber resume n))

(defn .nextc
  "Like `.next`, after removing the breakpoint from the current instruction."
  [&opt n]
  (.clear)
  (.next n))

(defn .step
  "Run the next `n` instructions, or the next one."
  [&opt n]
  (advance-fiber debug/step n))

(each name (all-bindings root-env true)
  (when (string/has-prefix? "." name)
    (put debugger-env name (in root-env name))
    (put root-env name nil)))
