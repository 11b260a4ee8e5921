(defmacro show
  "Prints each form with its value or error. Each is run often enough to be compiled first."
  [& forms]
  ~(do ,;(seq [form :in forms]
           ~(let [attempt (fn [] (protect ,form))]
              (repeat 30 (attempt))
              (printf "%q => %q" ',form (attempt))))))

(defmacro once
  "Prints each form with its value or error."
  [& forms]
  ~(do ,;(seq [form :in forms] ~(printf "%q => %q" ',form (protect ,form)))))
