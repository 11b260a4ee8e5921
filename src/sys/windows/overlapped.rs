//! The overlapped operations that native modules start themselves. Each is known by the address of its
//! record, which is a block from `malloc`.

use std::collections::BTreeMap;
use std::sync::Mutex;

use windows_sys::Win32::System::IO::{BindIoCompletionCallback, OVERLAPPED};

use super::handle::{BorrowedHandle, RawHandle};
use super::poll::{lock, report};
use crate::sys::shared::malloc;
use crate::sys::types::Sides;

/// Whether a module hears that its operation has ended, and not that a stream is ready for one.
pub(crate) const IS_USED: bool = true;

enum State {
    /// This handle's poller is to hear of the end.
    Awaited(RawHandle),
    Ended {
        has_succeeded: bool,
        count: u32,
    },
    /// The system still writes to the record, which is freed at the end.
    Abandoned,
}

static RECORDS: Mutex<BTreeMap<usize, State>> = Mutex::new(BTreeMap::new());

unsafe extern "system" fn on_ended(error: u32, count: u32, record: *mut OVERLAPPED) {
    let mut records = lock(&RECORDS);
    match records.insert(record as usize, State::Ended { has_succeeded: error == 0, count }) {
        Some(State::Awaited(handle)) => report(handle, Sides::all()),
        Some(State::Abandoned) => {
            records.remove(&(record as usize));
            // SAFETY: `release` was given the block, and the system has finished with it.
            unsafe { malloc::free(record.cast()) };
        }
        _ => {}
    }
}

/// Collects the end of each operation that a module starts on `handle` from now on.
pub(crate) fn collect_from(handle: BorrowedHandle) {
    // SAFETY: the callback takes any record. The call fails for a handle that is bound already, or
    // that is not for overlapped operations.
    unsafe { BindIoCompletionCallback(handle.as_native(), Some(on_ended), 0) };
}

/// Has the poller of `handle` report both its sides once the operation has ended.
pub(crate) fn await_end(record: usize, handle: BorrowedHandle) {
    if let State::Ended { .. } = lock(&RECORDS).entry(record).or_insert(State::Awaited(handle.0)) {
        report(handle.0, Sides::all());
    }
}

/// Whether the operation succeeded, if it has ended. As on stock, its count of bytes then follows the
/// `OVERLAPPED` that the record starts with.
///
/// # Safety
/// `record` must be a live block from `malloc`, or null.
pub(crate) unsafe fn take_outcome(record: usize) -> Option<bool> {
    let mut records = lock(&RECORDS);
    let &State::Ended { has_succeeded, count } = records.get(&record)? else { return None };
    records.remove(&record);
    // SAFETY: the block is the caller's, and has room for the count.
    unsafe {
        if malloc::size_of(record as _) >= size_of::<OVERLAPPED>() + size_of::<u32>() {
            (record as *mut OVERLAPPED).add(1).cast::<u32>().write(count);
        }
    }
    Some(has_succeeded)
}

/// Stops awaiting the record. Says whether the block has been taken over, because the system has not
/// finished with it.
///
/// # Safety
/// `record` must be a block from `malloc` that the caller may free, or null.
pub(crate) unsafe fn release(record: usize, is_in_flight: bool) -> bool {
    let mut records = lock(&RECORDS);
    let has_ended = matches!(records.remove(&record), Some(State::Ended { .. }));
    let is_taken_over = is_in_flight && !has_ended && record != 0;
    if is_taken_over {
        records.insert(record, State::Abandoned);
    }
    is_taken_over
}
