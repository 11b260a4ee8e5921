(defn- compile-function [[_ name parameters body]]
  (def code @[])
  (def slots (tabseq [[index parameter] :pairs parameters] parameter index))
  (defn slot [variable] (or (slots variable) (set (slots variable) (length slots))))
  (defn emit [& instruction] (array/push code instruction) (dec (length code)))
  (defn land [at] (put code at [(first (code at)) (length code)]))
  (defn visit [node]
    (match node
      [:number n] (emit :push n)
      [:variable v] (emit :load (slot v))
      [:binary op a b] (do (visit a) (visit b) (emit :apply op))
      [:call f args] (do (each arg args (visit arg)) (emit :call f (length args)))
      [:assign v value] (do (visit value) (emit :store (slot v)))
      [:return value] (do (visit value) (emit :return))
      [:block statements] (each s statements (visit s))
      [:if test yes no]
      (let [skip (do (visit test) (emit :unless))
            done (do (visit yes) (emit :jump))]
        (land skip)
        (visit no)
        (land done))
      [:while test inner]
      (let [top (length code)
            leave (do (visit test) (emit :unless))]
        (visit inner)
        (emit :jump top)
        (land leave))
      (errorf "cannot compile %q" node)))
  (visit body)
  (visit [:return [:number 0]])
  [name {:code (tuple/slice code) :size (length slots)}])

(defn compile-program [functions]
  (from-pairs (map compile-function functions)))
