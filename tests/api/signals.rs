//! The host's signals are its own.

use crate::each_tier;

fn actions() -> [libc::sighandler_t; 3] {
    // SAFETY: an all-zero action is valid, and with no new one given the call only reads.
    [libc::SIGPIPE, libc::SIGINT, libc::SIGQUIT].map(|signal| unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action);
        action.sa_sigaction
    })
}

#[test]
fn children_inherit_the_hosts_actions_and_leave_them_as_they_were() {
    let before = actions();
    assert_eq!(before[0], libc::SIG_IGN, "a Rust program starts with SIGPIPE ignored");
    each_tier(|vm| {
        vm.eval::<()>("(def line `kill -PIPE $$`) (protect (os/posix-exec [`/absent`])) nil")?;
        assert_eq!(vm.eval::<i32>("(os/execute [`sh` `-c` line] :p)")?, 0);
        assert_eq!(vm.eval::<i32>("(sum (ev/gather (os/shell line) (os/shell line)))")?, 0);
        assert_eq!(actions(), before);
        Ok(())
    });
}
