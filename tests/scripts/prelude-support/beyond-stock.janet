# Behavior that stock Janet lacks, so it has no expected output from stock. This
# script prints nothing, and fails with an error if a check does.
(use ./show)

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
                        (check-failed-compile-keeps-output)
                        (check-failed-replace-is-undone)))
