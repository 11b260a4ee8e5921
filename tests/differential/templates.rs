//! What generated source is made of. `source` explains the notation.
//!
//! Everywhere, `i` is the position in the feeds, and `a` and `b` are variables.

pub type Weighted = &'static [(u32, &'static str)];

pub const MAINS: Weighted = &[
    (8, "(defn main [from to] (var a 1) (var b 2) (for i from to%b) [a b global])"),
    (2, "(defn main [from to] (var a 0) (var b (in xs from)) (for i from to%b) [a b global])"),
    (2, "(defn main [i to] (var a (in ys i)) (var b 3) (repeat 6%b) [a b global])"),
    (2, "(var a 1) (var b 2) (defn main [from to] (for i from to%b) [a b global])"),
    (2, "(defn main [from to] (var a 1) (var b 2) (for i from to (attempt%b)) [a b global])"),
    (1, "(defn main [from to] (var a 1) (var b 2) (each i (range from to)%b) [a b global])"),
    (
        1,
        "(defn main [from to] (var a 1) (var b 2) (loop [i :down-to [(- to 1) from]]%b) [a b global])",
    ),
    (1, "(defn main [from to] (var a 1) (var b 2) (for i from to%b (yield a)) b)"),
];

pub const FUNCTIONS: Weighted = &[
    (5, "(defn NAME [i x y] (var a x) (var b y) %e)"),
    (4, "(defn NAME [i x y] (var a x) (var b y)%b %e)"),
    (1, "(defn NAME [i x &opt y z] (var a x) (var b (or z y))%b %e)"),
    (1, "(defn NAME [i & more] (var a (more 0)) (var b (last more)) %e)"),
    (1, "(defn NAME [i x y &named z] (var a (or z x)) (var b y) %e)"),
    (1, "(def NAME (do (var a 1) (fn NAME [i x y] (var b y) (set a x)%b %e)))"),
    // Each is a new copy of one definition, with a constant of its own.
    (
        2,
        "(def NAME (let [copies (seq [n :range [0 5]] (def own @[n]) \
         (def made (eval (tuple 'fn '[x] ['fn '[y] ['+ 'x 'y ['in ['quote own] 0]]]))) ((made 1) 2) made)] \
         (fn NAME [i x y] (var a x) (var b y) (((copies (% i 5)) x) %e))))",
    ),
    (
        2,
        "(defn NAME [i x y] (defn go [n p q] (var a p) (var b q) \
         (if (> n 0) (go (- n 1) %e b) %e)) (go %n x y))",
    ),
    // Only the base case of the deepest calls is inlined.
    (
        2,
        "(defn NAME [i x y] (defn go [n p] (if (< n 1) (* p 2) (+ (go (- n 1) p) (go (- n 2) n)))) \
         (go (if %t 2.5 (% i 6)) x))",
    ),
    (
        1,
        "(defn NAME [i x y] (defn go [n p] (var a p) (var b y) \
         (case n 0 p 1 (- p n) (go (- n 1) (go (- n 2) %e)))) (go (% i 5) x))",
    ),
    (
        2,
        "(defn NAME [i x y &opt n] (default n 3) (var a x) (var b y) \
         (if (> n 0) (+ (NAME i %e a (- n 1)) b) %e))",
    ),
];

