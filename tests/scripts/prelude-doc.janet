(use ./prelude-support/show)

(each [text & options]
  [["one two\nthree\n\n\nfour"]
   ["aaa bbb ccc ddd eee fff ggg" 24]
   ["aaa bbb ccc ddd eee fff ggg" 23 0]
   ["(f *x*)\n\n`a *b` *c* **d** \\* e\\\nf"]
   ["(f *x*)\n\n`a *b` *c* **d** \\*" 80 4 true]
   ["intro\n* one one one one one\n  more\n  * nested\n- two\n\n5. a\n9. b\nend" 28]
   ["a\n```janet\n(code)\n\n  more\n```\nb"]
   ["a\n\n    indented\n\nafter that"]]
  (pp (doc-format text ;options)))

(def documented "Some *text*." 1)
(var undocumented [])
(defmacro sample-macro [x] x)
(setdyn :sample-setting 1)
(put module/cache "sample" @{'thing @{:value :rare :doc "Found by value."}})
(show (with-dyns [*doc-width* 20 *doc-color* true] (doc-format "aaa `bbb` ccc"))
      (captured (doc documented)) (captured (doc undocumented)) (captured (doc* 'sample-macro))
      (captured (doc if)) (captured (doc absent)) (captured (doc "sample-"))
      (captured (doc-of :rare)) (captured (doc-of :unheard-of)))
