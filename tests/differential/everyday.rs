//! Templates for what the JIT knows of the library: the effects and inline forms of native
//! functions, cursors over tables, objects that are as they were made, and boxed integers.

use crate::templates::Weighted;

pub const STATEMENTS: Weighted = &[
    // Reads on both sides of a native function that changes what they read, or does not.
    (1, "(let [%1 @[%e 2]] (note (%1 0)) (array/insert %1 0 %e) (note [(%1 0) (length %1)]))"),
    (1, "(do (note (get items 0)) (if %t (array/fill items %e)) (note (get items 0)))"),
    (
        1,
        "(do (note (length items)) (array/concat items [%e]) (note (last items)) (array/remove items -1))",
    ),
    (1, "(do (note (get bytes 0)) (if %t (buffer/blit bytes \"qr\")) (note (get bytes 0)))"),
    (
        1,
        "(let [%1 @\"\"] (note (length %1)) (buffer/push-string %1 (string i)) (note (length %1)))",
    ),
    (1, "(let [%1 @{:a %e}] (note (%1 :a)) (table/clear %1) (note (%1 :a)))"),
    (1, "(note [(fields :a) (string i \"-\") (slice %s %i) (+ %e (fields :a))])"),
    // Keys that come and go, below prototypes that have them too.
    (
        2,
        "(let [%1 (table/setproto @{:a i :c 1} fields)] (repeat %m (put %1 :a nil) (note [(%1 :a) (length %1)]) (put %1 (if %c :a :b) %e) (put %1 :c (if %t 2))) (note [(keys %1) (%1 :b)]))",
    ),
    (
        1,
        "(let [%1 @{} %2 (table/setproto @{} %1)] (note (%2 :late)) (put %1 :late %e) (note (%2 :late)) (if %t (table/clear %1)) (note ((table/clone %2) :late)))",
    ),
    (
        2,
        "(let [%1 @{}] (repeat %m (put %1 :head %e) (put %1 :tail (if %c i)) (note (keys %1)) (put %1 :head nil) (if %c (put %1 :tail nil)) (note [(%1 :head) (%1 :tail)])))",
    ),
    // Keys that wander past removed entries, in a table that may be cleared or outgrow its map of them.
    (
        2,
        "(let [%1 (table/new (* 5 (% i 4)))] (each %2 [:link :link :a :a] (put %1 %2 1) (put %1 %2 nil)) (repeat (+ 3 %m) (put %1 :link %e) (put %1 :a (if %c i)) (note [(%1 :link) (%1 :a) (keys %1)]) (put %1 :link nil) (if %c (put %1 (length %1) 0)) (if %t (table/clear %1))))",
    ),
    (
        1,
        "(let [%1 (if %c @{:n 1} (if %t (table/setproto @{} @{:n 2}) @{:n 3 :a 4 :b 5}))] (+= (%1 :n) %e) (note [(%1 :n) (keys %1)]))",
    ),
    (
        1,
        "(let [%1 (table/setproto @{:a i} (table/setproto @{} base))] (if %t (put %1 :twice (fn [_ x] [x]))) (note (:twice %1 %e)))",
    ),
    // A method, whose chain of prototypes changes between two calls.
    (
        2,
        "(let [%1 (table/setproto @{} @{:kind (fn [_] 1)}) %2 (table/setproto @{} %1)] (repeat %m (note (:kind %2)) (if %c (put %1 :kind (if %c (fn [_] a))))) (note (:kind %2)))",
    ),
    (
        1,
        "(let [%1 (table/setproto @{} @{:sort (fn [_] 1)}) %2 (table/setproto @{} %1)] (repeat %m (note (:sort %2)) (if %t (table/setproto %1 (if %c @{:sort (fn [_] b)} base)))))",
    ),
    (
        1,
        "(let [%1 (table/setproto @{} fields)] (note (:twice %1 i)) (put (if %t base fields) %k %e) (put fields :twice (if %t (fn [_ x] x))) (note (:twice %1 i)))",
    ),
    // Two operands from memory, which share one check.
    (2, "(let [%1 (array/slice [%e %e 0.5])] (note [(* (%1 0) (%1 1)) (- (%1 2) (%1 0))]))"),
    // Several, among other guards, with parts that are used again or looked at on the way.
    (
        2,
        "(let [%1 (array/slice [%e 1.5 %e (if %t %g 2)]) %2 (- (%1 0) 0.5)] (note (+ (* %2 (%1 1)) (/ (- (%1 2) %2) (%1 3)))) (note %2))",
    ),
    (
        1,
        "(let [%1 (table/clone @{:x 0.5 :y (if %t %e i) :z %g}) %2 (* (%1 :y) (%1 :x))] (-= (%1 :z) (* (if (< %2 3) %2 (math/floor %2)) (math/abs (%1 :y)) (%1 :x))) (note %1))",
    ),
    (1, "(let [%1 (table/clone @{:x %e :y %e})] (+= (%1 :x) (/ (%1 :y) (%1 :x))) (note %1))"),
    // Cursors.
    (2, "(let [%2 %r] (eachk %1 %2 (note (in %2 %1)) (note (get %2 %k))%b))"),
    (
        1,
        "(let [%2 (table/clone fields)] (eachk %1 %2 (if %c (put %2 %1 nil)) (note (%2 %1)) (note (%2 (if %c %1)))))",
    ),
    (
        1,
        "(let [%2 (tabseq [%1 :range [0 %m] x :range [-3 9]] [%1 x] (if (= x 2) %e i))] (put %2 [0 1] nil) (if %t (put %2 [0 1] a)) (if %c (table/setproto %2 @{[%w 9] b})) (note (map |(%2 [%w $]) [1 2 9])) (eachp [%1 x] %2 (if (= (%1 1) 0) (note [%1 x]))))",
    ),
    (1, "(note (sort (array %e 3 i %w) (if %c > <)))"),
    (
        1,
        "(note (sorted (string/split \"1\" (string/ascii-upper (string \"ab1\" i \"1cdefghijk1\" (* i 111) \"lmnopqrstuvwxyz\")))))",
    ),
    (1, "(let [%2 %r] (eachp [%1 x] %2 (each y %2 (note [%1 x y]))))"),
    (1, "(let [%2 %r] (note (next %2 %k)) (note (next %2 (next %2))))"),
    (
        1,
        "(let [%2 (tabseq [%1 :range [0 40]] [(% (* %1 i) 29) 1] %1)] (put %2 [3 1] nil) (note (%2 [%w 1])) (note (keys %2)))",
    ),
    (
        1,
        "(let [%2 (table/setproto @{0 :zero 1.5 :half} @{2 :two})] (note [(%2 %w) (%2 (* 0.5 %w))]))",
    ),
    (1, "(note (get (if %c {0 :zero 7 :seven} (struct/with-proto {2 :two} 1 :one)) %w))"),
    (1, "(note [(get {0 :zero 2 false :a 1 :b 2} %k) ({1 :one 0.5 :half} %e) (in {:a 1} %k 3)])"),
    // Fresh objects.
    (1, "(note (let [%1 [%e ;(if %c items [i 2])]] [(tuple/type %1) (length %1) ;%1]))"),
    (2, "(let [%1 @{:a %e :b i}] (note (+ (%1 :b) %e))%b (if %t (put %1 :a 5)) (note (%1 :a)))"),
    (2, "(let [%1 @[%e i]] (note (+ (%1 1) (length %1) %e)) (if %t (note %1)))"),
    (1, "(let [%1 @[1 i]] (for %2 0 3 (note (%1 0)) (put %1 0 (+ %2 %e))))"),
    (1, "(let [%1 @[1 i]] (put %1 %i %e) (note [;%1]))"),
    // Loops of a known length, and splices of a usual one.
    (2, "(each %1 [%e i %e] (note %+%e) (if %c (break)) (set a %1))"),
    (1, "(each [%1 %2] [[1 0] [0 -1] [2.5 :a]] (+= b (* %1 %w)) (note %2))"),
    (1, "(for %1 -1 2 (if %c (set %v %+%e) (note (get %s %1))))"),
    (1, "(do (var %1 0) (while (< %1 3) (note %1) (+= %1 (if %t 0.5 (if %c 2 1)))))"),
    (2, "(note [(get-in %r [%k]) (get-in {:a %r :b %s} [(if %t :b :a) %k] %e)])"),
    (1, "(let [%1 @{}] (put-in %1 [:p %k] %e) (update-in %1 [:p :n] |(or $ i)) (note %1))"),
    (1, "(note [(all number? [%e i]) (max i %w %w) (map + [1 i] [%w 2])])"),
    (2, "(let [%1 (slice [%e i 3] 0 (if %t (% i 4) 2))] (note [(+ ;%1) [0 ;%1 ;%s] (saved ;%1)]))"),
    // Keys of small whole numbers, texts that start alike, and a generator's state.
    (
        1,
        "(let [%2 (tabseq [%1 :range [0 20]] [(- %1 i) %w] %1)] (put %2 [%g 1] i) (put %2 [0 %w] nil) (note [(%2 [%w %w]) (values %2)]))",
    ),
    (1, "(note (cmp (string \"abcdefg\" %w) (string/join [\"abcd\" (string i)] \"efg\")))"),
    (
        1,
        "(let [%1 (math/rng i)] (repeat %m (note [(math/rng-int %1 9) (fields :a) (math/rng-int %1 9)])))",
    ),
    // Inline forms.
    (1, "(note (array/push (array/new (if %t 0.5 (% i 7))) %e))"),
    (1, "(note (buffer/push @\"\" (if %c %e \"text\")))"),
    (
        1,
        "(with-dyns [:setting (if %c %e)] (note (dyn :setting 4)) (setdyn :setting i) (note (dyn :setting)))",
    ),
    (1, "(note (resume (fiber/new (fn [] (dyn %k %e)))))"),
    (1, "(note (tuple/type (if %c '[1] (if %t %s [i]))))"),
    (1, "(note [(table/getproto %r) (table/rawget %r :a)])"),
    (
        1,
        "(do (note (table/rawget fields :a)) (put fields :a (if %c %e)) (note (table/rawget fields :a)))",
    ),
    (1, "(note [(type %e) (type %s) (= \"wxyz\" %s) (= \"10\" (string i))])"),
    // Inlined fibers.
    (2, "(note (try (if %c (error %e) (+ %e i)) ([%1] (if (number? %1) %1 :failed))))"),
    (1, "(note (first (protect%b (* %e 2))))"),
    (
        1,
        "(note (try (defer (note %e)%b (if %t (error i) %e)) ([_ %1] (length (debug/lineage %1)))))",
    ),
    (2, "(note (label %1 (if %c (return %1 %e))%b (for %2 0 3 (if %t (return %1 %2))) %e))"),
    (1, "(note (label %1 (for %2 0 4 (note (map |(+ $ %2) [i])) (if %c (return %1 %e))) :end))"),
    (1, "(note (label %1 (+ 1 (label %2 (return (if %c %1 %2) i)))))"),
    (1, "(note (prompt :out (edefer (note :left) (if %t (return :out %e))) (note-stack)))"),
    (
        1,
        "(let [%1 (fiber/new (fn [] (if %c (yield %e)) i) :iy) %2 (resume %1)] (note [%2 (fiber/status %1) (fiber/last-value %1)]))",
    ),
    // Boxed integers.
    (
        2,
        "(let [%1 (int/u64 %w)] (note (* (bxor %1 (brshift %1 %w)) (int/u64 \"14029467366897019727\"))))",
    ),
    (
        2,
        "(let [%1 (- (int/s64 %e) %w)] (note [(% %1 7) (/ %1 3) (mod %1 5) (div %1 2) (brshift %1 1)]))",
    ),
    (
        1,
        "(let [%1 (- (int/u64 i) 9)] (note [(% %1 7) (div %1 3) (mod %1 5) (brushift %1 60) (bor %1 %e)]))",
    ),
    (1, "(note (int/to-number (blshift (+ (int/s64 i) %e) %w)))"),
    (
        1,
        "(do (var %1 (if %t (int/u64 3) (int/s64 -3))) (repeat %m (set %1 (band (* %1 %1 -77) %1))) (note %1))",
    ),
    (1, "(note ((in [inc dec - + not nil? number? type identity] (% i 9)) %e))"),
];
