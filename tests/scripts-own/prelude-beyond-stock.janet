# Behavior that stock Janet lacks, so it has no expected output from stock. This
# script prints nothing, and fails with an error if a check does.
(use ../scripts/prelude-support/show)

(def source "(def text \"a\")\r\n(def line (get-in (curenv) '[text :source-map]))\r\n")
(defn widened [pad] (string ;(map |(pad (string/from-bytes $)) source)))
(def little-endian (widened |(string $ "\0")))
(def big-endian (widened |(string "\0" $)))

(def files
  {"marked.janet" (string "\xEF\xBB\xBF" source)
   "marked-script.janet" (string "\xEF\xBB\xBF#!/usr/bin/env janet\r\n" source)
   "only-mark.janet" "\xEF\xBB\xBF"
   "le.janet" little-endian
   "be.janet" big-endian
   "le-marked.janet" (string "\xFF\xFE" little-endian)
   "be-marked.janet" (string "\xFE\xFF" big-endian)
   "returns.janet" "# A comment.\r(def a 1)\r"
   "returns-later.janet" (string "(def a `#`)\r" (string/repeat "(+ 1 2)\r" 600) "# A comment.\r\r(def b 2)\r\n")
   "returns-harmless.janet" "(def a `#`)\r(def b 2) # The end.\r\r"
   "stray-return.janet" "# A\rcomment.\n(def a 1)\n"
   "unsavable.janet" "(def held (parser/new))"
   "good/bundle.janet" `(defn install [m] (bundle/add m "tree"))`
   "good/tree/leaf" "leaf"
   "bad/bundle.janet" `(defn install [m] (bundle/add-file m "bundle.janet" "stray") (error "broken"))`})

(defn check-encodings []
  (assert (= ["marked.janet" 1 1] (module/value (dofile "marked.janet") 'line)))
  (assert (= "a" (module/value (require "/marked-script") 'text)))
  (assert (empty? (all-bindings (dofile "only-mark.janet") true)))
  (each path ["le.janet" "be.janet" "le-marked.janet" "be-marked.janet"]
    (def [ok message] (protect (dofile path)))
    (assert (and (not ok) (string/find "UTF-16" message) (string/find path message)))))

(defn check-line-ends []
  (defn warning [path] (first (string/split ";" (captured (dofile path)))))
  (def cause ": warning: lines end with CR alone, which does not end a comment, so the code after this one is skipped")
  (assert (= (warning "returns.janet") (string "returns.janet:1" cause)))
  (assert (= (warning "returns-later.janet") (string "returns-later.janet:602" cause)))
  (each path ["returns-harmless.janet" "stray-return.janet" "marked.janet"]
    (assert (= "" (warning path))))
  (assert (= 2 (module/value (dofile "returns-harmless.janet") 'b))))

(defn check-failed-compile-keeps-output []
  (spit "kept.jimage" "old")
  (assert (not (first (protect (with-env (make-env) (cli-main ["-c" "unsavable.janet" "kept.jimage"]))))))
  (assert (= "old" (string (slurp "kept.jimage")))))

(defn check-failed-replace-is-undone []
  (os/mkdir "sys")
  (put root-env *syspath* (os/realpath "sys"))
  (captured
    (bundle/install "good" :name "pack")
    (def manifest (bundle/manifest "pack"))
    (assert (= [false "broken"] (protect (bundle/replace "pack" "bad"))))
    (assert (deep= manifest (bundle/manifest "pack"))))
  (assert (= "leaf" (string (slurp "sys/tree/leaf"))))
  (assert (deep= @["bundle" "tree"] (sort (os/dir "sys")))))

(in-scratch-directory files
                      (fn []
                        (check-encodings)
                        (check-line-ends)
                        (check-failed-compile-keeps-output)
                        (check-failed-replace-is-undone)))
