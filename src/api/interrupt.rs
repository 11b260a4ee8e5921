//! Stopping Janet code from another thread.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::ev::Mailbox;
use crate::heap::{Safepoint, heap};
use crate::value::Res;

/// Stops the code that a [`Vm`](super::Vm) is running. It can be cloned and sent to any thread.
///
/// ```
/// # let vm = jamjit::Vm::new()?;
/// let interrupter = vm.interrupter()?;
/// std::thread::spawn(move || {
///     while !interrupter.interrupt() {
///         std::thread::sleep(std::time::Duration::from_millis(20));
///     }
/// });
/// let error = vm.eval::<()>("(forever (try (forever) ([_])))").unwrap_err();
/// assert_eq!(error.kind(), jamjit::ErrorKind::Interrupted);
/// assert_eq!(vm.eval::<i32>("(+ 1 2)")?, 3);
/// # Ok::<(), jamjit::Error>(())
/// ```
#[derive(Clone)]
pub struct Interrupter(pub(super) Arc<Switch>);

impl Interrupter {
    /// Makes the call in progress fail with [`Interrupted`](super::ErrorKind::Interrupted) at its
    /// next loop, call or wait. Its tasks end where they stand, and no script can catch that.
    ///
    /// With no call in progress, this does nothing and gives `false`.
    pub fn interrupt(&self) -> bool {
        let mut state = self.0.state();
        if *state == State::Running {
            *state = State::Interrupted;
            self.0.safepoint.interrupt();
            self.0.mailbox.ring();
        }
        *state != State::Idle
    }
}

impl fmt::Debug for Interrupter {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Interrupter").finish_non_exhaustive()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Idle,
    Running,
    Interrupted,
}

pub(super) struct Switch {
    state: Mutex<State>,
    safepoint: Arc<Safepoint>,
    /// Wakes an event loop that is waiting.
    mailbox: Arc<Mailbox>,
}

impl Switch {
    pub fn new(is_running: bool) -> Res<Self> {
        let state = Mutex::new(if is_running { State::Running } else { State::Idle });
        Ok(Self { state, safepoint: heap().safepoint.clone(), mailbox: Mailbox::current()? })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn begin_run(&self) {
        *self.state() = State::Running;
    }

    pub fn is_thrown(&self) -> bool {
        *self.state() == State::Interrupted
    }

    /// Lifts any interrupt, and says whether there was one.
    pub fn end_run(&self) -> bool {
        let was_thrown = std::mem::replace(&mut *self.state(), State::Idle) == State::Interrupted;
        if was_thrown {
            self.safepoint.interrupt_handled();
        }
        was_thrown
    }
}
