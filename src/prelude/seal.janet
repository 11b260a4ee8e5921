# Loads last: hides the prelude's helpers, and names what remains for images.

(each name (all-bindings root-env true)
  (def entry (in root-env name))
  (def value (get entry :value))
  (cond
    (get entry :private)
    (put root-env name nil)

    # Numbers and text are written out in an image, never referred to by name.
    (not (or (number? value) (string? value) (keyword? value)))
    (do
      (put load-image-dict name value)
      (put make-image-dict value name))))
