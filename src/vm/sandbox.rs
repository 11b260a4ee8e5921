//! Capabilities that a program has given up.

use super::vm;
use crate::value::Res;

/// The `JANET_SANDBOX_*` bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Sandbox(pub u32);

impl Sandbox {
    pub const SANDBOX: Self = Self(1);
    pub const SUBPROCESS: Self = Self(1 << 1);
    pub const NET_CONNECT: Self = Self(1 << 2);
    pub const NET_LISTEN: Self = Self(1 << 3);
    pub const FFI_DEFINE: Self = Self(1 << 4);
    pub const FS_WRITE: Self = Self(1 << 5);
    pub const FS_READ: Self = Self(1 << 6);
    pub const HRTIME: Self = Self(1 << 7);
    pub const ENV: Self = Self(1 << 8);
    pub const DYNAMIC_MODULES: Self = Self(1 << 9);
    pub const FS_TEMP: Self = Self(1 << 10);
    pub const FFI_USE: Self = Self(1 << 11);
    pub const FFI_JIT: Self = Self(1 << 12);
    pub const SIGNAL: Self = Self(1 << 13);
    pub const CHROOT: Self = Self(1 << 14);
    pub const COMPILE: Self = Self(1 << 15);
    pub const ASM: Self = Self(1 << 16);
    pub const THREADS: Self = Self(1 << 17);
    pub const UNMARSHAL: Self = Self(1 << 18);
    pub const EXIT: Self = Self(1 << 19);
    pub const LOCALE: Self = Self(1 << 20);

    pub const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Fails if any of these capabilities has been given up.
    pub fn require(self) -> Res<()> {
        if vm().sandbox.get().0 & self.0 != 0 {
            bail!("operation forbidden by sandbox");
        }
        Ok(())
    }

    /// Gives these capabilities up for the life of the VM.
    pub fn forbid(self) -> Res<()> {
        Self::SANDBOX.require()?;
        vm().sandbox.set(vm().sandbox.get().union(self));
        Ok(())
    }
}
