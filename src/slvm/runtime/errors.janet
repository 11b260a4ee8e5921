# Errors. A function that fails returns what `fail` does, and so must its callers in the runtime.

(def failed (symbol "#<failed>"))

(var handler nil)
(var pending-error nil)
(var has-failed false)

(defn fail [key data]
  (when (nil? handler) (error (string "[" key "]: " (make-string data))))
  (set pending-error @[:Error key data])
  failed)

(defn refuse [& words] (fail :rt (string ;words)))

(defmacro checked
  "Binds `name` to a result that may be a failure, which is then the result of the whole."
  [[name expression] & body]
  ~(let [,name ,expression] (if (= ,name failed) failed (do ,;body))))

(defmacro unless-frozen [x & body]
  ~(if (lock-of ,x) (fail :mem (string (in ,x 0) " is not mutable!")) (do ,;body)))

(defn swap-handler [new]
  (def old handler)
  (set handler new)
  old)

(defn take-handler []
  (set has-failed true)
  (swap-handler nil))

(defn take-error []
  (def taken pending-error)
  (set pending-error nil)
  taken)

(defn defers-after-failure "slvm loses a frame's deferred calls at the first error in a top-level chunk." [defers]
  (if has-failed defers))

(defn raise [key data]
  (if (keyword? key) (fail key data) (refuse "ERR: key must be a keyword, got " (shown key) ".")))

(defn make-error [key data]
  (if (keyword? key) @[:Error key data] (refuse "MKERR: key must be a keyword, got " (shown key) ".")))

(defn is-error [x] (is :Error x))
(defn is-ok [x] (not (is :Error x)))

(defn refuse-register [number] (refuse "register " (shown number) " is out of range"))
