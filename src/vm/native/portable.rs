//! Stands in for the assembly on other processors, where there is no C API and so no C function
//! that could raise.

use std::sync::atomic::AtomicU64;

use super::{MAX_NATIVES, STUB_SIZE};

pub(super) struct Outcome {
    pub word: u64,
    pub escaped: u64,
}

pub(super) unsafe fn enter(first: usize, second: usize, target: usize, _: *mut usize) -> Outcome {
    // SAFETY: the caller gives a function of this type.
    let target =
        unsafe { std::mem::transmute::<usize, extern "C" fn(usize, usize) -> u64>(target) };
    Outcome { word: target(first, second), escaped: 0 }
}

pub(super) unsafe fn escape(_: u64, _: u64, _: usize) -> ! {
    unreachable!("only the C API raises through C code")
}

/// Addresses that are no C function's.
pub(super) static STUBS: [AtomicU64; MAX_NATIVES * STUB_SIZE / 8] =
    [const { AtomicU64::new(0) }; MAX_NATIVES * STUB_SIZE / 8];
