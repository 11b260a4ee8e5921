# Loads last: hides the prelude's helpers.

(each name (all-bindings root-env true)
  (when (get-in root-env [name :private])
    (put root-env name nil)))
