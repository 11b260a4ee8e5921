# Calling what is not a lambda, and continuations.
#
# A continuation is a list of frames, innermost first, which never changes once it is made:
#
#   @[resumer saved defers caller depth]
#
# Each frame stands for one call in progress. Frames are made as `unwinding` is returned through
# the stack to `drive`, which from then on resumes them one at a time.

(def unwinding (symbol "#<unwinding>"))

(def unwound @[])
(var transfer "What `drive` is to do once the stack has unwound. It gives the new frames and a value." nil)

(defn suspend [resumer saved defers]
  (array/push unwound @[resumer saved defers nil 0])
  unwinding)

(defn depth-of [frames] (if frames (in frames 4) 0))

(defn on-top [frame frames]
  (put frame 3 frames)
  (put frame 4 (+ 1 (depth-of frames))))

(defn before "`frames`, but first `(step value)`." [step frames]
  (on-top @[(fn [_ value] (step value)) nil nil nil 0] frames))

(defn defers-left-behind "Those of the calls in `from` that are not also in `to`, in the order that they run." [from to]
  (def defers @[])
  (var leaving from)
  (var entering to)
  (while (not= leaving entering)
    (if (< (depth-of leaving) (depth-of entering))
      (set entering (in entering 3))
      (do
        (var rest (in leaving 2))
        (while rest
          (array/push defers (in rest 0))
          (set rest (in rest 1)))
        (set leaving (in leaving 3)))))
  defers)

(defn check-arity [callee count]
  (when (and handler (function? callee))
    (def least (disasm callee :min-arity))
    (def most (disasm callee :max-arity))
    (cond
      (< count least) (refuse "To few arguments, expected at least " least " got " count ".")
      (> count most) (refuse "To many arguments, expected no more than " most " got " count "."))))

(defn close-over-nothing [lambda]
  (if (function? lambda) lambda (refuse "CLOSE: requires a lambda, got " (shown lambda) ".")))

(defn call-collection [callee arguments]
  (def kind (in callee 0))
  (def [key fallback] arguments)
  (unless (<= 1 (length arguments) (if (= kind :Pair) 1 2))
    (break (refuse (if (= kind :Pair) "List" kind) " wrong number of arguments.")))
  (when (= kind :Map)
    (break (if-let [entry (entry-for (in callee 1) key)] (in entry 1) fallback)))
  (checked [index (index-from key)]
    (cond
      (= kind :Vector) (let [at (from-start index (in callee 1))]
                         (if (in-bounds at (in callee 1)) (in (in callee 1) at) fallback))
      (< index 0) (refuse "A list requires a positive index.")
      (let [pair (drop-pairs callee index)]
        (if (is :Pair pair) (in pair 1) (refuse "list: invalid index."))))))

(var call-any nil)

(defn continue-with [continuation value]
  (def current-handler handler)
  (set transfer
       (fn [current]
         (var frames (in continuation 1))
         (def defers (defers-left-behind current frames))
         (unless (empty? defers) (set frames (before (fn [_] value) frames)))
         (each deferred (reverse! defers)
           (set frames (before (fn [_] (set handler current-handler) (call-any deferred)) frames)))
         [frames value]))
  unwinding)

(defn call-other [callee & arguments]
  (case (type-of callee)
    :Builtin (if-let [run (in callee 1)]
               (run ;arguments)
               # This is no error of the program's own, so its handler does not get it.
               (errorf "the built-in %s is not provided" (in callee 2)))
    :Continuation (if (= 1 (length arguments))
                    (continue-with callee (in arguments 0))
                    (refuse "Continuation takes one argument."))
    :Vector (call-collection callee arguments)
    :Map (call-collection callee arguments)
    :Pair (call-collection callee arguments)
    (refuse "CALL: Not a callable " (if (= callee undefined) "Undefined" (shown callee)) ".")))

(set call-any
     (fn call-any [callee & arguments]
       (def result (if (function? callee) (callee ;arguments) (call-other callee ;arguments)))
       (if (= result failed) (call-any (take-handler) (take-error)) result)))

(defn capture [callee]
  (set transfer (fn [frames] [(before |(call-any callee $) frames) @[:Continuation frames]]))
  unwinding)

(defn drive "Calls `callee` with no handler and no frames beneath it." [callee & arguments]
  (set handler nil)
  (set has-failed false)
  (var frames nil)
  (var value (call-any callee ;arguments))
  (forever
    (when (= value unwinding)
      (while (> (length unwound) 0) (set frames (on-top (array/pop unwound) frames)))
      (def [new-frames new-value] (transfer frames))
      (set transfer nil)
      (set frames new-frames)
      (set value new-value))
    (unless frames (break))
    (def [resumer saved _ caller] frames)
    (set frames caller)
    (set value (resumer saved value)))
  value)
