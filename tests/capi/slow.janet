(import slow)
(ffi/context (first (module/find "slow")))
(ffi/defbind exported-for-ffi :double [x :double])
(defmacro awhile [form]
  ~(let [end (+ (os/clock :cputime) 0.2)] (while (< (os/clock :cputime) end) ,form)))
(awhile (slow/work 1))
(awhile (get slow/box 0))
(awhile (exported-for-ffi 1))
