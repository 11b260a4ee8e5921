//! Executable memory, and the unwind data that Windows wants for every function that makes calls.

use std::io;

use windows_sys::Win32::System::Diagnostics::Debug::{
    FlushInstructionCache, IMAGE_RUNTIME_FUNCTION_ENTRY, RtlAddFunctionTable,
    RtlDeleteFunctionTable,
};
use windows_sys::Win32::System::Memory::{PAGE_EXECUTE_READ, VirtualProtect};
use windows_sys::Win32::System::Threading::GetCurrentProcess;

use super::error::check;
use super::memory::{PAGE, map, unmap};

/// Cranelift registers no unwind data.
pub(crate) const CRANELIFT_MAPS_CODE: bool = false;

/// `UNWIND_INFO` for `push rbp; mov rbp, rsp`: version 1, four bytes of prologue, two codes, and
/// `rbp` as the frame register. The codes are `UWOP_SET_FPREG` at 4 and `UWOP_PUSH_NONVOL` at 1.
const FRAME_POINTER_PROLOGUE: [u8; 8] = [1, 4, 2, 5, 4, 0x03, 1, 0x50];

/// It follows the code, since its addresses are 32-bit offsets from there.
#[repr(C)]
struct UnwindData {
    /// `RUNTIME_FUNCTION`: the start and end of the code, and the place of `info`.
    function: [u32; 3],
    info: [u8; 8],
}

pub(crate) struct CodePages {
    start: usize,
    size: usize,
    /// The offset of the unwind data, if there is any.
    unwind_data: Option<usize>,
}

impl CodePages {
    pub fn writable(size: usize, keeps_frame_pointer: bool) -> io::Result<Self> {
        let unwind_data = keeps_frame_pointer.then(|| size.next_multiple_of(4));
        let whole = unwind_data.map_or(size, |offset| offset + size_of::<UnwindData>());
        let whole = whole.next_multiple_of(PAGE);
        let start = map(whole).ok_or_else(io::Error::last_os_error)?;
        if let Some(offset) = unwind_data {
            let info = offset + std::mem::offset_of!(UnwindData, info);
            let data = UnwindData {
                function: [0, size as u32, info as u32],
                info: FRAME_POINTER_PROLOGUE,
            };
            // SAFETY: the mapping has room there, and keeps the table until it is deleted. If there is
            // no memory to register it, debuggers stop at this code.
            unsafe {
                ((start + offset) as *mut UnwindData).write(data);
                RtlAddFunctionTable(table_at(start + offset), 1, start as u64);
            }
        }
        Ok(Self { start, size: whole, unwind_data })
    }

    pub fn make_executable(&mut self) -> io::Result<()> {
        let (start, mut previous) = (self.start as *const _, 0);
        // SAFETY: the range is this one's own mapping.
        unsafe {
            check(VirtualProtect(start, self.size, PAGE_EXECUTE_READ, &mut previous))?;
            check(FlushInstructionCache(GetCurrentProcess(), start, self.size))
        }
    }

    pub fn address(&self) -> usize {
        self.start
    }

    pub fn size(&self) -> usize {
        self.size
    }
}

fn table_at(address: usize) -> *const IMAGE_RUNTIME_FUNCTION_ENTRY {
    address as *const _
}

impl Drop for CodePages {
    fn drop(&mut self) {
        // SAFETY: this is the only owner of the mapping, and of the table in it.
        unsafe {
            self.unwind_data.map(|offset| RtlDeleteFunctionTable(table_at(self.start + offset)));
            unmap(self.start, self.size);
        }
    }
}
