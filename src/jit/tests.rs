//! Checks that the optimisations happen. Whether their results are right is for the script and
//! differential tests, which compare with stock.

mod coverage;
mod debugging;
mod library;
mod lifetime;
mod passes;
mod verifier;

use std::cell::RefCell;
use std::rc::Rc;

use super::ir::{Entry, Graph};
use super::observer::Observer;
use super::tiering::Jit;
use super::unit::Unit;
use super::{Mode, Options, build};
use crate::boot;
use crate::bytecode::{FuncDef, Function};
use crate::value::{Table, Value};
use crate::vm::Fiber;

struct Listings(Rc<RefCell<Vec<String>>>);

impl Observer for Listings {
    fn wants_listing(&self, def: FuncDef) -> bool {
        def.parts.name.is_some_and(|name| name.as_bytes() == b"subject")
    }

    fn installed(&self, unit: &Unit) {
        self.0.borrow_mut().extend(unit.code().listing.iter().map(|listing| listing.ir.clone()));
    }
}

/// Runs `source` under the eager JIT, and gives `inspect` its value and the IR of each compilation
/// of the function `subject`. The source can use `call` for a call that is never inlined.
fn run<T>(source: &str, inspect: impl FnOnce(Value, Vec<String>) -> T) -> T {
    boot::start(Options { mode: Mode::Eager, ..Options::default() });
    let listings = Rc::default();
    Jit::current().observers.borrow_mut().push(Box::new(Listings(Rc::clone(&listings))));
    let source = format!("(defn call [f & args] (f ;(array/slice args))) {source}");
    let eval = boot::core_lookup().get(Value::symbol("eval-string")).to().unwrap();
    let fiber = Fiber::with_args(eval, &[Value::string(source)]).unwrap();
    let env = Table::with_capacity(0);
    env.set_proto(Some(boot::core_env()));
    fiber.set_env(Some(env));
    let value = fiber.resume(Value::NIL).unwrap_or_else(|raise| panic!("{}", raise.value));
    let result = inspect(value, listings.take());
    // SAFETY: the program has finished, and no test keeps anything of the heap.
    unsafe { boot::stop() };
    result
}

fn compilations(source: &str) -> Vec<String> {
    run(source, |_, listings| listings)
}

/// Runs `source`, and gives `inspect` a new graph for calls of its function `subject`.
fn with_graph<T>(source: &str, inspect: impl FnOnce(Graph) -> T) -> T {
    run(&format!("{source} subject"), |subject, _| {
        let def = subject.to::<Function>().unwrap().def();
        inspect(
            build::build(def, Entry::Call(def.parts.arity), false, build::Inlining::Full).unwrap(),
        )
    })
}

/// The last IR for `subject`, from its first loop on.
fn loop_of(source: &str) -> String {
    let ir = compilations(source).pop().expect("the function is compiled");
    ir.split_once(" loop\n").unwrap_or_else(|| panic!("no loop in\n{ir}")).1.to_owned()
}

#[track_caller]
fn assert_lacks(ir: &str, operations: &[&str]) {
    for operation in operations {
        assert!(!ir.contains(operation), "{operation} is in\n{ir}");
    }
}

#[test]
fn a_counted_loop_over_an_array_keeps_only_its_element_check() {
    let ir = loop_of(
        "(defn subject [xs] (var sum 0) (for i 0 (length xs) (+= sum (xs i))) sum)
         (repeat 20 (call subject @[1.5 2 3 4 5 6]))",
    );
    assert_lacks(&ir, &["Untag", "ToInt", "CheckRange", "CheckIndex", "Load(Half", "Helper"]);
    assert_eq!(ir.matches("= ToFloat").count(), 1, "{ir}");
}

#[test]
fn a_closure_passed_to_reduce_is_inlined_and_never_allocated() {
    let ir = compilations(
        "(defn subject [xs k] (+ 1 (reduce |(+ $0 (* k $1)) 0 xs)))
         (repeat 20 (call subject @[1 2 3] 2))",
    );
    assert_lacks(ir.last().unwrap(), &["New(", "Call ", "Helper"]);
}

