# What the JIT's scripts share.

(def hot "Enough repetitions to pass every threshold." 1500)

(defn describe-frame [frame]
  (string (or (frame :name) "?")
          (if-let [line (and (not (frame :c)) (frame :source-line))] (string ":" line))
          (if (frame :tail) "(tail)")))

(defn frames
  "The frames of a fiber and its children that belong to the scripts, innermost first."
  [fiber]
  (seq [link :in (reverse (debug/lineage fiber))
        frame :in (debug/stack link)
        :let [source (or (frame :source) "")]
        :when (or (frame :c) (string/find "jit-" source))
        :unless (string/find "jit-support" source)]
    frame))

(defn trace-of [fiber]
  (string/join (map describe-frame (frames fiber)) " < "))

(defn text [value]
  (peg/replace-all '(* " 0x" (some (range "09" "AF"))) "" (string/format (if (number? value) "%.17g" "%q") value)))

(defn show [title & values]
  (print title ": " (string/join (map text values) " ")))

(defn outcome
  "Runs `work` until it stops for any reason, prints how, and gives its fiber."
  [title work]
  (def fiber (fiber/new work :a))
  (def value (resume fiber))
  (show title (fiber/status fiber) value)
  (unless (= :dead (fiber/status fiber)) (print "  " (trace-of fiber)))
  fiber)

(defn ending-with
  "Many of `usual`, then `odd`, then a few more of `usual`."
  [usual & odd]
  (array/concat (array/new-filled hot usual) odd (array/new-filled 3 usual)))

(defmacro each-fresh
  "Runs `body` for each of `values`, compiled afresh so that no run teaches the next."
  [name values & body]
  ~(do ,;(seq [value :in values] ~(let [,name ,value] ,;body))))
