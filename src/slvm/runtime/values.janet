# How slvm's values are held, named, printed and compared.
#
#   nil, booleans, symbols, keywords   themselves
#   Undefined                          the symbol below
#   Int                                a number, or an int/s64 from a magnitude of 2^53
#   Float                              a tuple of one number
#   String                             a string if it is a constant, and otherwise a buffer
#   Lambda                             a function
#   Byte, Char, Special                {0 kind 1 contents}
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
    :tuple :Float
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

(defn key-for "What stands for `x` in a map's table." [x]
  (case (type x)
    :nil (symbol "#<nil>")
    :buffer (string x)
    x))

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

(defn identical [a b] (= a b))

(defn are-close "slvm's equality of floats." [a b]
  (or (= a b)
      (and (nan? a) (nan? b))
      (< (/ (math/abs (- a b)) (max (math/abs a) (math/abs b))) 1e-10)))

(defn equal [a b]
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
                (all (fn [[key entry]] (if-let [same (get (in b 1) key)] (both entry same) false))
                     (pairs (in a 1))))
      false)
    (case kind
      :Int (and (= other :Byte) (= a (in b 1)))
      :Byte (= (in a 1) b)
      :String (and (= other :Char) (= (string a) (in b 1)))
      (and (not a) (not b)))))