#[test]
fn tuples_structs_and_named_arguments_that_do_not_escape_are_not_allocated() {
    let ir = loop_of(
        "(defn pair [x] [x (+ x 1)])
         (defn scale [x &named by] (* x by))
         (defn subject [n]
           (var sum 0)
           (for i 0 n (let [[a b] (pair i) {:c c} {:c (scale a :by b)}] (+= sum c)))
           sum)
         (repeat 20 (call subject 10))",
    );
    assert_lacks(&ir, &["New(", "Call ", "Helper"]);
}

#[test]
fn a_field_is_found_once_for_a_whole_loop() {
    let ir = loop_of(
        "(defn subject [body n] (repeat n (+= (body :x) (body :dx))) body)
         (repeat 20 (call subject @{:x 0.5 :dx 2} 10))",
    );
    assert_lacks(&ir, &["KeyMoved", "Lookup", "Helper"]);
}

#[test]
fn a_field_that_moves_is_updated_with_no_call() {
    let all = compilations(
        "(defn subject [counter] (++ (counter :n)))
         (repeat 20 (call subject @{:n 0}) (call subject @{:n 0 :a 1 :b 2}))",
    );
    let ir = all.last().unwrap();
    assert!(ir.contains("Lookup") && ir.contains("FindBucket"), "{ir}");
    assert_lacks(ir, &["Helper"]);
}

#[test]
fn a_tail_call_to_itself_is_a_loop_on_integers() {
    let ir = loop_of(
        "(defn subject [n total] (if (= n 0) total (subject (- n 1) (bxor total n))))
         (repeat 20 (call subject 10 0))",
    );
    assert_lacks(&ir, &["Call", "ToInt"]);
}

#[test]
fn a_tiny_recursion_inlines_two_levels_of_itself() {
    let all = compilations(
        "(defn subject [n] (if (< n 1) 1 (+ 1 (subject (- n 1))))) (repeat 20 (call subject 9))",
    );
    let ir = all.last().unwrap();
    assert_eq!((ir.matches("IntCompare(Less)").count(), ir.matches("CallSelf").count()), (3, 1));
}

#[test]
fn functions_that_call_each_other_are_copied_only_once_more() {
    let all = compilations(
        "(defn subject [n other] (if (< n 1) 1 (* 2 (other (- n 1) other))))
         (defn other [n other] (+ 1 (subject n other)))
         (repeat 20 (call subject 9 other))",
    );
    let ir = all.last().unwrap();
    assert_eq!(ir.matches("Compare(Less)").count(), 2, "{ir}");
}

#[test]
fn a_hoisted_bounds_check_that_fails_goes_back_into_its_loop() {
    let ir = loop_of(
        "(defn subject [xs] (for i 0 100 (if (= (xs i) 5) (break))))
         (repeat 20 (call subject @[1 2 3 4 5]))",
    );
    assert!(ir.contains("CheckIndex"), "{ir}");
}

#[test]
fn a_failing_guard_is_replaced_by_the_general_operation() {
    let all = compilations(
        "(defn subject [x] (+ x x))
         (def operands [1 (int/s64 2)])
         (for i 0 2000 (call subject (operands (if (< i 5) 0 (% i 2)))))",
    );
    assert!(all[0].contains("ToFloat") && all.last().unwrap().contains("Helper(arithmetic)"));
    assert!(all.len() <= 3, "compiled {} times", all.len());
}

#[test]
fn recompilation_ends_however_erratic_the_program() {
    let source = |rounds: usize| {
        format!(
            "(def rng (math/rng 1))
             (def things [@[1 2] [1.5] @{{0 1}} {{0 -0.5}} \"ab\" @\"c\" :k nil 7 (int/u64 3)])
             (defn pick [] (things (math/rng-int rng 10)))
             (defn subject [a b] [(get a 0) (get b a) (= a b) (< a b) (if (bytes? a) (length a))])
             (repeat {rounds} (call subject (pick) (pick)))"
        )
    };
    let (short, long) = (compilations(&source(2_000)).len(), compilations(&source(20_000)).len());
    assert!(short > 1 && long == short, "{short} compilations, then {long}");
}
