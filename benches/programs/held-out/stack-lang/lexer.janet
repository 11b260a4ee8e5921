(def- reserved {"fn" :fn "if" :if "else" :else "while" :while "return" :return})

(defn- digit? [c] (and c (<= (chr "0") c (chr "9"))))
(defn- letter? [c] (and c (<= (chr "a") c (chr "z"))))
(defn- blank? [c] (or (= c (chr " ")) (= c (chr "\n"))))

(defn- span [text start pred]
  (var end start)
  (while (pred (get text end)) (++ end))
  (string/slice text start end))

(defn- token-at [text at]
  (def c (in text at))
  (cond
    (digit? c) (let [s (span text at digit?)] {:kind :number :text s :value (scan-number s)})
    (letter? c) (let [s (span text at letter?)] {:kind (get reserved s :name) :text s})
    (string/has-prefix? "==" (string/slice text at)) {:kind :== :text "=="}
    (string/check-set "+-*/%<>=(){},;" (string/from-bytes c))
    (let [s (string/from-bytes c)] {:kind (keyword s) :text s})
    (errorf "unexpected character %c at %d" c at)))

(defn tokenize
  "An array of the tokens in `text`, closed by an :end token."
  [text]
  (def tokens @[])
  (var at 0)
  (while (< at (length text))
    (if (blank? (text at))
      (++ at)
      (let [token (token-at text at)]
        (array/push tokens token)
        (+= at (length (token :text))))))
  (array/push tokens {:kind :end :text "end"}))
