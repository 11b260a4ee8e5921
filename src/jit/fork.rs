//! Makes `fork` safe for the compiler, whoever calls it.
//!
//! A child has only the thread that forked. Any lock that a compiling thread held, such as those
//! around Cranelift's one-time set-up, would stay held in it for ever. So a fork waits until no
//! thread is compiling.

use std::cell::Cell;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Once, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

/// Compilations share it, and a fork has it alone.
static TURN: RwLock<()> = RwLock::new(());
static FORKS: AtomicU32 = AtomicU32::new(0);

thread_local! {
    static FORKING: Cell<Option<RwLockWriteGuard<'static, ()>>> = const { Cell::new(None) };
}

extern "C" fn before() {
    let turn = TURN.write().unwrap_or_else(PoisonError::into_inner);
    let _thread_is_ending = FORKING.try_with(|forking| forking.set(Some(turn)));
}

extern "C" fn after() {
    let _thread_is_ending = FORKING.try_with(Cell::take);
}

extern "C" fn after_in_child() {
    FORKS.fetch_add(1, Relaxed);
    after();
}

/// How many forks lie between this process and the one that first asked.
pub(super) fn count() -> u32 {
    static WATCHING: Once = Once::new();
    WATCHING.call_once(|| crate::sys::process::around_forks(before, after, after_in_child));
    FORKS.load(Relaxed)
}

/// Delays every fork until the result is dropped.
pub(super) fn hold_off() -> RwLockReadGuard<'static, ()> {
    count();
    TURN.read().unwrap_or_else(PoisonError::into_inner)
}
