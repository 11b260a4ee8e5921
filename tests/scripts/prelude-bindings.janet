# The kind, arity and metadata of every core binding that is written in Janet.
(each name (all-bindings root-env true)
  (def entry (root-env name))
  (def value (entry :value))
  (def written-in-janet (or (string/has-suffix? ".janet" (get-in entry [:source-map 0] ""))
                            (string/has-suffix? "-image-dict" name)))
  # `cli-main` takes an optional argument that stock's does not.
  (when (and written-in-janet (not= name 'cli-main))
    (assert (not (empty? (entry :doc))))
    (print name " "
           (cond
             (keyword? value) (describe value)
             (function? value) (let [{:min-arity low :max-arity high :vararg more} (disasm value)]
                                 (string (if (entry :macro) "macro " "function ") low ".." (unless more high)))
             (type value))
           (if (entry :dyn) " dyn")
           (if (entry :flycheck) (string " flycheck-" (type (entry :flycheck))))
           (if (load-image-dict name) (do (assert (= name (make-image-dict value))) " named")))))
