# Laying out docstrings, which are written in a small subset of Markdown.
# The text is first parsed into blocks:
#
#   [:signature text]   [:code lines ends-in-newline]
#   [:paragraph text]   [:list ordered items]
#
# where each item of a list is itself an array of blocks.

(defn- indentation [line] (find-index |(not= $ (chr " ")) line (length line)))
(defn- blank-line? [line] (= (indentation line) (length line)))
(defn- dedent [width line] (string/slice line (min width (indentation line))))
(defn- fence? [line] (string/has-prefix? "```" (string/triml line " ")))

(defn- list-marker
  "For a line that opens a list item, `[ordered width]`, where the item's text starts at `width`."
  [line]
  (def start (indentation line))
  (def digits (length (take-while |(<= (chr "0") $ (chr "9")) (string/slice line start))))
  (def end (+ start digits))
  (when (and (= (chr " ") (get line (+ end 1)))
             (has-value? (if (> digits 0) "." "*-") (get line end)))
    [(> digits 0) (+ end 2)]))

(defn- run-end
  "The index of the first of `lines` from `start` on that fails `belongs?`."
  [lines start belongs?]
  (var end start)
  (while (and (< end (length lines)) (belongs? (in lines end)))
    (++ end))
  end)

(defn- parse-blocks
  [lines]
  (def blocks @[])
  (def margin (indentation (find (complement blank-line?) lines "")))
  (defn indented-code? [line] (>= (indentation line) (+ margin 4)))
  (var index 0)

  (defn add-code [start end depth]
    (array/push blocks [:code (map (partial dedent depth) (slice lines start end)) (< end (length lines))]))

  (defn add-item [[ordered width]]
    (def opener (in lines index))
    (def end (run-end lines (+ index 1)
                      |(and (not (blank-line? $)) (> (indentation $) (indentation opener)))))
    (def continuation
      (seq [line :in (slice lines (+ index 1) end)]
        # However deep it is indented, a line here is text or a nested item, not code.
        (if (list-marker line) (dedent width line) (string/triml line " "))))
    (def item (parse-blocks [(string/slice opener width) ;continuation]))
    (def [kind same-order items] (or (last blocks) []))
    (if (and (= kind :list) (= same-order ordered) (not (blank-line? (in lines (- index 1)))))
      (array/push items item)
      (array/push blocks [:list ordered @[item]]))
    end)

  (while (< index (length lines))
    (def line (in lines index))
    (set index
         (cond
           (blank-line? line) (+ index 1)

           (fence? line)
           (let [end (run-end lines (+ index 1) (complement fence?))]
             (add-code (+ index 1) end (indentation line))
             (+ end 1))

           (list-marker line) (add-item (list-marker line))

           (indented-code? line)
           (let [after (run-end lines index |(or (blank-line? $) (indented-code? $)))
                 end (- after (find-index (complement blank-line?) (reverse (slice lines index after))))]
             (add-code index end (+ margin 4))
             end)

           (let [end (run-end lines (+ index 1)
                              |(not (or (blank-line? $) (fence? $) (list-marker $) (indented-code? $))))]
             (array/push blocks [:paragraph (string/join (slice lines index end) "\n")])
             end))))
  blocks)

(defn- parse-docstring
  "The blocks of `text`. A first line that opens with a parenthesis is a call signature."
  [text]
  (def lines (string/split "\n" text))
  (if (string/has-prefix? "(" text)
    [[:signature (first lines)] ;(parse-blocks (drop 1 lines))]
    (parse-blocks lines)))

(def- style-escapes
  "For each inline delimiter, the terminal escapes that start and end its style."
  {"`" ["\e[97m" "\e[39m"] "*" ["\e[4m" "\e[24m"] "**" ["\e[1m" "\e[22m"]})

(defn- styled-words
  "The words of `text` as `[bytes visible-width]`, with `:break` for each escaped line end."
  [text colorize]
  (def words @[])
  (def word @"")
  (def active @{})
  (var width 0)
  (var index 0)
  (defn add [bytes]
    (buffer/push word bytes)
    (+= width (length bytes)))
  (defn end-word []
    (unless (empty? word)
      (array/push words [(string word) width]))
    (buffer/clear word)
    (set width 0))
  (defn switch-style [delimiter]
    (def was-active (in active delimiter))
    (put active delimiter (not was-active))
    (if colorize
      (buffer/push word (get-in style-escapes [delimiter (if was-active 1 0)]))
      (add delimiter)))
  (defn peek [] (string/slice text index (min (length text) (+ index 1))))
  (defn advance []
    (def character (peek))
    (+= index (length character))
    character)
  (while (< index (length text))
    (def character (advance))
    (cond
      (or (= character " ") (= character "\n")) (end-word)
      (= character "`") (switch-style character)
      (in active "`") (add character)
      (= character "*") (switch-style (if (= (peek) "*") (string character (advance)) character))
      (not= character "\\") (add character)
      (= (peek) "\n") (do (end-word) (array/push words :break))
      (add (advance))))
  (end-word)
  words)

(defn- start-line
  [out indent]
  (buffer/push out "\n" (string/repeat " " indent)))

(defn- fill-paragraph
  "Append `words` to `out`, which is at column `indent`, keeping lines short of column `limit`."
  [out words indent limit]
  (var column indent)
  (var separator "")
  (each word words
    (if (= word :break)
      (do
        (start-line out indent)
        (set column indent)
        (set separator ""))
      (let [[bytes width] word]
        (buffer/push out separator)
        (+= column (length separator) width)
        (when (>= column limit)
          (start-line out indent)
          (set column (+ indent width)))
        (buffer/push out bytes)
        (set separator " ")))))

(defn- render-block
  "Append `block` to `out`, which is at column `indent`, with no line end after it."
  [out block indent limit colorize]
  (match block
    [:paragraph text]
    (fill-paragraph out (styled-words text colorize) indent limit)

    [:signature text]
    (let [[start end] (if colorize (in style-escapes "`") ["" ""])]
      (fill-paragraph out [[(string start text end) (length text)]] indent limit))

    [:code lines]
    (eachp [index line] lines
      (if (> index 0) (start-line out indent))
      (buffer/push out "    " line))

    [:list ordered items]
    (eachp [index item] items
      (if (> index 0) (start-line out indent))
      (def marker (if ordered (string (+ index 1) ". ") "* "))
      (def inner (+ indent (length marker)))
      (buffer/push out marker)
      (eachp [position part] item
        (if (> position 0) (start-line out inner))
        (render-block out part inner limit colorize)))))

(defn doc-format
  ``Lay out the docstring `str`, plain text or simple Markdown, and give a buffer.
  `width` defaults to `(dyn *doc-width*)` or 80, `indent` to 4, and `colorize` to
  `(dyn *doc-color*)`.``
  [str &opt width indent colorize]
  (default indent 4)
  (default colorize (dyn *doc-color*))
  (def limit (- (or width (dyn *doc-width* 80)) 8))
  (def out @"")
  (each block (parse-docstring str)
    (start-line out indent)
    (render-block out block indent limit colorize)
    (match block
      [:code _ true] (start-line out (+ indent 4))
      (buffer/push out "\n")))
  out)
