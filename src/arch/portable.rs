//! Any other processor, in plain Rust. It has the interpreter, but no JIT, FFI calls or C API.
//! The others borrow from here what they have no better way to do.

use super::abi::Convention;
use super::{Outcome, SAVED_REGISTERS};

pub(crate) const NAME: &str = std::env::consts::ARCH;
pub(crate) const IS_SUPPORTED: bool = false;
pub(crate) const CONVENTION: Option<Convention> = None;
pub(crate) const HAS_48_BIT_ADDRESSES: bool = false;
pub(crate) const HAS_UNORDERED_CONDITIONS: bool = false;
pub(crate) const CALL_PUSHES_RETURN_ADDRESS: bool = false;
pub(crate) const CONVERSION_SATURATES: bool = true;

pub(crate) fn can_run_baseline_code() -> bool {
    false
}

#[inline(always)]
pub(crate) fn prefetch<T>(_: *const T) {}

#[inline(always)]
pub(crate) fn truncate(number: f64) -> i64 {
    number as i64
}

pub(crate) use super::stack_pointer as exact_stack_pointer;

pub(crate) fn current_registers() -> super::Registers {
    super::Registers::default()
}

/// There are no compiled frames to scan, so this gives an address above any stack.
pub(crate) fn save_registers(_: &mut [usize; SAVED_REGISTERS]) -> usize {
    usize::MAX
}

pub(crate) unsafe fn enter(target: usize, _: *mut usize, first: usize, second: usize) -> Outcome {
    // SAFETY: the caller gives a function of this type.
    let target =
        unsafe { std::mem::transmute::<usize, extern "C" fn(usize, usize) -> u64>(target) };
    Outcome { word: target(first, second), escaped: 0 }
}

pub(crate) unsafe fn escape(_: u64, _: u64, _: *mut usize) -> ! {
    unreachable!("only the C API raises through C code")
}

pub(crate) unsafe fn call_with_words(target: usize, _: &mut [u64]) {
    unreachable!("no signature can be called here, so {target:#x} is not");
}

/// No C code can call a stub here, so these are only addresses that are no C function's.
macro_rules! stub_table {
    ($count:expr, $target:path) => {{
        use std::sync::atomic::AtomicU64;
        const WORDS: usize = $count * $crate::arch::STUB_SIZE / 8;
        static STUBS: [AtomicU64; WORDS] = [const { AtomicU64::new(0) }; WORDS];
        let _never_called = $target;
        STUBS.as_ptr() as usize
    }};
}
pub(crate) use stub_table;
