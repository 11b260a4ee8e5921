# Text that is hashed, cut or searched a word at a time, at each length round the size of a word.

(def sample "The\0quick \xFF\x80brown@[`{ fox jumps over")
(pp (seq [n :range-to [0 (length sample)]]
      (def text (string/slice sample 0 n))
      (assert (= (hash text) (hash (keyword text))))
      (hash text)))
(pp (seq [n :range [0 20]] (hash (string/repeat "\xFF" n))))

(each tail ["" "," ",the rest is long enough"]
  (each delimiter ["," ",,"]
    (pp (seq [n :range [0 19]]
          (def pieces (string/split delimiter (string (string/slice sample 0 n) delimiter "x" tail)))
          (assert (= (pieces 0) (string/slice sample 0 n)))
          (assert (= (string (pieces 0) "!") (string (string/slice sample 0 n) "!")))
          (% (sum (map hash pieces)) 1000)))))
(pp (seq [n :range [0 36]] (string/find "\x01" (string (string/repeat "\0" n) "\x01\0\x01 and more than two words"))))
(pp (seq [byte :in "\0\xFF\x80rz" start :in [0 9 30]] (string/find (string/from-bytes byte) sample start)))

# One byte of each value, at each place in a text that has no other letters.
(each change [string/ascii-lower string/ascii-upper]
  (pp (seq [[size at] :in [[1 0] [7 6] [8 7] [9 8] [17 9] [25 16] [25 24]]]
        (count (fn [byte]
                 (def text (string (put (buffer/new-filled size 200) at byte)))
                 (not= text (change text)))
               (range 256))))
  (pp (map change [sample :MiXed 'sym @"Buffer" :123 ""])))
