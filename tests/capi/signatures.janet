# Opens the script that signatures.rs generates, which defines `path`.

(def library (ffi/native path))
(ffi/context path)
(ffi/defbind last-hash :u64 [])

(defmacro bind [lazy name & rest]
  (ffi/context path :lazy lazy)
  ~(ffi/defbind ,name ,;rest))

(defn shown [value]
  (case (type value)
    :number (string/format " %.17g" value)
    :pointer (string " ->" (ffi/read :u8 value))
    :nil " nil"
    (if (indexed? value) (string ;(map shown value)) (string " " value))))

(defmacro check
  "Prints a line for each of `rows`, and more if later calls disagree with the first."
  [name rehash result-type rows & arguments]
  ~(upscope
     (bind false ,rehash :void [bytes :ptr])
     (def- rows ,rows)
     (defn- attempt [v memory]
       (def result (,name ,;arguments))
       (ffi/write ,result-type result memory 1)
       (,rehash memory)
       [result (ffi/read ,result-type memory 1) (last-hash)])
     (def- lines (seq [_ :range [0 8]] (map |(shown (attempt $ (buffer/new-filled 150))) rows)))
     (each block (distinct (map tuple/slice lines)) (each line block (print ',name line)))))

