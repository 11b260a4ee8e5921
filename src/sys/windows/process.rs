//! Child processes, and the fate of this one.

use std::io;
use std::os::windows::io::{AsRawHandle, OwnedHandle};
use std::os::windows::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitStatus;
use std::sync::Arc;

use windows_sys::Win32::System::ProcessStatus::{K32GetProcessMemoryInfo, PROCESS_MEMORY_COUNTERS};
use windows_sys::Win32::System::Threading::{
    GetCurrentProcess, GetExitCodeProcess, GetProcessId, INFINITE, TerminateProcess,
    WaitForSingleObject,
};

use super::error::{check, unsupported};
use super::signal::Signal;

#[derive(Clone)]
pub(crate) struct Child(pub(super) Arc<OwnedHandle>);

impl Child {
    pub fn id(&self) -> i32 {
        // SAFETY: the call takes no pointer.
        unsafe { GetProcessId(self.0.as_raw_handle()) as i32 }
    }

    /// As on stock, any signal ends it with the code 1.
    pub fn signal(&self, _: Signal) -> io::Result<()> {
        // SAFETY: the call takes no pointer.
        let _unless_it_is_ending = unsafe { TerminateProcess(self.0.as_raw_handle(), 1) };
        Ok(())
    }

    pub fn block_until_ended(&self) {
        // SAFETY: the call takes no pointer.
        unsafe { WaitForSingleObject(self.0.as_raw_handle(), INFINITE) };
    }

    pub fn reap(&self) -> Option<ExitStatus> {
        self.block_until_ended();
        let mut code = 0;
        // SAFETY: the pointer is to a local.
        check(unsafe { GetExitCodeProcess(self.0.as_raw_handle(), &mut code) }).ok()?;
        Some(ExitStatus::from_raw(code))
    }
}

pub(crate) fn exit_code(status: ExitStatus) -> i32 {
    status.code().unwrap_or(1)
}

pub(crate) use exit_code as shell_status;

pub(crate) fn wait_with_peak_memory(
    mut child: std::process::Child,
) -> io::Result<(ExitStatus, u64)> {
    let (status, mut usage) = (child.wait()?, PROCESS_MEMORY_COUNTERS::default());
    let size = size_of_val(&usage) as u32;
    // SAFETY: the call is given the size of the record.
    check(unsafe { K32GetProcessMemoryInfo(child.as_raw_handle(), &mut usage, size) })?;
    Ok((status, usage.PeakWorkingSetSize as u64))
}

/// # Safety
/// None is needed here.
pub(crate) unsafe fn fork() -> io::Result<Option<Child>> {
    Err(unsupported("not supported on Windows"))
}

pub(crate) fn around_forks(_: extern "C" fn(), _: extern "C" fn(), _: extern "C" fn()) {}

pub(crate) fn change_root(_: &Path) -> io::Result<()> {
    Err(unsupported("not supported on Windows or Plan 9"))
}

/// `_exit` would still flush, as the C library is unloaded.
pub(crate) fn exit_at_once(status: i32) -> ! {
    // SAFETY: the calls take no pointer.
    unsafe { TerminateProcess(GetCurrentProcess(), status as u32) };
    std::process::abort()
}

/// Rust's own `exit` goes straight to the system here, past C's exit handlers.
pub(crate) fn exit(status: i32) -> ! {
    // SAFETY: the call takes no pointer.
    unsafe { libc::exit(status) }
}