pub const STATEMENTS: Weighted = &[
    (14, "(set %v %e)"),
    (8, "(+= %v %e)"),
    (2, "(*= %v %e)"),
    (2, "(-- %v)"),
    (12, "(note %e)"),
    (2, "(note %c)"),
    (2, "(note [(get (in records i) :a) (get (in records i) :b)])"),
    (10, "(note %w)"),
    (2, "(note (get %s %w))"),
    (1, "%e"),
    (2, "(set global %e)"),
    (3, "(put items %i %e)"),
    (2, "(put bytes %i %e)"),
    (4, "(put fields %k %e)"),
    (1, "(put base %k %e)"),
    (1, "(put fields %k (if %c %e))"),
    (1, "(set (fields :a) (+ (fields :a) %e))"),
    (2, "(if (< (length items) 12) (array/push items %e))"),
    (1, "(if (< (length bytes) 12) (buffer/push-byte bytes %e))"),
    (1, "(if (< (length bytes) 12) (buffer/push bytes (band 255 %e) \"!\"))"),
    (1, "(if %t (note (array/pop items)))"),
    (1, "(if %t (array/clear items))"),
    (1, "(if %t (array/remove items %i))"),
    (1, "(buffer/bit-toggle bytes %i)"),
    (1, "(if %t (buffer/popn bytes 2))"),
    (2, "(if %t (put fields (% i 23) i))"),
    (1, "(if %t (put fields %k nil))"),
    (1, "(if %t (table/clear fields))"),
    (1, "(if %t (table/setproto fields @{:a 70 :d 71 :twice (fn [self x] x)}))"),
    (1, "(table/setproto fields (if %c base))"),
    (2, "(if %t (error %e))"),
    (1, "(if %c (break))"),
    (2, "(yield %e)"),
    (1, "(if %t (set %v (yield %e)))"),
    (1, "(if %t (signal 2 %e))"),
    (2, "(if %t (note-stack))"),
    (1, "(if (may-disturb %t) (gccollect))"),
    (1, "(if (may-disturb %t) (untrace (trace never-called)))"),
    (1, "(eachp [%1 %2] %r (note %1) (note %2))"),
    (2, "(let [%1 %e] %+(set saved (fn [& _] (set %v %e))))"),
];

