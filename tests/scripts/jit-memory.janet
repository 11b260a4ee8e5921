# Objects that compiled code never makes, and memory that changes behind its back.
(use ./jit-support)

(each-fresh odd [0.5 "text"]
  (outcome "sunk objects"
           (fn []
             (var kept nil)
             (each x (ending-with 1 odd)
               (def cell @[x])
               (def pair [cell cell])
               (def record {:pair pair :table @{:x x}})
               (defn peek [] x)
               (unless (= x 1)
                 (array/push (pair 0) :shared)
                 (set kept [record (= cell (pair 1)) (peek)])))
             kept)))

(defn unless-one [cell x] (unless (= x 1) (array/push cell x)))
(outcome "sunk in two frames"
         (fn []
           (var longest 0)
           (each x (ending-with 1 2)
             (def cell @[])
             (unless-one cell x)
             (set longest (max longest (length cell))))
           longest))

(defn counted [x]
  (var count 0)
  (defn bump [] (++ count))
  (bump)
  (if (= x 1) count (do (bump) (+= count 10) [count bump])))
(def [count bump] ((map counted (ending-with 1 2)) hot))
(show "sunk environment" count (bump) (bump))

(def waiting
  (outcome "sunk across a yield"
           (fn [] (last (seq [x :in (ending-with 1 2) :let [pair [x @[x]]] :when (= x 2)] (yield) pair)))))
(show "  resumed" (resume waiting))

(each-fresh change [|(for n 0 100 (put $ n n))
                    |(put $ :own nil)
                    |(put $ :inherited 1000)
                    |(table/setproto $ @{:inherited 5})
                    |(put (table/getproto $) :inherited 7)
                    |(table/clear $)]
  (def object (table/setproto @{:own 1} @{:own 10 :inherited 100}))
  (var total 0)
  (for i 0 (+ hot 10)
    (if (= i hot) (change object))
    (+= total (get object :own 0) (get object :inherited 0)))
  (show "table" total))

(each-fresh change [array/pop array/clear |(array/ensure $ 4096 2) |(put $ 3 0.5) |(array/insert $ 0 9)]
  (def items @[1 2 3 4])
  (var total 0)
  (for i 0 (+ hot 10)
    (+= total (get items 3 -1))
    (if (= i hot) (change items))
    (+= total (get items 3 -1)))
  (show "array" total))

(defn store-then-load [written read key]
  (def before (read key))
  (put written key (+ before 1))
  (read key))
(each-fresh [key make] [[0 |@[1]] [:a |@{:a 1}] [0 |(buffer "\xFF")]]
  (def [one other] [(make) (make)])
  (repeat hot (store-then-load one other key))
  (show "aliases" (store-then-load other other key)))

(var step 1)
(var operation +)
(var total 0)
(for i 0 (* 3 hot)
  (case i hot (set step 0.5) (* 2 hot) (set operation -))
  (set total (operation total step)))
(show "rebound" total)

(defn shared-counter []
  (var n 0)
  (def other (coro (forever (+= n 100) (yield))))
  (repeat hot (++ n) (resume other))
  n)
(show "captured" (shared-counter))

# Everything that the loop holds only in registers must survive the collections that it causes.
(defn churn []
  (def held (array/new-filled 3 (string "kept" 1)))
  (var chain nil)
  (for i 0 (* 20 hot)
    (set chain [(string i) (if (pos? (% i 50)) chain) (held (% i 3))])
    (if (= 0 (% i 9000)) (gccollect)))
  [(chain 0) (get-in chain [1 1 0]) (chain 2)])
(show "collected" (churn))
