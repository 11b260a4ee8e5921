//! What compiled code keeps alive.

use super::{Function, Jit, run};
use crate::heap::{Mark, heap};
use crate::vm::Compiler;

/// Whether `subject` still has its code after a collection during a call of it. It has inlined `callee`,
/// which `after_training` may drop.
fn stays_compiled(after_training: &str) -> bool {
    let source = format!(
        "(defn subject [callee then] (if callee (callee)) (call then) nil)
         (def holder @[(eval '(fn [] @{{}}))])
         (defn idle [] nil)
         (defn train [] (repeat 50 (call subject (first holder) idle) (call subject nil idle)))
         (resume (fiber/new train))
         {after_training}
         (call subject nil gccollect)
         subject"
    );
    run(&source, |subject, listings| {
        assert!(!listings.is_empty());
        subject.to::<Function>().unwrap().def().compiled_entry(2).is_some()
    })
}

#[test]
fn code_that_refers_to_garbage_is_discarded() {
    assert!(stays_compiled(""));
    assert!(!stays_compiled("(array/clear holder)"));
}

#[test]
fn stale_code_that_is_running_is_not_entered_again() {
    run("(defn subject [] \"text\") (repeat 50 (call subject)) subject", |subject, _| {
        let (def, jit) = (subject.to::<Function>().unwrap().def(), Jit::current());
        let running: Vec<usize> = jit.units.borrow().keys().copied().collect();
        // No cycle has marked anything, so by its mark the string is dead.
        heap().deciding_mark.set(Mark::Reached);
        assert!(!jit.trace_stale_code(&[]) && def.compiled_entry(0).is_some());
        assert!(jit.trace_stale_code(&running));
        assert!(def.compiled_entry(0).is_none());
    });
}