pub const BLOCKS: Weighted = &[
    (5, "(when %c%b)"),
    (3, "(if %c (do%b) (do%b))"),
    (2, "(when %t%b)"),
    (3, "(let [%1 %e]%+%b)"),
    (3, "(do (var %1 %e)%!%b (note %1))"),
    (5, "(for %1 0 %m%+%b)"),
    (1, "(for %1 0 (% i 4)%+%b)"),
    // Series, whose terms follow from the counter.
    (
        2,
        "(let [%2 %w] (var k 0.5) (for %1 (- (% i 7) 4) %n (+= k (/ %2 (* %1 (- %1 %2))))) (note k))",
    ),
    (
        1,
        "(let [%2 (in xs i)] (var k 1.5) (var s 0) \
         (for %1 0 (% i 9) (+= s (math/sqrt (+ k %1)) (in ys %1)) (set k (- (* k %2) %1))) (note s))",
    ),
    (1, "(do (var s 0) (for %1 94906262 (+ 94906262 (% i 8)) (+= s (/ %g (* %1 %1)))) (note s))"),
    // Small counted loops, over stretches of the feeds that turn odd part of the way.
    (2, "(do (var s 0.5) (for %1 (max 0 (- i 11)) i (+= s (* (in xs %1) (in ys %1)))) (note s))"),
    (
        1,
        "(do (var s 1.5) (var k 0.5) \
         (loop [%1 :down-to [i (max 1 (- i 13)) 2]] (set k s) (*= s (in ys (- %1 1)))) (note [s k]))",
    ),
    (1, "(do (var s 0.5) (each %1 (array/slice ys (max 0 (- i 9)) i) (-= s %1)) (note s))"),
    (
        1,
        "(do (var s 1) (for %1 (max 0 (- i 10)) i (set s (bxor (brshift s 1) (in xs %1)))) (note s))",
    ),
    (
        1,
        "(let [%2 (array/slice ys (max 0 (- i 12)) i)] \
         (for %1 1 (length %2) (put %2 %1 (+ (%2 %1) (* 0.5 (%2 (- %1 1)))))) (note (last %2)))",
    ),
    (1, "(for %1 2147483645 2147483650%+%b)"),
    (1, "(loop [%1 :range [3 -4 -2]]%+%b)"),
    (1, "(loop [%1 :range [0 2 0.5]]%+%b)"),
    (2, "(do (var %1 0) (while (and (< %1 5) %+%c) (++ %1)%b))"),
    (4, "(each %1 %s%+%b)"),
    (1, "(eachk %1 %s%+%b)"),
    (2, "(each %1 (coro (for %2 0 %m (yield (+ %2 %e))))%+%b)"),
    (
        2,
        "(let [%2 (array/slice items)] (for %1 0 (- 4 (band i 1)) (note (length %2)) (array/push %2 %+%e)))",
    ),
    (1, "(let [%2 (range 6)] (for %1 0 (- 4 (band i 1)) (note (get %2 4)) (array/pop %2)%+%b))"),
    // Bounds checks that move ahead of their loop, and the near misses that must then fail.
    (2, "(let [%2 %s] (for %1 %w (% i 7) (note (assert (in %2 %1))) (if %c (break))))"),
    (2, "(let [%2 %s] (for %1 (- (% i 3) (if %t 1 0)) (length %2) (+= a (%2 %1))))"),
    (1, "(let [%2 (range 6)] (for %1 0 (% i 5) (+= a (%2 (+ %1 (div i steps) 1)))))"),
    (1, "(let [%2 (range 6)] (for %1 0 (% i 9) (+= a (%2 (- (if %t 6 5) %1)))))"),
    (1, "(let [%2 (range 6)] (loop [%1 :down-to [(% i 8) (if %t -1 0)]] (+= a (%2 %1))))"),
    (1, "(let [%2 (range (if %t 3 4))] (for %1 0 9 (+= a (%2 (band %1 3)) (%2 (% %1 4)))))"),
    (1, "(let [%2 (range (if %t 2 12))] (eachp [%1 v] %s (+= a (%2 %1))))"),
    (
        1,
        "(let [%2 (range 6)] (var lo (if %t -1 0)) (var hi (% i 8)) \
         (while (< lo hi) (+= a (%2 lo) (%2 hi)) (if (odd? lo) (-- hi)) (++ lo)))",
    ),
    (
        1,
        "(let [%2 (range 5)] (var k 0) (for %1 0 (% i 9) (+= a (%2 k)) (+= k (if (< %1 3) 1 %w))))",
    ),
    // Counters that are also kept as floats, and integers that each iteration waits for.
    (2, "(for %1 (- (% i 5) 3) %n (note (/ 1 (- (* 3 %1) i))) (+= a (* 0.5 (+ %1 %w))))"),
    (1, "(loop [%1 :down [%n -3 2]] (note (/ 2 (- 1 %1))) (if %c (break)))"),
    (1, "(for %1 2147483645 2147483650 (note (* 0.25 (* %1 -5))))"),
    (
        2,
        "(let [%2 @[0 -1 (in xs i) (in ys i) 2147483647 -2147483648 1 %w]] (var k i) \
         (for %1 0 9 (set k (bxor %1 (%2 (band k 7)))) (note k)))",
    ),
    // Numbers in memory that a loop carries in registers, unless something else may write there.
    (2, "(for %1 0 %m (set global (+ global %+%w)) (if %c (*= global 0.5)))"),
    (1, "(for %1 0 (- 5 (band i 1)) (set global (bxor global %+%w)) (+= saved-calls 0.25))"),
    (
        1,
        "(let [%2 (if %t fields @{:a 1})] (for %1 0 (- 4 (band i 1)) (+= (fields :a) %1) (*= (%2 :a) 2)) (note %2))",
    ),
    (
        1,
        "(let [%2 @[1 2]] (for %1 0 (- 4 (band i 1)) (+= (%2 0) (%2 1)) (+= (%2 %i) %1)) (note %2))",
    ),
    (
        1,
        "(let [%2 @[1 %e]] (for %1 0 (- 4 (band i 1)) (+= (%2 0) (%2 1)) (if %c (-= (%2 1) %1))) (note %2))",
    ),
    (
        1,
        "(do (var %2 %e) ((fn [] (for %1 0 (- 5 (band i 1)) (set %2 (% (* 7 %2) 11))))) (note %2))",
    ),
    (
        1,
        "(let [%2 [@[1] 2 @{}]] (for %1 0 (- 3 (band i 1)) (put items 0 (%2 %1)) (put items 1 (%2 0))))",
    ),
    (2, "(attempt%b)"),
    (1, "(try (do%b) ([%1] (note %1)%b))"),
    (1, "(defer (note %e)%b)"),
    (1, "(with-dyns [:setting %e]%b)"),
    (2, "(let [%1 (fn []%b)] (%1) (note %e) (%1))"),
    (
        1,
        "(let [%2 @[]] (for %1 0 (- 3 (band i 1)) %+(array/push %2 (fn [] %e))) (each f %2 (note (f))))",
    ),
    (2, "(let [%1 [%e %e] %2 @{:a %1 :b %e}]%b (if %t (note [%1 %2 (= %1 (%2 :a))])))"),
    (1, "(let [%1 @[%e] %2 [%1 %1]]%b (when %t (array/push (%2 0) 1) (note %2)))"),
];

