(use ./prelude-support/show)

(show-expansion-errors (ffi/defbind-alias abs magnitude :int [x :int]))

(ffi/context)
(ffi/defbind abs :int "Magnitude." [x :int])
(ffi/defbind-alias strlen text-length :size :private [text :string])
(show (abs -3) (text-length "four") (get (dyn 'abs) :doc) (get (dyn 'text-length) :private))
(show-expansion-errors (ffi/defbind-alias no-such-function missing :int []))

(ffi/context nil :lazy true :map-symbols |(string/replace "c/" "" $))
(ffi/defbind c/toupper :int [c :int])
(ffi/defbind c/absent :int [])
(show (c/toupper 97) (c/absent) (sort (keys (dyn *ffi-context*))))
