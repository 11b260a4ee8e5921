# Corners of stock's library that a program may have come to rely on.

(print "table/to-struct leaves the prototype out of the hash")
(def proto {:kind :point})
(def converted (seq [n :range [0 8]] (table/to-struct @{:x n} proto)))
(pp (map |(= (hash $) (hash {:x ($ :x)})) converted))
(pp (seq [key :keys (tabseq [point :in converted] point true)] (key :x)))
(pp [(= (first converted) (table/to-struct @{:x 0} proto))
     (= (first converted) (struct/with-proto proto :x 0))
     ((first converted) :kind)])

(print "a failed overwrite ends the buffer")
(each overwrite [|(buffer/push-at $ 1 "X" nil) |(buffer/format-at $ 1 "X%d" nil)]
  (def record @"abcdef")
  (protect (overwrite record))
  (pp record))

(print "a buffer formatted into itself")
(each template ["<%s>" "<%V|%V>" "<%8s>" "<%v>" "<%q>" "<%j>"]
  (def text (buffer/push (buffer/new 200) "ab"))
  (pp (buffer/format text template text text)))
(let [text (buffer/push (buffer/new 200) "ab")]
  (xprintf text "-%V" text)
  (pp text))

(print "a zero byte ends a file's path")
(pp (= (string (slurp (dyn :current-file))) (string (slurp (string (dyn :current-file) "\0more")))))

(print "a long socket path is cut short")
(def path (string "/tmp/jamjit-" (os/getpid) "-" (string/repeat "x" 150)))
(with [server (net/listen :unix path)]
  (def [name] (net/localname server))
  (defer (os/rm name)
    (with [client (net/connect :unix path)]
      (:write client "met")
      (pp [(length name) (:read (net/accept server) 3)]))))

(print "macros inside short-fn and if-let run level by level")
(var count 0)
(defmacro next-number [] (++ count))
(defmacro unchanged [] (if (< (++ count) 20) '(unchanged) count))
(pp (|[(when true (next-number)) (next-number)]))
(pp (if-let [x nil] x [(when true (next-number)) (next-number)]))
(pp (|(unchanged)))

(print "a closure that cannot name a local works until it uses it")
(def locals (seq [i :range [0 300]] ['var (symbol "v" i) i]))
(pp (((eval ~(fn [] ,;locals (fn [far] (if far (set v298 v299) v7))))) false))

(print "a deep trace is whole")
(defn descend [n] (if (= n 0) (error :bottom)) (descend (- n 1)) nil)
(def deep (fiber/new |(descend 100100) :e))
(resume deep)
(def trace-text @"")
(with-dyns [:err trace-text] (debug/stacktrace deep))
(pp (length (string/find-all "\n" trace-text)))