pub const ARITHMETIC: Weighted = &[
    (6, "(+ %e %e)"),
    (4, "(- %e %e)"),
    (5, "(* %e %e)"),
    (1, "(+ %e %e %e)"),
    (1, "(- %e)"),
    (1, "(* %e %e %e)"),
    (3, "(% %e %e)"),
    (3, "(mod %e %e)"),
    (3, "(div %e %e)"),
    (2, "(% %e 7)"),
    (1, "(mod %e 1000003)"),
    (1, "(div %e 4)"),
    (1, "(cmp %e %e)"),
    (1, "(inc %e)"),
    (1, "(min %e %e)"),
    (1, "(max %e %e %e)"),
    (1, "(math/abs %e)"),
    (1, "(math/floor (/ %e %e))"),
];

/// The JIT holds these as integers, and reasons about their ranges.
pub const WHOLE: Weighted = &[
    (5, "(+ %w %w)"),
    (5, "(- %w %w)"),
    (7, "(* %w %w)"),
    (1, "(% %w %w)"),
    (1, "(% %w %n)"),
    (1, "(mod %w %w)"),
    (1, "(div %w %n)"),
    (1, "(if (%o %w %w) %w %w)"),
    (1, "(let [%1 %w] (if (%o %1 %w) (+ %1 %w) (* %1 %w)))"),
    (2, "(let [%1 %w] (- (+ %1 %g) %1))"),
    (1, "(bxor (% %w 2147483648) (- i))"),
    (1, "(brshift (blshift i 27) %w)"),
];

pub const WHOLE_LEAVES: Weighted = &[
    (4, "i"),
    (3, "%n"),
    (2, "-%n"),
    (2, "%g"),
    (2, "(- i 12)"),
    (2, "(- 15 i)"),
    (2, "(- (% i 5) 2)"),
    (1, "(band i %n)"),
    (1, "(* i 107374183)"),
    (1, "(* i 450359962737049)"),
    (1, "(+ i 9007199254740975)"),
    (1, "(length %s)"),
    (1, "(bytes 0)"),
    (1, "(bor 0 %e)"),
];

pub const ON_REALS: Weighted = &[
    (4, "(/ %e %e)"),
    (1, "(/ %e 4)"),
    (1, "(- (* 2 %e) (/ %e 0.5))"),
    (1, "(/ %e)"),
    (2, "(math/floor %e)"),
    (1, "(math/ceil %e)"),
    (1, "(math/trunc %e)"),
    (1, "(math/round %e)"),
    (1, "(math/sqrt %e)"),
    (1, "(math/sin %e)"),
    (1, "(math/pow %e %e)"),
    (1, "(math/atan2 (math/exp %e) (math/log %e))"),
];

pub const ON_BITS: Weighted = &[
    (3, "(band %e %e)"),
    (2, "(bor %e %e)"),
    (2, "(bxor %e %e)"),
    (1, "(bnot %e)"),
    (1, "(band %e 255)"),
    (2, "(blshift %e %e)"),
    (1, "(blshift %e 29)"),
    (2, "(brshift %e %e)"),
    (1, "(brushift %e %e)"),
    (1, "(brushift %e %n)"),
    // Logical shifts and rotations become one instruction. Their near misses must not.
    (1, "(band (brshift %e 8) (if %t 0x7FFFFF 0xFFFFFF))"),
    (1, "(let [%1 %w] (- (band (brshift %1 1) 0x7FFFFFFF) (band (brshift %1 31) 3)))"),
    (2, "(let [%1 %w] (bor (blshift %1 5) (band (brshift %1 27) 31)))"),
    (1, "(let [%1 %e] (bxor (band (brshift %1 7) 0x1FFFFFF) (blshift %1 25)))"),
    (1, "(let [%1 %w] (bor (blshift %1 6) (band (brshift %1 27) 31)))"),
    (1, "(bor (blshift %w 5) (band (brshift %w 27) 31))"),
];

