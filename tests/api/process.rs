//! What all the VMs of a process, and their host, share.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use jamjit::Vm;

#[test]
fn the_environment_changes_while_other_threads_read_it() {
    let vm = Vm::new().unwrap();
    vm.eval::<()>(r#"(os/setenv "CROWD_FIRST" "1") (os/setenv "CROWD_STEADY" "yes")"#).unwrap();
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let vm = Vm::new().unwrap();
            while !is_done.load(Relaxed) {
                vm.eval::<()>("(repeat 200 (os/date 0 true))").unwrap();
                assert_eq!(std::env::var("CROWD_STEADY").unwrap(), "yes");
            }
        });
        let result = vm.eval::<()>(
            r#"(os/setenv "CROWD_FIRST")
               (for i 0 3000 (os/setenv (string "CROWD" i) (string i)))
               (for i 1 3000 (os/setenv (string "CROWD" i)))"#,
        );
        is_done.store(true, Relaxed);
        result.unwrap();
    });
    let left: Vec<_> = std::env::vars().filter(|(name, _)| name.starts_with("CROWD")).collect();
    assert_eq!(left, [("CROWD_STEADY".into(), "yes".into()), ("CROWD0".into(), "0".into())]);
}
