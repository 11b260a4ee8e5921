//! Gives C arrays, buffers and tables on stock's terms: it may write to them with no barrier, and free
//! or replace their storage.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::super::collect::PIECE;
use super::foreign::protect;
use crate::heap::{Header, heap};
use crate::value::{Array, Buffer, Res, Table, Type, Value};
use crate::vm::{Vm, vm};

static ARE_VIEWS_KEPT: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// Whether C is running for a caller that counts on no container's changing.
    static ONLY_READS: Cell<bool> = const { Cell::new(false) };
}

/// Whether the object at `address` is in the heap of this thread's VM. C may look at another's.
pub(crate) fn is_local(address: usize) -> bool {
    Vm::exists() && heap().contains(address)
}

/// Readies `value`, an array, buffer or table, for C to hold by a writable pointer.
#[inline(always)]
pub(crate) fn share(value: Value) {
    #[inline(never)]
    fn unprotect(value: Value) {
        if is_local(value.address()) {
            value.to::<Array>().inspect(|array| _ = array.header.unprotect());
            value.to().into_iter().for_each(Table::unprotect);
        }
    }
    share_storage(value);
    if !value.is(Type::Buffer) && value.header().is_some_and(|it| !it.has(Header::UNPROTECTED)) {
        unprotect(value);
    }
}

/// Has views count as writable from now on, for a module that was built with stock's header. Only ours
/// says that C may not keep one and write through it later.
pub(crate) fn distrust_views() {
    ARE_VIEWS_KEPT.store(true, Relaxed);
}

/// As [`share`], where C gets only a `const` view of the elements. Should it write through that at once,
/// the next pause sees it. A large container could not be scanned again after every view.
#[inline(always)]
pub(crate) fn share_view(value: Value) {
    let is_large = |header: &Header| header.container_size() > PIECE;
    if ARE_VIEWS_KEPT.load(Relaxed) || value.header().is_some_and(is_large) {
        return share(value);
    }
    share_storage(value);
    let old = value.header().filter(|it| it.has(Header::WATCHED) && !value.is(Type::Buffer));
    old.filter(|_| is_local(value.address())).inspect(|old| old.note_change());
}

/// As on stock, the `data` of `value` is then from `malloc`, and moves only when it is resized.
#[inline(always)]
fn share_storage(value: Value) {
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