pub const LOOKUPS: Weighted = &[
    (3, "(in %s %i)"),
    (2, "(%s %i)"),
    (2, "(let [%1 %i] (%1 %s))"),
    (1, "(or (get %e %k) 0)"),
    // Long enough for the grammar to become machine code in the middle of a match.
    (
        1,
        "(length (peg/match ['any ['+ ['* '(<- \"a\") ['cmt '(<- (some \"1\")) (fn [_] %t)]] '(group (* (<- 1) (? \"2\")))]] \
         (string/repeat \"a1b22\" 9)))",
    ),
    (1, "(length (slice %s %i %w))"),
    (1, "(if (buffer/bit bytes %w) 1 0)"),
    (1, "(length (string/slice \"some letters\" %w (if %t nil -2)))"),
    (1, "(or (string/find \"e\" \"some letters\" %w) (if (= (string/slice \"ab\" %i) \"b\") 1 0))"),
    (2, "(or (get %s %e) 0)"),
    (1, "(get %s %i 5)"),
    (2, "(length %s)"),
    (1, "(or (next %s %e) -1)"),
    (3, "(%r %k)"),
    (2, "(get %r %k 4)"),
    (1, "(in %r %k)"),
    (1, "(length %r)"),
    (1, "(array/peek items)"),
    (1, "(let [[%1 %2] %s] (+ %1 %2))"),
    (2, "(let [[%1 & %2] %s] (note %2) %1)"),
    (1, "(let [[_ _ & %1] [%e %e %e]] (note %1) (length %1))"),
    (1, "(let [[& %1] (in records i)] (length %1))"),
    (1, "((fn [& %1] (def [_ & %2] %1) (+ 0 ;%2)) %e %e %e)"),
    (1, "(let [{:a %1 :d %2} %r] (or %2 %1))"),
    (1, "(dyn :setting 3)"),
];

pub const CALLS: Weighted = &[
    (10, "(%f i %e %e)"),
    (2, "((if %c %f %f) i %e %e)"),
    (1, "((if %t %f +) i %e %e)"),
    (1, "((if %t math/abs math/floor) %e)"),
    (1, "(%f i ;[%e %e])"),
    (1, "(apply %f i @[%e %e])"),
    (1, "((if %t apply apply) + %e 2 %e items)"),
    (1, "(+ %e ;items)"),
    (1, "(if %t (%f ;[i]) 1)"),
    // A saved closure may reach this call again, so the calls are counted.
    (2, "(if (< (++ saved-calls) 300) (saved %e))"),
    (2, "(:twice fields %e)"),
    (2, "(let [%2 %e] ((fn [%1] %+%e) %2))"),
    (1, "(((fn [%1] (fn [] %+%e)) 3))"),
    (1, "(reduce (fn [%1 %2] %+(+ %2 %e)) 0 [1 %n 3])"),
    (1, "(last (map (fn [%1] %+%e) [1 %n 3]))"),
    (1, "(length (filter (fn [%1] %+%c) [1 %n 3]))"),
    (1, "(from-native (fn [] %e))"),
    (1, "(from-native (fn [] (if %t (yield %e)) %e))"),
    (2, "(if (may-disturb %t) (descend 60000) %e)"),
    (1, "((rivals (% i 6)) %e 2 3 %e)"),
    (1, "(+ ((rivals (% i 6)) 1 2 3 4 %e) ((rivals (% i 5)) 1 2 3 4 5 %e))"),
    (1, "(+ ((rivals (% i 6)) 1 2 3 4 5 6 %e) ((rivals (% i 5)) 1 2 3 4 5 6 7 %e))"),
    (1, "((fn [p q r s t u v w %1] %+(- %e p w)) i 2 3 4 5 6 7 8 9)"),
    (1, "(if %t ((fn [%1] %1) 1 %e) %e)"),
    (1, "((if %t items +) 1 %e)"),
];

