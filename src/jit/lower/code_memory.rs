//! Executable memory from `sys`, for the systems that ask more of it than Cranelift does.

use std::io;

use cranelift_jit::{BranchProtection, JITMemoryKind, JITMemoryProvider};
use cranelift_module::{ModuleError, ModuleResult};

use crate::sys::memory::CodePages;

/// Each allocation is one function, which keeps a frame pointer. Its constants are part of it.
#[derive(Default)]
pub(super) struct CodeMemory(Vec<CodePages>);

impl JITMemoryProvider for CodeMemory {
    fn allocate(&mut self, size: usize, _alignment: u64, _: JITMemoryKind) -> io::Result<*mut u8> {
        Ok(self.0.push_mut(CodePages::writable(size, true)?).address() as *mut u8)
    }

    unsafe fn free_memory(&mut self) {
        self.0.clear();
    }

    fn finalize(&mut self, _: BranchProtection) -> ModuleResult<()> {
        let made = self.0.iter_mut().try_for_each(CodePages::make_executable);
        made.map_err(|err| ModuleError::Allocation { err })
    }
}
