(def- Cursor
  @{:peek (fn [self] (get-in self [:tokens (self :at) :kind]))
    :take (fn [self] (update self :at inc) (get (self :tokens) (dec (self :at))))
    :accept (fn [self kind] (when (= (keyword kind) (:peek self)) (:take self)))
    :expect (fn [self kind]
              (or (:accept self kind) (errorf "expected %s, found %s" kind (:peek self))))})

(def- precedence {:== 1 :< 1 :> 1 :+ 2 :- 2 :* 3 :/ 3 :% 3})

(defn- listed [cursor item]
  (:expect cursor "(")
  (def items @[])
  (unless (:accept cursor ")")
    (array/push items (item cursor))
    (while (:accept cursor ",") (array/push items (item cursor)))
    (:expect cursor ")"))
  items)

(defn- name [cursor] ((:expect cursor :name) :text))

(defn- expression [cursor &opt least]
  (default least 1)
  (var left
    (if-let [token (:accept cursor :number)]
      [:number (token :value)]
      (if (:accept cursor "(")
        (let [inner (expression cursor)] (:expect cursor ")") inner)
        (let [word (name cursor)]
          (if (= (keyword "(") (:peek cursor))
            [:call word (listed cursor expression)]
            [:variable word])))))
  (while (>= (get precedence (:peek cursor) 0) least)
    (def {:kind op} (:take cursor))
    (set left [:binary op left (expression cursor (inc (precedence op)))]))
  left)

(varfn statement [cursor] nil)

(defn- block [cursor]
  (:expect cursor "{")
  (def body @[])
  (while (not (:accept cursor "}")) (array/push body (statement cursor)))
  [:block body])

(varfn statement [cursor]
  (defn closed [node] (:expect cursor ";") node)
  (cond
    (:accept cursor :if)
    [:if (expression cursor) (block cursor) (if (:accept cursor :else) (block cursor) [:block []])]
    (:accept cursor :while) [:while (expression cursor) (block cursor)]
    (:accept cursor :return) (closed [:return (expression cursor)])
    (let [target (name cursor)]
      (:expect cursor :=)
      (closed [:assign target (expression cursor)]))))

(defn parse-program
  "One [:function name parameters body] for each definition."
  [tokens]
  (def cursor (table/setproto @{:tokens tokens :at 0} Cursor))
  (def functions @[])
  (while (:accept cursor :fn)
    (array/push functions [:function (name cursor) (listed cursor name) (block cursor)]))
  (:expect cursor :end)
  functions)
