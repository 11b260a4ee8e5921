# The character classes that every PEG can use by name.

(def default-peg-grammar
  ``The usual value of `(dyn *peg-grammar*)`. It defines `:a` (letter), `:d` (digit),
  `:h` (hex digit), `:s` (space) and `:w` (letter or digit). A capital matches any
  other byte, and a `+` or `*` suffix matches one or more, or zero or more.``
  @{})

(eachp [name class] {:a ~(range "az" "AZ")
                     :d ~(range "09")
                     :h ~(range "09" "af" "AF")
                     :s ~(set " \t\r\n\0\f\v")
                     :w ~(range "az" "AZ" "09")}
  (def opposite (keyword (string/ascii-upper name)))
  (put default-peg-grammar name class)
  (put default-peg-grammar opposite ~(if-not ,name 1))
  (each base [name opposite]
    (put default-peg-grammar (keyword base "+") ~(some ,base))
    (put default-peg-grammar (keyword base "*") ~(any ,base))))

(put root-env *peg-grammar* default-peg-grammar)