pub const OBJECTS: Weighted = &[
    (2, "(get [%e %e] %i 0)"),
    (1, "(get @[%e %e] %i 0)"),
    (2, "(get {:a %e :b %e} %k 0)"),
    (2, "(get @{:a %e :b %e 0 1} %k 0)"),
    (1, "(length {:a (if %c 1) :b %e})"),
    (1, "(length (table %k %e :a 1))"),
    (2, "(let [[%1 %2] (if %c [%e 1] [2 %e])] (- %1 %2))"),
    (1, "(let [%1 @{:a %e}] (put %1 %k %e) (get %1 :a 0))"),
    (1, "(let [%1 @[%e]] (array/push %1 %e) (- (array/pop %1) (%1 0)))"),
    (1, "(length (string %i %k))"),
    (1, "(get (struct %k %e :a %e) :a 0)"),
    (1, "(length @{:a (if %t nil %e) :b false})"),
    (1, "(match [%e %e] [1 %1] %1 [%2 %2] 2 _ 3)"),
];

pub const CONTROL: Weighted = &[
    (8, "(if %c %e %e)"),
    (2, "(if %t %e %e)"),
    (1, "(or (and %c %e) %e)"),
    (1, "(case %e 1 %e 2 %e 0)"),
    (1, "(set %v %e)"),
    (1, "(do%b %e)"),
    (1, "(try %e ([%1] (note %1) 0))"),
    (1, "(label %1 (if %c (return %1 %e)) %e)"),
    (1, "(let [%2 %e] (resume (fiber/new (fn [%1] %+(yield %e))) %2))"),
    (1, "(let [%2 (coro (try (yield 1) ([%1] %+%e)))] (resume %2) (cancel %2 3))"),
    (1, "(let [%2 (coro (if %c (yield %e)) 2)] (resume %2) (resume %2))"),
    (1, "(let [%2 (fiber/new (fn [& %1] (yield (length %1))) :yi)] (resume %2 (if %c 1)))"),
    // Stock loses track of its frames if a callback propagates from a fiber that has finished.
    (
        1,
        "(let [%2 (fiber/new (fn [] (if %t (signal 1 %e) 4)) :t1) %1 (resume %2)] \
         (if (and is-in-native (= :dead (fiber/status %2))) %1 (propagate %1 %2)))",
    ),
    (
        1,
        "(let [%2 (fiber/new (fn [p] (var q p) (for r 0 9 (set q (+ q q r)) (yield q))))] \
         (resume %2 %w) (repeat %m (resume %2)) (resume (unmarshal (marshal %2))))",
    ),
];

pub const CONDITIONS: Weighted = &[
    (14, "(%o %e %e)"),
    (2, "(%o %e %e %e)"),
    (3, "(%o %w %w)"),
    (3, "(= 0 (% i %n))"),
    (2, "(and (%o %e %e) (%o %e %e))"),
    (2, "(or (%o %e %e) %t)"),
    (1, "(not (%o %e %e))"),
    (1, "(%o [%e 1] [%e 1])"),
    (1, "(%o %k %k)"),
    (1, "(nil? %e)"),
    (1, "(number? %e)"),
    (1, "(= (type %e) (type %e))"),
    (1, "(int? %e)"),
    (1, "(nat? %e)"),
    (1, "(indexed? %s)"),
    (1, "(= (bytes? %s) (dictionary? %r))"),
    (1, "(or (abstract? %e) (lengthable? %e))"),
    (1, "(truthy? %e)"),
];

pub const LATE: Weighted = &[
    (2, "(= i (* steps (- rounds 1)))"),
    (2, "(= i (- (* steps (- rounds 1)) 1))"),
    (2, "(> (* 3 i) (* 2 steps rounds))"),
    (1, "(= 6 (% i 7))"),
];

pub const INDICES: Weighted =
    &[(4, "(in indices i)"), (1, "0"), (1, "1"), (1, "3"), (2, "(% i 4)"), (1, "(div i steps)")];

pub const KEYS: Weighted =
    &[(4, ":a"), (2, ":b"), (1, ":c"), (1, ":d"), (3, "(in keys i)"), (1, "[(% i 2) 0]")];

pub const SEQUENCES: Weighted =
    &[(4, "items"), (2, "bytes"), (4, "(in sequences i)"), (1, "[2 4 6 8]"), (1, "\"abcd\"")];

pub const RECORDS: Weighted = &[(3, "fields"), (3, "(in records i)"), (1, "{:a 5 :b 6 :c 7}")];
