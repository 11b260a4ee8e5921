//! One overlapped call, and the memory that the system uses until it has finished.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ffi::c_void;
use std::io;
use std::os::windows::io::{AsRawHandle, BorrowedHandle, OwnedHandle};
use std::ptr::{self, NonNull};
use std::task::Poll;

use windows_sys::Win32::Foundation::{
    ERROR_IO_INCOMPLETE, ERROR_IO_PENDING, ERROR_MORE_DATA, HANDLE, INVALID_HANDLE_VALUE,
    STATUS_PENDING,
};
use windows_sys::Win32::System::IO::{CancelIoEx, GetOverlappedResult, OVERLAPPED};
use windows_sys::Win32::System::Threading::{
    CreateEventW, RegisterWaitForSingleObject, UnregisterWaitEx, WT_EXECUTEINWAITTHREAD,
    WT_EXECUTEONLYONCE,
};
use windows_sys::core::BOOL;

use super::error::{check, has_code};
use super::handle::{RawHandle, adopt};
use crate::sys::types::Sides;

/// What the system and its thread pool have pointers to.
struct Shared {
    overlapped: OVERLAPPED,
    bytes: Vec<u8>,
    /// What to tell the poller.
    report: (RawHandle, Sides),
}

thread_local! {
    /// This thread's calls that it has not yet seen finish.
    static PENDING: RefCell<BTreeSet<NonNull<Shared>>> = RefCell::default();
}

/// Reports the calls that have finished, so that the next turn of the event loop sees them, as stock's
/// does. The thread pool takes longer.
pub(super) fn report_finished() {
    PENDING.with_borrow_mut(|pending| {
        pending.retain(|shared| {
            let shared = shared.as_ptr();
            // SAFETY: a completion takes its entry out before it frees the box. The system may be
            // writing the status, which is one aligned word.
            let (status, (handle, side)) = unsafe {
                ((&raw const (*shared).overlapped.Internal).read_volatile(), (*shared).report)
            };
            let is_pending = status as i32 == STATUS_PENDING;
            if !is_pending {
                super::poll::report(handle, side);
            }
            is_pending
        });
    });
}

/// Dropping it cancels the call.
pub(super) struct Completion {
    shared: NonNull<Shared>,
    /// A duplicate, since the stream's own may be closed first.
    file: OwnedHandle,
    event: OwnedHandle,
    is_started: bool,
    /// The thread pool's wait for the event, or null.
    wait: HANDLE,
}

/// A record whose call ends by setting the event, and tells no completion port that the handle is
/// bound to for a native module's sake.
pub(super) fn private_record() -> io::Result<(OVERLAPPED, OwnedHandle)> {
    // SAFETY: the call is given no pointer, and the handle is new.
    let event = unsafe { adopt(CreateEventW(ptr::null(), 1, 0, ptr::null())) }?;
    let marked = event.as_raw_handle().map_addr(|address| address | 1);
    Ok((OVERLAPPED { hEvent: marked, ..OVERLAPPED::default() }, event))
}

unsafe extern "system" fn on_finished(report: *mut c_void, _timed_out: bool) {
    // SAFETY: the completion keeps this until the wait has been unregistered.
    let (handle, side) = unsafe { *report.cast::<(RawHandle, Sides)>() };
    super::poll::report(handle, side);
}

impl Completion {
    /// Has `call` start an operation on a duplicate of `file`, with `bytes` as its buffer. If it does not
    /// finish at once, `report` goes to the poller when it has.
    ///
    /// # Safety
    /// `call` must pass the handle, the buffer and the record to one overlapped call, and give its result.
    pub unsafe fn start(
        file: BorrowedHandle,
        bytes: Vec<u8>,
        report: (RawHandle, Sides),
        call: impl FnOnce(HANDLE, *mut u8, u32, *mut OVERLAPPED) -> BOOL,
    ) -> io::Result<Self> {
        let file = file.try_clone_to_owned()?;
        let (record, event) = private_record()?;
        let shared = Box::leak(Box::new(Shared { overlapped: record, bytes, report })).into();
        let mut this = Self { shared, file, event, is_started: false, wait: ptr::null_mut() };
        let shared = shared.as_ptr();
        // SAFETY: the box stays, untouched, until `drop` has seen the call and the wait end.
        unsafe {
            let (buffer, size) = ((*shared).bytes.as_mut_ptr(), (*shared).bytes.len() as u32);
            match check(call(this.file.as_raw_handle(), buffer, size, this.record())) {
                Err(error) if has_code(&error, ERROR_IO_PENDING) => {
                    this.is_started = true;
                    PENDING.with_borrow_mut(|pending| pending.insert(this.shared));
                    check(RegisterWaitForSingleObject(
                        &mut this.wait,
                        this.event.as_raw_handle(),
                        Some(on_finished),
                        (&raw const (*shared).report).cast(),
                        u32::MAX,
                        WT_EXECUTEONLYONCE | WT_EXECUTEINWAITTHREAD,
                    ))?;
                }
                Err(error) if !has_code(&error, ERROR_MORE_DATA) => return Err(error),
                _ => {}
            }
        }
        Ok(this)
    }

    fn record(&self) -> *mut OVERLAPPED {
        // SAFETY: the box is live.
        unsafe { &raw mut (*self.shared.as_ptr()).overlapped }
    }

    fn count(&self, waits: bool) -> io::Result<usize> {
        let mut count = 0;
        // SAFETY: the record is the one that the call was given.
        let result = unsafe {
            GetOverlappedResult(self.file.as_raw_handle(), self.record(), &mut count, waits.into())
        };
        match check(result) {
            // The rest of a long message is left for the next read.
            Err(error) if !has_code(&error, ERROR_MORE_DATA) => Err(error),
            _ => Ok(count as usize),
        }
    }

    /// The part of the buffer that was read or written.
    pub fn result(&self) -> Poll<io::Result<&[u8]>> {
        match self.count(false) {
            Err(error) if has_code(&error, ERROR_IO_INCOMPLETE) => Poll::Pending,
            // SAFETY: the system has finished with the buffer.
            count => {
                Poll::Ready(count.map(|count| unsafe { &self.shared.as_ref().bytes[..count] }))
            }
        }
    }

    /// Ends the call, so that its result is ready. It may have succeeded after all.
    pub fn cancel(&mut self) {
        if std::mem::take(&mut self.is_started) {
            // SAFETY: the record is the one that the call was given.
            unsafe { CancelIoEx(self.file.as_raw_handle(), self.record()) };
            let _cancelled = self.count(true);
        }
    }
}

impl Drop for Completion {
    fn drop(&mut self) {
        let _the_thread_is_ending =
            PENDING.try_with(|pending| pending.borrow_mut().remove(&self.shared));
        if !self.wait.is_null() {
            // SAFETY: the wait is registered. This returns once its callback cannot be running.
            unsafe { UnregisterWaitEx(self.wait, INVALID_HANDLE_VALUE) };
        }
        self.cancel();
        // SAFETY: it came from a box, which nothing else uses now.
        drop(unsafe { Box::from_raw(self.shared.as_ptr()) });
    }
}
