# Compiles and runs each form in turn. Gives the last value, and the report of a failed `compile`.
(fn evaluate [forms env source]
  (var value nil)
  (var report nil)
  (each form forms
    (def compiled (compile form env source))
    (when (table? compiled)
      (set report compiled)
      (break))
    (set value (compiled)))
  [value report])
