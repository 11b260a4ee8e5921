# The kind, arity and metadata of every core binding that is written in Janet.
(each name (all-bindings root-env true)
  (def entry (root-env name))
  (def value (entry :value))
  (def written-in-janet (string/has-suffix? ".janet" (get-in entry [:source-map 0] "")))
  (when written-in-janet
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
