# table/* and struct/*. Keys are listed so that their order is compared too.
(use ./stdlib-support/show)

(defn filled [table] (each key [:a :b :c 1 2 "d" 'e] (put table key true)) (keys table))
(each capacity [0 1 7 8 100]
  (each make [table/new table/weak table/weak-keys table/weak-values]
    (pp (filled (make capacity)))))

(def parent @{:a 1 :b 2 :x 0})
(def child (table/setproto @{:b 3 :c 4} parent))
(show (table/new -1) (table/getproto child) (table/getproto parent) (table/getproto {})
      (table/getproto (table/setproto (table/clone child) nil)) (table/setproto @{} {})
      (table/rawget child :a) (table/rawget child :b) ((table/clone child) :a) (keys (table/clone parent))
      (table/to-struct child) ((table/to-struct child {:z 9}) :z) (table/to-struct child @{})
      (pairs (table/proto-flatten child)) (getproto (table/proto-flatten child))
      ((table/clear child) :a) child)

(def base {:a 1 :b 2})
(def derived (struct/with-proto (struct/with-proto base :b 3 :c 4) :d 5))
(show derived (derived :a) (struct/rawget derived :a) (struct/rawget derived :d)
      (struct/with-proto nil :a 1 :b nil) (struct/with-proto base :a) (struct/with-proto @{})
      (struct/getproto derived) (struct/getproto base) (pairs (struct/proto-flatten derived))
      (= (struct/proto-flatten derived) {:a 1 :b 3 :c 4 :d 5})
      (getproto (struct/to-table derived)) ((struct/to-table derived true) :a)
      (keys (struct/to-table {:a 1 :b 2 :c 3 :d 4 :e 5})) (struct/to-table @{}))
