(use ./show)

(def library (ffi/native (first (module/find "through-ffi"))))
(defn bind [name result & parameters]
  (def [pointer signature] [(ffi/lookup library name) (ffi/signature :default result ;parameters)])
  (fn [& args] (ffi/call pointer signature ;args)))

(def heir (table/setproto @{} (table/setproto @{} @{:name (fn [_] :old)})))
(defn names [] (distinct (seq [_ :range [0 2000]] (:name heir))))
(once (names))

(def [source target] [@[nil] (array/new-filled 300)])
(def ancestor @{:name (fn [_] :new)})
(with-dyns [:source source :target target :heir heir :ancestor ancestor] ((bind "remember" :void)))
((bind "relink" :void))
(once (names))

(def move (bind "move" :void :int))
(gccollect)
(for i 0 300
  (put source 0 (string "text " i))
  (move i)
  (repeat 10 (buffer/new 4000)))
(once (all |(= (target $) (string "text " $)) (range 300)))

(def [refuse call-thrice] [(bind "refuse" :void :int) (bind "call_thrice" :void :ptr :ptr)])
(def steps-taken (bind "steps_taken" :int))
(show (refuse 7)
      (call-thrice (ffi/trampoline) (fn [_] nil)) (steps-taken)
      (call-thrice (ffi/trampoline) (fn [_] (when (= 1 (steps-taken)) (error :stop)))) (steps-taken)
      (call-thrice (ffi/trampoline) (fn [_] (refuse 8))) (steps-taken))
