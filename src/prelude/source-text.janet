# Reading the start of a source file, and noticing an encoding or line ends that would mislead.

(def- chunk-size 4096)
(def- utf8-mark "\xEF\xBB\xBF")

(defn- utf16?
  "True if `text` starts with a UTF-16 byte-order mark, or with ASCII and NUL bytes by turns."
  [text]
  (def [a b c d] [(get text 0) (get text 1) (get text 2) (get text 3)])
  (defn ascii? [byte] (and byte (< 0 byte 128)))
  (case a
    0xFF (= b 0xFE)
    0xFE (= b 0xFF)
    0 (and (ascii? b) (= c 0) (ascii? d))
    (and (= b 0) (= d 0) (ascii? a) (ascii? c))))

(defn- read-opening
  "The first chunk of `input`, without a UTF-8 byte-order mark."
  [input]
  (def text @"")
  (var size -1)
  # A stream may deliver the mark in pieces, or with nothing after it yet.
  (while (and (< size (length text)) (string/has-prefix? text utf8-mark))
    (set size (length text))
    (:read input chunk-size text))
  (if (string/has-prefix? utf8-mark text)
    (buffer/slice text (length utf8-mark))
    text))

(defn- bare-returns?
  "True if lines in `text` end with a carriage return alone."
  [text]
  (def index (string/find "\r" text))
  (and index
       (not= (chr "\n") (get text (+ index 1) (chr "\n")))
       (>= (length (string/find-all "\r" text)) (length (string/find-all "\n" text)))))

(defn- runaway-comment-line
  "The line of the first comment in `text` that runs past a carriage return and hides more text."
  [text]
  (def reader (parser/new))
  (var start 0)
  (var found nil)
  (each end (string/find-all "\r" text)
    (parser/consume reader (string/slice text start end))
    (set start end)
    (when (= :error (parser/status reader)) (break))
    (when (and (= :comment (get (last (parser/state reader :frames)) :type))
               (peg/match '(* (any (set "\r \t")) :S) text end))
      (set found (first (parser/where reader)))
      (break)))
  found)

(defn- warn-of-runaway-comment
  [text where]
  (when-let [line (runaway-comment-line text)]
    (eprint where ":" line ": warning: lines end with CR alone, which does not end a comment, "
            "so the code after this one is skipped; save the file with LF or CRLF line ends")
    (eflush)))
