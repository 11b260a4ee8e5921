//! Longer ways to write an expression, each of which evaluates it once and gives its value.
//! `$` is the expression and `_v` a fresh name.

pub const WRAPPERS: &[&str] = &[
    // Closures.
    "((fn [] $))",
    "(let [_v (fn [] $)] (_v))",
    "((fn [_v] (_v)) (fn [] $))",
    "(do (var _v nil) ((fn [] (set _v $))) _v)",
    "(in (map (fn [_v] $) [0]) 0)",
    // Aliases.
    "(let [_v $] _v)",
    "(do (var _v nil) (set _v $) _v)",
    "((fn [_v] _v) $)",
    "((fn [&opt _v] _v) $)",
    "((fn [& _v] (in _v 0)) $)",
    "(let [_v $] ((fn [] _v)))",
    "(let [_v $] (if _v _v _v))",
    "(identity $)",
    "(apply identity [$])",
    // Containers.
    "(in [$] 0)",
    "(in @[0 $] 1)",
    "(get {:held $} :held)",
    "(get @{:held $} :held)",
    "(let [[_v] [$]] _v)",
    "(array/pop (array/push @[] $))",
    "(get (put @{} :held $) :held)",
    "(get (table/setproto @{} @{:held $}) :held)",
    "(get-in @{:held [$]} [:held 0])",
    "(identity ;[$])",
    // Fibers, which pass on every signal.
    "(try $ ([_v _v-fiber] (propagate _v _v-fiber)))",
    "(defer nil $)",
    "(edefer nil $)",
    "(resume (fiber/new (fn [] $) :i))",
    "(let [_v (fiber/new (fn [] $) :i)] (resume _v) (fiber/last-value _v))",
    "(resume (fiber/new (fn [_v] _v) :i) $)",
    // Loops.
    "(do (var _v nil) (repeat 1 (set _v $)) _v)",
    "(do (var _v nil) (for _v-turn 0 12 (if (= _v-turn 11) (set _v $))) _v)",
];
