(use ./show)
(import failing-hooks :as f)

(let [a (f/make)]
  (show (string a) (describe a) (string/format "%v" a) (buffer/push @"" a) (string/find "x" a)
        (hash a) (put @{} a 1) (struct a 1) (f/hash-in-c a)))
