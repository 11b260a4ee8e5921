//! The tables of DWARF, in `.eh_frame`.

use std::ops::Range;

#[cfg(target_arch = "aarch64")]
use framehop::aarch64::{
    CacheAarch64 as Rules, PtrAuthMask, UnwindRegsAarch64 as Position, UnwinderAarch64 as Tables,
};
// Other processors give no registers, so nothing is unwound there.
#[cfg(not(target_arch = "aarch64"))]
use framehop::x86_64::{
    CacheX86_64 as Rules, UnwindRegsX86_64 as Position, UnwinderX86_64 as Tables,
};
use framehop::{
    ExplicitModuleSectionInfo, FrameAddress, Module, MustNotAllocateDuringUnwind, Unwinder,
};

use super::NativeFrame;
use crate::arch::Registers;

/// A system's libraries may sign return addresses, in the bits above these.
#[cfg(target_arch = "aarch64")]
const ADDRESS_BITS: PtrAuthMask =
    PtrAuthMask((1 << if cfg!(target_vendor = "apple") { 47 } else { 48 }) - 1);

/// A copy of one library's tables.
pub(crate) type Sections = ExplicitModuleSectionInfo<Vec<u8>>;

#[derive(Default)]
pub(crate) struct UnwindTables(Tables<Vec<u8>, MustNotAllocateDuringUnwind>);

/// What one thread has learned from the tables.
#[derive(Default)]
pub(crate) struct UnwindCache(Rules<MustNotAllocateDuringUnwind>);

impl UnwindTables {
    pub fn add(&mut self, code: &Range<usize>, base: usize, from: Sections) {
        let code = code.start as u64..code.end as u64;
        self.0.add_module(Module::new(String::new(), code, base as u64, from));
    }

    pub fn remove(&mut self, code: &Range<usize>) {
        self.0.remove_module(code.start as u64);
    }

    /// The frames, innermost first. `read` gives a word of the stack.
    pub fn frames(
        &self,
        registers: &Registers,
        cache: &mut UnwindCache,
        read: impl Fn(usize) -> Option<usize>,
    ) -> impl Iterator<Item = NativeFrame> {
        let Registers { pc, stack, frame, .. } = *registers;
        // On aarch64 a leaf's return address is in the link register.
        let first = if cfg!(target_arch = "aarch64") { registers.general[30] } else { pc };
        #[cfg(target_arch = "aarch64")]
        let mut position = Position::new_with_ptr_auth_mask(
            ADDRESS_BITS,
            first as u64,
            stack as u64,
            frame as u64,
        );
        #[cfg(not(target_arch = "aarch64"))]
        let mut position = Position::new(first as u64, stack as u64, frame as u64);
        let mut address = FrameAddress::from_instruction_pointer(pc as u64);
        let mut read = move |place: u64| read(place as usize).map(|word| word as u64).ok_or(());
        let callers = std::iter::from_fn(move || {
            let next = self.0.unwind_frame(address, &mut position, &mut cache.0, &mut read);
            address = FrameAddress::from_return_address(next.ok()??)?;
            #[cfg(target_arch = "aarch64")]
            let frame = position.fp() as usize;
            #[cfg(not(target_arch = "aarch64"))]
            let frame = position.bp() as usize;
            let (address, stack) = (address.address() as usize, position.sp() as usize);
            Some(NativeFrame { address, stack, frame })
        });
        std::iter::once(NativeFrame { address: pc, stack, frame }).chain(callers)
    }
}
