# The incremental parser: values, positions, errors and its state in between.

(defn drain [parser]
  (while (parser/has-more parser)
    (def wrapped (parser/produce parser true))
    (printf "  %q at %q" (first wrapped) (tuple/sourcemap wrapped))))

(defn read-bytewise [text]
  (printf "%q" text)
  (def parser (parser/new))
  (defn check []
    (drain parser)
    (when (= :error (parser/status parser))
      (printf "  error at %q: %s" (parser/where parser) (parser/error parser))))
  (each byte text (parser/byte parser byte) (check))
  (parser/eof parser)
  (check))

(each text
  ["nil true false nilly :k : a:b - +a .x é :é @ @x @@ a@b" "(a [b] {c d}) @(1) @[2] @{3 4} () {1 nil}"
   "'a ,b ;c ~d |e ''f '(g ,;h) ' # gap\n i" "a#b\nc\r\nd\re\n\rf\0g\vh\fi\tj" "a\"b\"`c`(d)'e"
   `"\n\t\r\0\z\f\v\a\b\e\'\?\"\\" @"\x41\xfF" "\u00e9\u20AC\U01F600\uD800"` "\"line\r\nbreak\""
   `"\q"` `"\xg0"` `"\u12g4"` `"\U110000"` "`a` ``b`c`` ```d``e``` @`f` `g``h`" "`\nx\n` `\r\ny\r\n` `\n` `\n\n`"
   "  ``\n  one\n   two\n\n  three\n  ``" "  `\n  one\n two`" "   `a\r\n\r\n \r\n   b\r\n   `" " @`\n  a\n  `"
   ")" "(]" "[a\n {b)" "')" "{1}" "@{1 2 3}" "\\" "1a" "a\x01" "a\xFF " ":\xC0\x80 " "\xE0\x80\x80 " "\xED\xA0\x80 "
   "(a" "[(" "\"open" "``open" "'" "@" "# only a comment"]
  (read-bytewise text))

(print "nested positions")
(let [form (parse "\n (a\n   [b] 'c)")]
  (pp (map tuple/sourcemap [form (form 1) (form 2)])))

(print "state")
(each text ["" "1 2 (a [b" "@{1 \"st" "``lo" "'~,;|" "(tok" "[@" "(1 # note" "@`x" "@(@\""]
  (def parser (parser/new))
  (parser/consume parser text)
  (printf "%q %q %q" text (parser/status parser) (parser/state parser)))

(print "insert")
(each [before after] [["" ""] ["(1 2" "3)"] ["\"a" "b\""] ["`a" "b` "] ["[# c" "\n]"] ["'" "x "] ["tok" ""]]
  (def parser (parser/new))
  (parser/consume parser before)
  (pp (protect (:status (parser/insert parser :new))))
  (parser/consume parser after)
  (drain parser))

(print "clone, flush and misuse")
(def original (parser/new))
(pp (parser/consume original "skip(1 " 4))
(def copy (:clone original))
(gccollect)
(:consume original "2) ")
(:consume copy "3) (")
(pp [(:produce original) (:produce copy) (:produce copy) (:status (:flush copy)) (:where copy)])
(pp [(:where copy 10) (:where copy 20 3) (keys copy) (get copy :new) (type copy)])
(each attempt [|(:where copy 0) |(:where copy 1 -1) |(:consume copy "ab" 3) |(:consume copy "ab" -1)
               |(:state copy :other) |(parser/status 1) |(:consume copy "1 \\ 2") |(:consume copy "x")
               |(:error copy) |(:error copy) |(:consume copy ") x") |(:byte copy 32) |(:error copy)
               |(:status (:eof copy)) |(:eof copy) |(:consume copy "") |(:consume copy "x")]
  (pp (protect (attempt))))

(print "depth")
(var form (parse (string (string/repeat "(" 3000) (string/repeat ")" 3000))))
(var depth 0)
(while form (set form (first form)) (++ depth))
(print depth)
