# Builds a heap of a shape that the seed picks, changes it in a way that the seed picks, and checks it.
# usage: heap-shapes.janet SEED SIZE
(def [seed size] (map scan-number (drop 1 (dyn :args))))
(def rng (math/rng seed))
(defn below [n] (math/rng-int rng n))
(defn pick [items] (items (below (length items))))

(def leaves
  "How to make a value for a number, and get the number back."
  [[string scan-number]
   [|(keyword "k" $) |(scan-number (string/slice $ 1))]
   [|[$ (string $)] |(scan-number (last $))]
   [(fn [n] @{:n @[n]}) |(first ($ :n))]
   [(fn [n] (fn [] n)) |($)]
   [int/s64 int/to-number]])
(def [make number-of] (leaves (% (+ seed (div seed 13)) (length leaves))))

(defn each-of "A container for each cell." [new read write]
  (def cells (seq [i :range [0 size]] (new (make i))))
  [|(read (cells $)) |(write (cells $0) $1)])

(defn actor [value]
  (var held value)
  (forever (set held (or (yield held) held))))

(defmacro with-locals [count body]
  (def names (seq [:repeat count] (gensym)))
  ~(let ,(tuple ;(mapcat |[$ '@[]] names)) ,body [,;names]))
(defn wide-actor [] (with-locals 80 (while (not (yield)))))

(defn task "A task that holds a value, and waits as `wait` does." [wait]
  (fn [value] (def cell @[value]) (ev/spawn (wait) cell) cell))

(defn descend "Calls `bottom` under frames that each hold a value." [depth bottom]
  (def held (make depth))
  (if (zero? depth) (bottom) (descend (dec depth) bottom))
  (assert (= depth (number-of held))))

(def gate (ev/chan))
(var around |($))
(defn set-first [cell value] (put cell 0 value))

(def shapes
  "Each gives functions that read and write a cell."
  [(fn one-array [] (def all (map make (range size))) [|(all $) |(put all $0 $1)])
   (fn one-table [] (def all (tabseq [i :range [0 size]] (string i) (make i)))
     [|(all (string $)) |(put all (string $0) $1)])
   (fn arrays [] (each-of array first set-first))
   (fn linked-tables [] (var last nil) (each-of |(set last @{:next last :value $}) |($ :value) |(put $0 :value $1)))
   (fn upvalues [] (each-of (fn [value] (var held value) (fn [&opt new] (set held (or new held)))) |($) |($0 $1)))
   (fn fibers [] (each-of (fn [value] (def fiber (coro (actor value))) (resume fiber) fiber) resume resume))
   (fn wide-fibers []
     (def all (seq [:repeat 300] (coro (wide-actor))))
     (def [read write] (each-of array first set-first))
     [read (fn [i value] (resume (pick all)) (write i value))])
   (fn timers [] (each-of (task |(ev/sleep 1000)) first set-first))
   (fn waiters [] (each-of (task |(ev/take gate)) first set-first))
   (fn ready-tasks [] (each-of (task |(forever (ev/sleep 0))) first set-first))
   (fn channel []
     (def [queue cells] [(ev/chan (* 8 size)) (each-of array first set-first)])
     (for i 0 size (ev/give queue (make i)))
     [(first cells) (fn [i value] (ev/give queue value) ((last cells) i value) (when (zero? (below 9000)) (ev/take queue)))])
   (fn deep-stack [] (set around |(descend size $)) (each-of array first set-first))
   (fn weak-table []
     (def [weak cells] [(table/weak-values 0) (each-of array first set-first)])
     [(first cells) (fn [i value] (put weak i value) ((last cells) i value))])])

(def [read write] ((shapes (% seed (length shapes)))))
(def expected (range size))
(defn store [i n] (write i (make n)) (put expected i n))
(defn swap [i j]
  (def [a b n] [(read i) (read j) (expected i)])
  (write i b) (write j a) (put expected i (expected j)) (put expected j n))

(def patterns
  [(fn random [] (repeat size (store (below size) (below 1e6))))
   (fn sweep [] (for i 0 size (store i (below 1e6))))
   (fn hot-spot [] (repeat size (store (below 50) (below 1e6))))
   (fn shuffle [] (for i 0 size (swap i (below size))))
   (fn burst [] (eachp [i value] (unmarshal (marshal (map string (range size)))) (store i (scan-number value))))])

(around (fn [] (repeat 3 ((pick patterns)) (ev/sleep 0))))
(for i 0 size (assert (= (expected i) (number-of (read i)))))
(print "intact")
(os/exit 0)
