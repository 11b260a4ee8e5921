(def- address (peg/compile '(* " 0x" (12 :h) (> 0 ">"))))

(defn report [form [succeeded result]]
  (def line (string/format "%n %s %n" form (if succeeded "=>" "raises") result))
  (print (peg/replace-all address "" line)))

(defmacro show
  "Prints each form with its value or its error."
  [& forms]
  ~(upscope ,;(map (fn [form] ~(,report ',form (protect ,form))) forms)))
