//! The ways by which a script reaches the host.

/// Bodies of `(fn [host guest] ...)`. Each calls `host` or a method of `guest` once, lets its error
/// through, and otherwise gives the text that it gave.
pub const ROUTES: &[&str] = &[
    "(host)",
    "(:visit guest)",
    "(+ guest 1)",
    "(do (var got nil) (length (wrap guest |(set got (host)))) got)",
    "(try (host) ([e f] (propagate e f)))",
    "(defer (churn 50) (host))",
    "(resume (fiber/new host))",
    "(first (seq [got :in (generate [:repeat 1] (host))] got))",
    "(apply host [])",
    "(do (var got nil) (for i 0 700 (def kept @[i]) (when (= i 650) (set got (host))) (assert (= i (kept 0)))) got)",
    "((fn f [n] (if (= n 0) (host) (let [kept [n]] (def got (f (- n 1))) (assert (= n (kept 0))) got))) 2000)",
    r#"(first (string/split "!" (string/replace (buffer "a") (fn [_] (gccollect) (churn 50) (host)) (buffer "a!"))))"#,
    r#"(string/replace "a" (fn [_] (string/replace "b" (fn [_] (sink 500) (host)) "b")) "a")"#,
    r#"(let [[a b got] (peg/match ~(* (/ '1 ,|@[$]) (group '1) (/ 1 ,|(host))) (buffer "xyz"))] (assert (deep= [a b] [@["x"] @["y"]])) got)"#,
    r#"(string (peg/replace-all ~(cmt '1 ,|(do (churn 50) $)) (fn [& _] (host)) "a"))"#,
    "(do (var got nil) (with-dyns [*out* (fn [_] (set got (host)))] (prin 1)) got)",
    "(* @{:* (fn [_ _] (churn 50) (host))} 2)",
    "(do (var got nil) (sort @[2 1] (fn [a b] (or got (set got (host))) (< a b))) got)",
    "(do (def env (make-env)) (put env 'm @{:macro true :value |(host)}) (eval '(m) env))",
];

pub const HELPERS: &str = "
    (defn churn [n] (length (seq [i :range [0 n]] @{:n (string i)})))
    (defn sink [n] (if (= n 0) 0 (+ 1 (sink (- n 1)))))
    (defn wrap [guest f] (f) guest)
    (defn echo [x] (churn 20) x)
    (defn counter [n] (forever (yield (string n)) (churn 10)))
    (defn fill []
      (def hoard @[])
      (var refusals 0)
      (while (< refusals 5)
        (try (array/push hoard (seq [i :range [0 40]] [i (string/repeat :x 600)])) ([_] (++ refusals))))
      (array/clear hoard))
";

/// Sources that fail, and part of what each says.
pub const FAILURES: &[(&str, &str)] = &[
    ("(error :planned)", "planned"),
    ("(+ 1", "parse error"),
    ("(no-such-name)", "unknown symbol"),
    ("(yield 1)", "coerced from yield"),
    (r#"(string/replace "a" (fn [_] (yield)) "a")"#, "coerced from yield"),
    (r#"((fn f [_] (string/replace "a" f "a")) nil)"#, "recursed too deeply"),
    ("((fn f [] (resume (fiber/new f))))", "recursed too deeply"),
    ("(ffi/native)", "forbidden by sandbox"),
];
