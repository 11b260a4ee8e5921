# An error quotes a name or a text byte for byte, even if that is not UTF-8.
(defn show [result] (pp (if (dictionary? result) (result :error) (last result))))

(each text ["a\xFFb" "caf\xE9" "\xE2\x82" "\xEF\xBF\xBD\x80" "\xC3\xA9"]
  (def [name word] [(symbol text) (keyword text)])
  (show (protect (tuple/type word)))
  (show (protect (+ 1 (length (in @[] name)))))
  (show (protect (word 1)))
  (show (protect (int/to-bytes word)))
  (show (protect (peg/compile word)))
  (show (protect (peg/compile [name 1])))
  (show (compile name (curenv) "x"))
  (show (compile ~(set ,name 1) (curenv) "x")))
(show (protect (string/format "%\xFF" 1)))
