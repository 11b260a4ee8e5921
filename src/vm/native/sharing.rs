//! Gives C the storage of arrays, buffers and tables on stock's terms: C may free or replace it.

use std::cell::Cell;

use super::foreign::protect;
use crate::heap::{Header, heap};
use crate::value::{Array, Buffer, Res, Table, Value};
use crate::vm::{Vm, vm};

thread_local! {
    /// Whether C is running for a caller that counts on no container's changing.
    static ONLY_READS: Cell<bool> = const { Cell::new(false) };
}

/// Whether the object at `address` is in the heap of this thread's VM. C may look at another's.
pub(crate) fn is_local(address: usize) -> bool {
    Vm::exists() && heap().contains(address)
}

/// Readies `value` for C, if it is an array, buffer or table. As on stock, its `data` is then from
/// `malloc`, and moves only when it is resized.
#[inline(always)]
pub(crate) fn share(value: Value) {
    #[inline(never)]
    fn share_anew(value: Value) {
        if !is_local(value.address()) || ONLY_READS.get() || vm().collector.running.get() {
            return;
        }
        value.to().into_iter().for_each(Array::share_with_c);
        value.to().into_iter().for_each(Buffer::share_with_c);
        value.to().into_iter().for_each(Table::share_with_c);
    }
    if value.header().is_some_and(|header| !header.has(Header::SHARED_WITH_C)) {
        share_anew(value);
    }
}

/// As [`protect`], for a caller that may be holding on to the storage of any container.
#[inline]
pub(crate) fn protect_reading<T, F: FnOnce() -> T + Copy>(call: F) -> Res<T> {
    let outer = ONLY_READS.replace(true);
    let result = protect(call);
    ONLY_READS.set(outer);
    result
}
