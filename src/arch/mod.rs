//! What depends on the processor and its calling convention. It knows nothing of Janet's values.
//!
//! Each processor has a file, and this one lists what that file supplies. To add one, start from
//! `portable.rs`, choose the file below, and name the processor in `build.rs` once it can have the
//! C API. The profiler also needs its [`Registers`] from the system, in `sys`.

#[cfg(target_arch = "aarch64")]
mod aarch64;
pub(crate) mod abi;
#[allow(unused, reason = "it is compiled for every processor, so that every build checks it")]
mod portable;
pub(crate) mod unwind;
#[cfg(target_arch = "x86_64")]
mod x86_64;

#[cfg(target_arch = "aarch64")]
use aarch64 as cpu;
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
use portable as cpu;
#[cfg(target_arch = "x86_64")]
use x86_64 as cpu;

/// Whether a call leaves its return address on the stack, just below the caller's frame.
pub(crate) use cpu::CALL_PUSHES_RETURN_ADDRESS;
/// C's calling convention, if the FFI knows it.
pub(crate) use cpu::CONVENTION;
/// Whether C's conversion of a float that is out of range gives the nearest integer. Otherwise it
/// gives the least.
pub(crate) use cpu::CONVERSION_SATURATES;
/// Whether an address may need 48 bits. Otherwise it fits in 47.
pub(crate) use cpu::HAS_48_BIT_ADDRESSES;
/// Whether Cranelift has the comparisons of floats that hold for a NaN.
pub(crate) use cpu::HAS_UNORDERED_CONDITIONS;
/// Whether the functions here can scan compiled frames and escape from C, which the JIT and native
/// modules need.
pub(crate) use cpu::IS_SUPPORTED;
/// What `os/arch` calls the processor.
pub(crate) use cpu::NAME;
/// `call_with_words(target, words)` calls `target` with the registers and stack that [`abi`] has
/// planned, and writes the result registers back. The stack is copied from the far end, so that no
/// guard page is stepped over.
///
/// # Safety
/// `target` must be a C function that takes what `words` holds, and does not unwind.
pub(crate) use cpu::call_with_words;
/// Whether this processor can run what the JIT's baseline backend generates.
pub(crate) use cpu::can_run_baseline_code;
/// The caller's own [`Registers`], without the general ones.
pub(crate) use cpu::current_registers;
/// `enter(target, landing, first, second)` calls `target(first, second)`. It is also a `setjmp` that
/// saves only the callee-saved registers, on the stack, and has `landing` point at them until it returns.
///
/// Compiled code may pass up to [`ENTER_ARGUMENTS`] integers, and any floats that go in registers. A
/// result in a floating-point register comes back untouched.
///
/// # Safety
/// `target` must be a C function that accepts the arguments, and `landing` must be writable.
pub(crate) use cpu::enter;
/// `escape(word, escaped, landing)` is the `longjmp` that returns from the [`enter`] that `landing`
/// points to.
///
/// # Safety
/// That call must still be running on this stack, and no frame since may have anything to drop.
pub(crate) use cpu::escape;
/// As [`stack_pointer`], but below the whole of the caller's frame.
pub(crate) use cpu::exact_stack_pointer;
/// `jump_to!(function)` is the body of a naked function that hands on its arguments untouched.
#[cfg(has_c_api)]
pub(crate) use cpu::jump_to;
/// Starts bringing the memory at an address into the cache, where the processor has a way.
pub(crate) use cpu::prefetch;
/// Copies out the callee-saved integer registers, and gives the stack pointer.
pub(crate) use cpu::save_registers;
/// `stub_table!(count, target)` is the address of `count` C functions of [`STUB_SIZE`] bytes. Each
/// takes two arguments, and passes them to `target` with its own address as a third.
pub(crate) use cpu::stub_table;
/// Rounds a float toward zero, with an unspecified result out of range. Callers check by converting
/// back.
pub(crate) use cpu::truncate;

/// Gives a function, or the type of one, the calling convention of compiled code. That is C's, except
/// on Windows, where System V's has more registers for arguments and results.
#[cfg(not(windows))]
macro_rules! compiled_convention {
    (unsafe fn $($rest:tt)*) => { unsafe extern "C" fn $($rest)* };
    (fn($($parameters:tt)*) -> $result:ty) => { extern "C" fn($($parameters)*) -> $result };
    ($(#[$doc:meta])* $visibility:vis fn $($rest:tt)*) => { $(#[$doc])* $visibility extern "C" fn $($rest)* };
}
#[cfg(windows)]
macro_rules! compiled_convention {
    (unsafe fn $($rest:tt)*) => { unsafe extern "sysv64" fn $($rest)* };
    (fn($($parameters:tt)*) -> $result:ty) => { extern "sysv64" fn($($parameters)*) -> $result };
    ($(#[$doc:meta])* $visibility:vis fn $($rest:tt)*) => { $(#[$doc])* $visibility extern "sysv64" fn $($rest)* };
}
pub(crate) use compiled_convention;

/// `callable_from_compiled!(function(x, y))` is the address by which compiled code calls that C function
/// of floats.
#[cfg(not(windows))]
macro_rules! callable_from_compiled {
    ($function:ident($($arg:ident),+)) => {
        $function as *const () as usize
    };
}
#[cfg(windows)]
macro_rules! callable_from_compiled {
    ($function:ident($($arg:ident),+)) => {{
        extern "sysv64" fn call($($arg: f64),+) -> f64 {
            // SAFETY: such a function takes any number.
            unsafe { $function($($arg),+) }
        }
        call as *const () as usize
    }};
}
pub(crate) use callable_from_compiled;

/// How many integer arguments [`enter`] passes on.
pub(crate) const ENTER_ARGUMENTS: usize = 6;
pub(crate) const STUB_SIZE: usize = 16;
/// The most words that [`save_registers`] writes.
pub(crate) const SAVED_REGISTERS: usize = if cfg!(windows) { 28 } else { 12 };
/// Whether a `va_list` is passed as itself, which is one pointer. Otherwise it is passed by address.
pub(crate) const VA_LIST_IS_A_POINTER: bool =
    cfg!(any(windows, all(target_vendor = "apple", target_arch = "aarch64")));

/// What [`enter`] gives: the callee's result and 0, or the two words given to [`escape`].
#[repr(C)]
pub(crate) struct Outcome {
    pub word: u64,
    pub escaped: u64,
}

/// The registers of a thread that has been interrupted.
#[derive(Default)]
pub(crate) struct Registers {
    pub pc: usize,
    pub stack: usize,
    pub frame: usize,
    /// The integer registers, and then zeros. On aarch64 they are in order.
    pub general: [usize; 31],
}

impl Registers {
    /// From the program counter, the stack and frame pointers, and the integer registers.
    #[allow(dead_code, reason = "Linux has them in an array")]
    pub fn new(special: [u64; 3], general: &[u64]) -> Self {
        let [pc, stack, frame] = special.map(|word| word as usize);
        let general = std::array::from_fn(|n| general.get(n).map_or(0, |&word| word as usize));
        Self { pc, stack, frame, general }
    }
}

/// An address in the caller's frame.
#[inline(always)]
pub(crate) fn stack_pointer() -> usize {
    let marker = std::mem::MaybeUninit::<u8>::uninit();
    marker.as_ptr() as usize
}
