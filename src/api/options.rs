//! How a VM is set up.

use super::{Error, ErrorKind, Result};
use crate::jit;

/// When functions are compiled to native code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum JitMode {
    /// Never: the interpreter runs everything.
    Off,
    /// Once they are hot, on a background thread.
    Auto,
    /// Almost at once. This is for testing.
    Eager,
}

/// The settings for [`Vm::with_options`](super::Vm::with_options).
///
/// ```
/// use jamjit::{ErrorKind, JitMode, Options, Vm};
///
/// let vm = Vm::with_options(Options::new().jit(JitMode::Off).memory_limit(16 << 20))?;
/// let error = vm.eval::<()>("(array/new-filled 100_000_000)").unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::OutOfMemory);
/// assert_eq!(vm.eval::<i32>("(+ 1 2)")?, 3);
/// # Ok::<(), jamjit::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    jit: Option<JitMode>,
    pub(super) memory_limit: Option<usize>,
    pub(super) allows_native_code: bool,
}

impl Options {
    /// No memory limit, no native code, and the JIT mode that `JAMJIT_JIT` names or else `Auto`.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses the JIT mode, whatever `JAMJIT_JIT` says.
    pub fn jit(self, mode: JitMode) -> Self {
        Self { jit: Some(mode), ..self }
    }

    /// Raises the error `out of memory` once live Janet values take more than `bytes`. With its
    /// garbage, the heap may reach twice that. The core library counts, at about 1 MB.
    pub fn memory_limit(self, bytes: usize) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// Lets scripts load native modules and use `ffi/*`.
    ///
    /// # Safety
    /// These can read and write any memory, so every script that the VM runs must use them
    /// soundly.
    #[allow(unsafe_code, reason = "the host makes the promise")]
    pub unsafe fn allow_native_code(self) -> Self {
        Self { allows_native_code: true, ..self }
    }

    pub(super) fn for_jit(&self) -> Result<jit::Options> {
        let mut options = jit::Options::from_environment()
            .map_err(|cause| Error::new(ErrorKind::Unavailable, cause))?;
        options.mode = self.jit.map_or(options.mode, |mode| match mode {
            JitMode::Off => jit::Mode::Off,
            JitMode::Auto => jit::Mode::Auto,
            JitMode::Eager => jit::Mode::Eager,
        });
        Ok(options)
    }
}
