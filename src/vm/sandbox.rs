//! Capabilities that a program has given up.

use super::vm;
use crate::value::Res;

bitflags::bitflags! {
    /// The `JANET_SANDBOX_*` bits.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct Sandbox: u32 {
        const SANDBOX = 1;
        const SUBPROCESS = 1 << 1;
        const NET_CONNECT = 1 << 2;
        const NET_LISTEN = 1 << 3;
        const FFI_DEFINE = 1 << 4;
        const FS_WRITE = 1 << 5;
        const FS_READ = 1 << 6;
        const HRTIME = 1 << 7;
        const ENV = 1 << 8;
        const DYNAMIC_MODULES = 1 << 9;
        const FS_TEMP = 1 << 10;
        const FFI_USE = 1 << 11;
        const FFI_JIT = 1 << 12;
        const SIGNAL = 1 << 13;
        const CHROOT = 1 << 14;
        const COMPILE = 1 << 15;
        const ASM = 1 << 16;
        const THREADS = 1 << 17;
        const UNMARSHAL = 1 << 18;
        const EXIT = 1 << 19;
        const LOCALE = 1 << 20;
        /// Ours alone: the native modules that are part of jamjit. A program that gives up
        /// `DYNAMIC_MODULES` loses these too, but a Rust host that only keeps C out leaves them.
        const BUILT_IN_MODULES = 1 << 31;
    }
}

impl Sandbox {
    /// Fails if any of these capabilities has been given up.
    pub fn require(self) -> Res<()> {
        if vm().sandbox.get().intersects(self) {
            bail!("operation forbidden by sandbox");
        }
        Ok(())
    }

    /// Gives these capabilities up for the life of the VM.
    pub fn forbid(mut self) -> Res<()> {
        Self::SANDBOX.require()?;
        self.set(Self::BUILT_IN_MODULES, self.contains(Self::DYNAMIC_MODULES));
        vm().sandbox.set(vm().sandbox.get().union(self));
        Ok(())
    }
}
