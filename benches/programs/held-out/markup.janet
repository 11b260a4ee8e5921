# A static site generator: a PEG reads a light markup into nested tuples, which are rendered
# as HTML under dynamic bindings.

(def grammar
  (peg/compile
    ~{:text (<- (some (if-not (set "*_`[]\n") 1)))
      :strong (/ (* "*" (some (+ :emphasis :code :text)) "*") ,|[:strong ;$&])
      :emphasis (/ (* "_" :text "_") ,|[:em $])
      :code (/ (* "`" (<- (to "`")) "`") ,|[:code $])
      :link (/ (* "[" :text "](" (<- (to ")")) ")") ,|[:a {:href $1} $0])
      :line (* (some (+ :strong :emphasis :code :link :text)) "\n")
      :heading (/ (* (<- (between 1 3 "#")) " " :text "\n") ,|[(keyword "h" (length $0)) $1])
      :list (/ (some (/ (* "- " :line) ,|[:li ;$&])) ,|[:ul ;$&])
      :paragraph (/ (some :line) ,|[:p ;$&])
      :main (* (any (+ "\n" :heading :list :paragraph)) -1)}))

(defdyn *base-url* "What relative links are resolved against.")
(defdyn *outline* "Collects the page's headings.")

(def entities {(chr "<") "&lt;" (chr ">") "&gt;" (chr "&") "&amp;"})

(defn escape [text]
  (def out (buffer/new (length text)))
  (each byte text (buffer/push out (get entities byte byte)))
  out)

(defn slug [title]
  (->> title string/ascii-lower (peg/replace-all '(some :W) "-") string))

(defn render [node]
  (if (bytes? node)
    (prin (escape node))
    (let [[tag & rest] node
          [attributes children] (if (dictionary? (first rest))
                                  [(first rest) (drop 1 rest)]
                                  [{} rest])]
      (prin "<" tag)
      (when (index-of tag [:h1 :h2 :h3])
        (array/push (dyn *outline*) (first children))
        (prinf ` id="%s"` (slug (first children))))
      (eachp [key value] attributes
        (prinf ` %s="%s%s"` key (if (string/has-prefix? "/" value) (dyn *base-url*) "") value))
      (prin ">")
      (each child children (render child))
      (prin "</" tag ">"))))

(defn page [text &named base-url footer]
  (default footer "the end")
  (def [html outline] [@"" @[]])
  (with-dyns [*out* html *base-url* base-url *outline* outline]
    (render [:body ;(peg/match grammar text) [:footer footer]]))
  {:html html :headings (length outline)})

(def words (string/split " " "river stone a<b lantern moss R&D quiet harbor of the and Winter"))

(defn draft [rng]
  (defn phrase [n]
    (string/join (seq [:repeat (inc (math/rng-int rng n))] (words (math/rng-int rng 12))) " "))
  (defn line []
    (string ;(seq [:repeat 5]
               (case (math/rng-int rng 7)
                 0 (string "*" (phrase 2) " _" (phrase 2) "_* ")
                 1 (string "`" (phrase 2) "` ")
                 2 (string "[" (phrase 3) "](/" (slug (phrase 2)) ") ")
                 (string (phrase 8) " ")))
            "\n"))
  (string/join (seq [section :range [0 8]]
                 (string (string/repeat "#" (inc (% section 3))) " " (phrase 4) "\n"
                         (line) (line) "\n- " (line) "- " (line)))
               "\n"))

(def rng (math/rng 7))
(def pages (seq [i :range [0 900]] (page (draft rng) :base-url (string "/v" (% i 3)))))
(print (sum (map |(length ($ :html)) pages)) " bytes, " (sum (map |($ :headings) pages)) " headings")
(print (sum (map |(length (string/find-all "&amp;" ($ :html))) pages)) " ampersands")
(print (string/slice ((last pages) :html) 0 160))
