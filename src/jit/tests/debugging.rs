//! What steps and breakpoints cost.

use super::{compilations, run};
use crate::bytecode::HANDLERS_CHOSEN;

/// Defines `f`, a function of 5,000 statements that has already run.
const LONG_FUNCTION: &str =
    "(def f (eval ~(fn [] (var sum 0) ,;(array/new-filled 5000 '(+= sum 1)) sum))) (f)";

/// For how many instructions `source` has a handler chosen, after `LONG_FUNCTION`.
fn handlers_chosen(source: &str) -> usize {
    let total =
        |source: &str| run(&format!("{LONG_FUNCTION} {source}"), |_, _| HANDLERS_CHOSEN.take());
    total(source) - total("")
}

#[test]
fn a_step_or_a_breakpoint_takes_the_same_work_in_any_function() {
    for source in [
        "(def fiber (fiber/new f :d)) (for _ 0 1000 (debug/step fiber))",
        "(for pc 0 1000 (debug/fbreak f pc)) (for pc 0 1000 (debug/unfbreak f pc))",
    ] {
        let work = handlers_chosen(source);
        assert!((2000..10_000).contains(&work), "{work} for {source}");
    }
}

#[test]
fn a_step_keeps_compiled_code_that_has_nothing_to_do_with_it() {
    let tracer = "(defn subject [n] (+ n 1)) (def fiber (fiber/new f :d))
        (for n 0 200 (debug/step fiber) (repeat 10 (call subject n)))";
    assert_eq!(compilations(&format!("{LONG_FUNCTION} {tracer}")).len(), 1);
}
