//! What compiled code keeps alive.

use super::{Function, run};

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
fn running_code_that_refers_to_garbage_is_not_entered_again() {
    assert!(stays_compiled(""));
    assert!(!stays_compiled("(array/clear holder)"));
}
