# The native functions that have no namespace.
(use ./stdlib-support/show)

(show (string) (string "a") (string :a) (string @"a" 'b) (string 1 nil true 0.1 -0 1e100 "x" print) (symbol) (symbol "a" 1) (keyword 'a) (keyword 1.5)
      (buffer) (buffer "a" 1) (let [b @"a"] (= b (buffer b))) (describe) (describe "a\n" :b nil @"c")
      (tuple) (array 1 nil) (apply table [:a 1 :a 2]) (apply table [1]) (apply struct [:a 1 :b nil]) (apply struct [1])
      (slice @"abc" 1) (slice @[1 2 3] 0 -2) (slice {})  (slice 1)
      (range 3) (range -1) (range 2.5) (range 2 5) (range 5 2) (range 5 0 -2) (range 0 1 0.25) (range 0 5 0) (range math/nan)
      (range 0 1 math/inf) (range 1e10) (range math/inf) (range) (range 1 nil) (range 1 2 3 4)
      (scan-number "1_000") (scan-number "ff" 16) (scan-number "0x10" nil) (scan-number "z") (scan-number "") (scan-number "1" 37)
      (let [a (gensym) b (gensym)] [(symbol? a) (length a) (= a b)])
      (map type [nil true 1 "" @"" 'a :a [] @[] {} @{} map print (fiber/current) stdout])
      (map not [nil false 0]) (map hash [nil true 1 -0 0.5 "a" :a [1 2] {:a 1}])
      (getproto @{}) (getproto (struct/with-proto {:a 1})) (getproto 1)
      (memcmp "abc" "abd") (memcmp "b" "a") (memcmp "ab" "abc") (memcmp "xab" "ab" 2 1) (memcmp "a" "a" 2) (memcmp "ab" "a" 1 0 1)
      (memcmp (string (string/repeat "a" 600) "z") (string/repeat "a" 601))
      (dyn :unbound) (dyn :unbound 1) (setdyn :bound false) (do (setdyn :bound false) (dyn :bound 1))
      (gccollect) (gcsetinterval 5000000) (gcinterval) (gcsetinterval -1) (gcsetinterval 1e15))

(each predicate [abstract? int? nat? bytes? indexed? dictionary? lengthable?]
  (pp (map |(if (predicate $) 1 0) [nil 0 -1 0.5 2147483648 "" @"" :a [] @[] {} @{} stdout])))

(each what [0 7 8 9 10 :ok :error :debug :yield :user3 :interrupt :await :user8 "ok"]
  (def fiber (fiber/new |(signal what :payload) :a))
  (pp [what (resume fiber) (fiber/status fiber)]))

(defn add [a b] (+ a (length b)))
(with-dyns [*err* stdout]
  (trace add)
  (repeat 3 (add 1 [:x "y"]))
  (untrace add)
  (add 2 []))

(with-dyns [:current-file "lib/sub/main.janet" :syspath "/usr/lib/janet" :alias "/opt/pkg"]
  (each path ["a" "./a/b" "../../../a" "/../a//b/./c" "a/.../b/.." "@alias/x" "@none" ".hidden" ""]
    (pp (map |(module/expand-path path $) [":all:" ":cur:/:all:.janet" ":sys:/:@all::native:" ":dir:_:name::x:"]))))
(show (with-dyns [:current-file "/top"] (module/expand-path "a" ":cur:/:all:"))
      (with-dyns [:syspath 1] (module/expand-path "a" "")) (module/expand-path "a\0" "") (module/expand-path :a ""))

(show (sandbox) (sandbox :unknown) (sandbox "fs") (sandbox :fs-temp) (file/temp) (file/open "absent" :a) (file/open "absent")
      (sandbox :fs-write) (file/open "absent" :r+) (sandbox :fs) (file/open "absent") (sandbox :sandbox) (sandbox :env))
