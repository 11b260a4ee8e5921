//! While `os/shell` waits, Ctrl-C and Ctrl-\ are for its command alone, as with C's `system`.

use std::sync::{Mutex, MutexGuard, PoisonError};

const SIGNALS: [i32; 2] = [libc::SIGINT, libc::SIGQUIT];

/// How many commands are running, and the actions that were in force before the first.
static DISPLACED: Mutex<Option<(usize, [libc::sigaction; 2])>> = Mutex::new(None);

fn displaced() -> MutexGuard<'static, Option<(usize, [libc::sigaction; 2])>> {
    DISPLACED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The process ignores both signals for as long as one of these lives.
pub(crate) struct KeyboardSignalsIgnored(());

impl KeyboardSignalsIgnored {
    pub fn new() -> Self {
        // SAFETY: an all-zero action is valid, and both pointers are to locals.
        let ignore = |signal: i32| unsafe {
            let [mut action, mut previous]: [libc::sigaction; 2] = std::mem::zeroed();
            action.sa_sigaction = libc::SIG_IGN;
            libc::sigaction(signal, &action, &mut previous);
            previous
        };
        displaced().get_or_insert_with(|| (0, SIGNALS.map(ignore))).0 += 1;
        Self(())
    }

    /// The signals that a new child would inherit as ignored only because a command is running.
    pub(super) fn restored_in_children() -> Option<libc::sigset_t> {
        let (_, actions) = (*displaced())?;
        // SAFETY: a set is plain bits, which `sigemptyset` initialises.
        unsafe {
            let mut set = std::mem::zeroed();
            libc::sigemptyset(&mut set);
            for (signal, action) in SIGNALS.into_iter().zip(actions) {
                if action.sa_sigaction != libc::SIG_IGN {
                    libc::sigaddset(&mut set, signal);
                }
            }
            Some(set)
        }
    }
}

impl Drop for KeyboardSignalsIgnored {
    fn drop(&mut self) {
        let mut displaced = displaced();
        let last = displaced.take_if(|(running, _)| {
            *running -= 1;
            *running == 0
        });
        for (signal, action) in
            last.into_iter().flat_map(|(_, actions)| SIGNALS.into_iter().zip(actions))
        {
            // SAFETY: the action is one that the system gave for this signal.
            unsafe { libc::sigaction(signal, &action, std::ptr::null_mut()) };
        }
    }
}
