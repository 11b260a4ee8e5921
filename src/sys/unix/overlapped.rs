//! Only Windows has overlapped operations, and its folder documents these.

use super::handle::BorrowedHandle;

pub(crate) const IS_USED: bool = false;

pub(crate) fn collect_from(_: BorrowedHandle) {}
pub(crate) fn await_end(_record: usize, _: BorrowedHandle) {}

pub(crate) unsafe fn take_outcome(_record: usize) -> Option<bool> {
    None
}

pub(crate) unsafe fn release(_record: usize, _is_in_flight: bool) -> bool {
    false
}
