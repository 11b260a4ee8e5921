# How slvm's values are held, named, printed and compared.
#
#   nil, booleans, symbols, keywords   themselves
#   Undefined                          the symbol below
#   Int                                a number, or an int/s64 from a magnitude of 2^53
#   Float                              a tuple of one number
#   Int or Float                       a longer tuple, as `unmarked.janet` sets out
#   String                             a string if it is a constant, and otherwise a buffer
#   Lambda                             a function
#   Byte, Char, Special                {0 kind 1 contents}
#   The keyword :Int or :Float         {0 :Int-or-Float 1 number}, the type of an unmarked number
#   Pair                               @[:Pair car cdr lock]
#   Vector                             @[:Vector array nil lock]
#   Map                                @[:Map table nil lock], with a tuple [key value] at each key
#   Error                              @[:Error key data]
#   Builtin                            @[:Builtin function name], with nil for a missing function
#   Continuation                       @[:Continuation frames]
#   Foreign                            @[:Foreign value], for any other value from Janet
#
# A lock is nil, :frozen, or :list for the read-only lists of constants and rest arguments.

(def undefined (symbol "#<Undefined>"))

(defmacro is [kind x] ~(= (get ,x 0) ,kind))
(defmacro lock-of [x] ~(in ,x 3))

(defn type-of [x]
  (case (type x)
    :number :Int
    :tuple (if (is-unmarked x) :Unmarked :Float)
    :array (in x 0)
    :struct (in x 0)
    :nil :Nil
    :boolean (if x :True :False)
    :string :String
    :buffer :String
    :keyword :Keyword
    :symbol (if (= x undefined) :Undefined :Symbol)
    :function :Lambda
    :Int))

(defn type-value "The type of `x` as a program sees it." [x]
  (cond
    (is-unmarked x) {0 :Int-or-Float 1 x}
    (is :Int-or-Float x) :Keyword
    (type-of x)))

(defn type-name [x] (if (is-unmarked x) (stop-at x) (type-value x)))

(defn is-same-type "`open` is the type of an unmarked number, which is surely not any other type." [open other]
  (if (or (= other :Int) (= other :Float) (is :Int-or-Float other)) (stop-at (in open 1)) false))

(defn identical [a b]
  (cond
    (is :Int-or-Float a) (is-same-type a b)
    (is :Int-or-Float b) (is-same-type b a)
    (has-unmarked a b) (agreed = a b)
    (= a b)))

(defn key-for "What stands for `x` in a map's table." [x]
  (case (type x)
    :nil (symbol "#<nil>")
    :buffer (string x)
    :tuple (as-integer x)
    :struct (if (is :Int-or-Float x) (stop-at (in x 1)) x)
    x))

(defn entry-for "The [key value] in a map's table, or nil." [table key]
  (def entry (get table (key-for key)))
  (when (or (tuple? key) (and entry (tuple? (in entry 0))))
    # Stops if whether the key is there depends on the reading, of it or of a key of equal value.
    (def twin (if (tuple? key) (get table (if (is-unmarked key) (as-float key) (in key 0)))))
    (if twin (identical key (in twin 0)))
    (if entry (identical key (in entry 0))))
  entry)

(defn native-helper "Looked up when it is needed, so that an image need not name it." [name]
  (var found nil)
  (fn [x]
    (unless found (set found (((native "jamjit/slvm") name) :value)))
    (found x)))

(def graphemes (native-helper 'graphemes))
(def float-text (native-helper 'float-text))

(defn list-of [items start lock]
  (var list nil)
  (loop [index :down-to [(- (length items) 1) start]]
    (set list @[:Pair (in items index) list lock]))
  list)

(defn items-of
  "An array of what is in a vector, a list or nil. A dotted tail is one more item, as is a read-only list after pairs."
  [x]
  (when (is :Vector x) (break (in x 1)))
  (def items @[])
  (def is-list (and x (= :list (lock-of x))))
  (var rest x)
  (while (and (is :Pair rest) (or is-list (not= :list (lock-of rest))))
    (array/push items (in rest 1))
    (set rest (in rest 2)))
  (if (nil? rest) items (array/push items rest)))

(defn is-dotted [pair]
  (var rest pair)
  (while (and (is :Pair rest) (not= :list (lock-of rest))) (set rest (in rest 2)))
  (and (not= nil rest) (not= rest pair)))

(defn write-value [out x]
  (defn write-all [opening items closing &opt dot-before]
    (buffer/push out opening)
    (eachp [index item] items
      (buffer/push out (cond (= index dot-before) " . " (= index 0) "" " "))
      (write-value out item))
    (buffer/push out closing))
  (case (type-of x)
    :Float (buffer/push out (float-text (in x 0)))
    :Unmarked (let [text (string/format "%.0f" (+ (in x 0) 0))]
                (if (= text (float-text (in x 0))) (buffer/push out text) (stop-at x)))
    :Int-or-Float (stop-at (in x 1))
    :Nil (buffer/push out "nil")
    :String (buffer/push out `"` x `"`)
    :Keyword (buffer/push out ":" x)
    :Byte (buffer/push out (string (in x 1)))
    :Char (buffer/push out `\` (in x 1))
    :Special (buffer/push out "#<SpecialFn(" (in x 1) ")>")
    :Lambda (buffer/push out "#<Lambda>")
    :Builtin (buffer/push out "#<Function>")
    :Continuation (buffer/push out "#<Continuation>")
    :Foreign (buffer/push out (describe (in x 1)))
    :Error (write-value (buffer/push out "error [" (in x 1) "]: ") (in x 2))
    :Vector (write-all "[" (in x 1) "]")
    :Pair (let [items (items-of x)] (write-all "(" items ")" (if (is-dotted x) (- (length items) 1))))
    :Map (do
           (buffer/push out "{")
           (each entry (in x 1) (write-all "" entry "\n"))
           (buffer/push out "}"))
    (buffer/push out (if (number? x) (string/format "%.0f" x) (string x)))))

(defn shown [x] (write-value @"" x))

(defn make-string "Text goes in as it is, and other values as they are shown." [& values]
  (def out @"")
  (each x values
    (case (type-of x)
      :String (buffer/push out x)
      :Char (buffer/push out (in x 1))
      (write-value out x)))
  out)

(defn are-close "slvm's equality of floats." [a b]
  (or (= a b)
      (and (nan? a) (nan? b))
      (< (/ (math/abs (- a b)) (max (math/abs a) (math/abs b))) 1e-10)))

(defn equal [a b]
  (when (or (is :Int-or-Float a) (is :Int-or-Float b)) (break (identical a b)))
  (when (has-unmarked a b) (break (agreed equal a b)))
  (when (= a b) (break true))
  (def kind (type-of a))
  (def other (type-of b))
  (defn both [a b] (equal (in a 1) (in b 1)))
  (if (= kind other)
    (case kind
      :Float (are-close (in a 0) (in b 0))
      :String (= (string a) (string b))
      :Pair (and (both a b) (equal (in a 2) (in b 2)))
      :Error (and (both a b) (equal (in a 2) (in b 2)))
      :Vector (and (= (length (in a 1)) (length (in b 1))) (all equal (in a 1) (in b 1)))
      :Map (and (= (length (in a 1)) (length (in b 1)))
                (all (fn [entry] (if-let [same (entry-for (in b 1) (in entry 0))] (both entry same) false))
                     (in a 1)))
      false)
    (case kind
      :Int (and (= other :Byte) (= a (in b 1)))
      :Byte (= (in a 1) b)
      :String (and (= other :Char) (= (string a) (in b 1)))
      (and (not a) (not b)))))
