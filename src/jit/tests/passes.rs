//! What each pass does to a small function, as text in `snapshots`. After a change that is meant,
//! run these with `UPDATE_EXPECT=1` and read the difference.

use std::collections::HashMap;

use super::with_graph;
use crate::jit::passes;

/// Compares the IR before the first run of `pass` and after its last with the snapshot `name`.
fn check(pass: &str, name: &str, subject: &str, arguments: &str) {
    let source = format!("{subject} (repeat 20 (call subject {arguments}))");
    let steps = with_graph(&source, |mut graph| {
        let mut steps = Vec::new();
        passes::optimize(&mut graph, &mut |step, graph| {
            passes::verify(graph).unwrap();
            steps.push((step == pass, graph.to_string()));
        });
        steps
    });
    let first = steps.iter().position(|step| step.0).expect("the pass runs");
    let runs = steps[first..].iter().take_while(|step| step.0).count();
    let (before, after) = (&steps[first - 1].1, &steps[first + runs - 1].1);
    let subject: Vec<_> = subject.split_whitespace().collect();
    let text = format!("{}\n\n== before\n{before}\n== after {pass}\n{after}", subject.join(" "));
    // Frame states are most of the text, and matter only to the passes that read them.
    let text = tidy(&text, pass == "dead_code");
    expect_test::expect_file![format!("snapshots/{pass}-{name}.txt")].assert_eq(&text);
}

/// Numbers nodes as they appear, so that one more in the builder does not change every line.
fn tidy(text: &str, with_states: bool) -> String {
    let (mut numbers, mut out) = (HashMap::new(), String::new());
    for line in text.lines() {
        let has_state = !with_states && line.starts_with("    ");
        let line = line.split_once(" @").filter(|_| has_state).map_or(line, |parts| parts.0);
        for piece in line.trim_end().split_inclusive(|c: char| !c.is_ascii_alphanumeric()) {
            let word = piece.trim_end_matches(|c: char| !c.is_ascii_alphanumeric());
            if word.strip_prefix('v').is_some_and(|digits| digits.parse::<u32>().is_ok()) {
                let next = numbers.len();
                out += &format!("v{}{}", numbers.entry(word).or_insert(next), &piece[word.len()..]);
            } else {
                out += piece;
            }
        }
        out.push('\n');
    }
    out
}

const TOTAL: &str = "(defn subject [xs n] (var sum 0) (for i 0 n (+= sum (xs i))) sum)";
const SIX: &str = "@[0.5 1 2 3 4 5] 6";

#[test]
fn phis_drops_a_variable_that_no_path_assigns() {
    let subject = "(defn subject [n x] (var y x) (for i 0 n (if (< i 0) (set y (+ y y)))) y)";
    check("phis", "unassigned", subject, "6 :a");
}

#[test]
fn value_numbering_hoists_guards_and_loads() {
    check("value_numbering", "hoisting", TOTAL, SIX);
}

#[test]
fn value_numbering_forwards_a_store_but_not_past_another_that_may_alias() {
    let subject = "(defn subject [a b] (put a 0 1) (def x (a 0)) (put b 0 2) (+ x (a 0)))";
    check("value_numbering", "forwarding", subject, "@[0] @[0]");
}

#[test]
fn polls_leaves_only_the_loop_that_may_never_end() {
    let subject = "(defn subject [xs] (var n 0) (while (< n 9.5) (each x xs (+= n x))) n)";
    check("polls", "nested", subject, "@[0.5 1 1.25]");
}

#[test]
fn ranges_removes_the_overflow_check_of_a_counter() {
    check("ranges", "counter", "(defn subject [n] (var i 0) (while (< i n) (++ i)) i)", "6");
}

#[test]
fn bounds_checks_a_counted_loop_once() {
    check("bounds", "counted", TOTAL, SIX);
}

#[test]
fn bounds_checks_both_ends_of_an_offset_index() {
    let subject = "(defn subject [xs n k] (var sum 0) (for i 0 n (+= sum (xs (- k i)))) sum)";
    check("bounds", "offset", subject, "@[0.5 1 2 3 4 5] 6 5");
}

#[test]
fn bounds_lets_each_vouch_for_a_second_array() {
    let subject = "(defn subject [xs ys] (eachp [i x] xs (put ys i x)))";
    check("bounds", "each", subject, "@[1 2 3 4 5 6] @[1 2 3 4 5 6]");
}

#[test]
fn polls_drops_the_poll_of_a_short_count() {
    check("polls", "count", "(defn subject [x] (var y x) (repeat 100 (*= y 0.5)) y)", "1.5");
}

#[test]
fn dead_code_sinks_a_tuple_that_only_an_exit_needs() {
    let subject = "(defn subject [x y] (def pair [x y]) (put x 0 1) (+ (pair 1) 1))";
    check("dead_code", "sinking", subject, "@[0] 2");
}
