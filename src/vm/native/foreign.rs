//! The border between Rust, where a signal is a `Result`, and C, where it is a jump.
//!
//! A jump crosses only C frames and the two thin layers here. Rust enters C through [`protect`],
//! which notes where to land. C enters Rust through [`serve`], which lets the work return, with
//! its destructors run, and only then jumps.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem::MaybeUninit;
use std::slice;

use super::CFunction;
use crate::arch;
use crate::value::{Raise, Res, Signal, Value};
use crate::vm::{GcLock, assumptions, guarded};

/// Where a signal raised by C goes: nowhere, a landing on the stack, or a `janet_try`.
#[repr(transparent)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Handler(usize);

thread_local! {
    static HANDLER: Cell<Handler> = const { Cell::new(Handler::NONE) };
    static STACK_FLOOR: Cell<usize> = const { Cell::new(usize::MAX) };
}

impl Handler {
    pub const NONE: Self = Self(0);
    const TRY: usize = 1;

    /// `target` is the `jmp_buf` of a `JanetTryState`.
    pub fn of_try(target: *mut c_void) -> Self {
        Self(target as usize | Self::TRY)
    }

    pub fn current() -> Self {
        HANDLER.get()
    }

    /// Gives the handler that this one replaces.
    pub fn install(self) -> Self {
        HANDLER.replace(self)
    }
}

unsafe extern "C" {
    fn jamjit_end_try(target: *mut c_void, signal: c_int, payload: Value) -> !;
}

/// # Safety
/// `target` must be a C function that accepts the two words.
#[inline(always)]
unsafe fn enter(first: usize, second: usize, target: usize) -> Res<u64> {
    // SAFETY: the caller vouches for the target, and the landing is this thread's.
    let outcome = unsafe { arch::enter(target, landing(), first, second) };
    assumptions::note_return_from_c();
    match outcome.escaped {
        0 => Ok(outcome.word),
        // SAFETY: they come from `throw`.
        code => Err(unsafe { thrown(outcome.word, code) }),
    }
}

/// The word in which [`arch::enter`] installs itself as this thread's handler.
#[inline(always)]
pub(in crate::vm) fn landing() -> *mut usize {
    HANDLER.with(|handler| handler.as_ptr().cast())
}

/// What C raised.
///
/// # Safety
/// The words must be those with which [`throw`] has just made [`arch::enter`] return.
#[inline(always)]
pub(crate) unsafe fn thrown(word: u64, code: u64) -> Raise {
    // SAFETY: what escapes is the value that was raised.
    Raise::new(Signal::from_code(code as u32 - 1), unsafe { Value::from_bits(word) })
}

/// Runs `call`, which should do no more than call C, and catches any signal that C raises.
/// Being `Copy`, it owns nothing that a jump could leak.
#[inline]
pub(crate) fn protect<T, F: FnOnce() -> T + Copy>(call: F) -> Res<T> {
    extern "C" fn run<T, F: FnOnce() -> T + Copy>(call: &F, result: &mut MaybeUninit<T>) -> u64 {
        result.write(call());
        0
    }
    let mut result = MaybeUninit::<T>::uninit();
    let target = run::<T, F> as *const () as usize;
    // SAFETY: `run` takes these two, and has written the result unless something was raised.
    unsafe {
        enter(&raw const call as usize, &raw mut result as usize, target)?;
        Ok(result.assume_init())
    }
}

/// Calls a native module's function.
#[inline(always)]
pub(crate) fn call(function: CFunction, args: &[Value]) -> Res {
    // SAFETY: a cfunction that is not built in is a `JanetCFunction`, which returns a value.
    unsafe { Ok(Value::from_bits(enter(args.len(), args.as_ptr() as usize, function.0)?)) }
}

/// Does `work` for C, and raises what it fails with.
///
/// # Safety
/// No Rust frame between here and the nearest C frame may have anything to drop.
#[inline(always)]
pub(crate) unsafe fn serve<T>(work: impl FnOnce() -> Res<T>) -> T {
    assumptions::note_api_call();
    match guarded(work) {
        Ok(result) => result,
        // SAFETY: the caller's promise is the one that this needs.
        Err(raise) => unsafe { throw(raise) },
    }
}

/// Jumps to the current handler.
///
/// # Safety
/// As for [`serve`].
#[cold]
#[inline(never)]
pub(crate) unsafe fn throw(Raise { signal, value }: Raise) -> ! {
    let Handler(handler) = Handler::current();
    if handler == 0 {
        // Going through C's stream keeps the output in order.
        crate::sys::stdio::Stream::stdout()
            .write(format!("janet top level signal - {value}\n").as_bytes());
        crate::sys::process::exit(1);
    }
    // SAFETY: a handler is installed only while its frame exists, and above that frame there is
    // only C, apart from what the caller vouches for.
    unsafe {
        if handler & Handler::TRY != 0 {
            jamjit_end_try((handler - Handler::TRY) as *mut c_void, signal as c_int, value);
        }
        arch::escape(value.bits(), signal as u64 + 1, landing())
    }
}

/// Runs Janet code for C. Whatever that code reaches other than through [`protect`], such as a
/// signal handler, must not jump over it to C's handler.
pub(crate) fn without_handler<T>(work: impl FnOnce() -> Res<T>) -> Res<T> {
    let outer = Handler::NONE.install();
    let outer_floor = STACK_FLOOR.replace(&raw const outer as usize);
    let result = guarded(work);
    STACK_FLOOR.set(outer_floor);
    outer.install();
    result
}

/// While Janet code runs, C has no frame below this.
pub(crate) fn stack_floor() -> usize {
    STACK_FLOOR.get()
}

/// A C array, whose pointer may be null when it is empty.
///
/// # Safety
/// `start` must point to `count` items, if that is positive.
#[inline(always)]
pub(crate) unsafe fn items<'a, T>(start: *const T, count: i32) -> &'a [T] {
    // SAFETY: as the caller promises.
    if count > 0 { unsafe { slice::from_raw_parts(start, count as usize) } } else { &[] }
}

/// Whether a C string is `text`. Most differ at once, so this does not measure it first.
///
/// # Safety
/// `c_string` must point to one.
#[inline(always)]
pub(crate) unsafe fn spells(c_string: *const c_char, text: &[u8]) -> bool {
    // SAFETY: each byte is read only if none before it was zero.
    let byte_at = |index: usize| unsafe { c_string.cast::<u8>().add(index).read() };
    (0..).zip(text).all(|(index, &byte)| byte_at(index) == byte && byte != 0)
        && byte_at(text.len()) == 0
}

/// Where C arrives when it calls a built-in function.
pub(super) unsafe extern "C" fn call_builtin(argc: i32, argv: *const Value, stub: usize) -> Value {
    let call = |args: &[Value]| {
        // C does not root its temporaries across a built-in function's callbacks.
        let _lock = GcLock::new();
        CFunction(stub).call(args)
    };
    // SAFETY: C passes `argc` values, and this frame owns nothing.
    unsafe { serve(|| without_handler(|| call(items(argv, argc)))) }
}

/// The hooks that compiled code calls, by their offsets in a `JanetAbstractType`.
#[derive(Clone, Copy)]
pub(crate) enum Hook {
    Get = 24,
    Put = 32,
    Call = 88,
}

/// `JanetMethod`.
#[repr(C)]
pub(crate) struct Method {
    name: *const c_char,
    function: usize,
}

/// An array of `JanetMethod` that ends with a null name. Only C makes one.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub(crate) struct Methods(*const Method);

impl Methods {
    /// # Safety
    /// `first` must start such an array, which outlives the result.
    pub unsafe fn at(first: *const Method) -> Self {
        Self(first)
    }

    pub fn as_ptr(self) -> *const Method {
        self.0
    }

    fn iter(self) -> impl Iterator<Item = Method> {
        // SAFETY: every entry up to the one with a null name is valid.
        let methods = (0..).map(move |index| unsafe { self.0.add(index).read() });
        methods.take_while(|method| !method.name.is_null())
    }

    #[inline]
    pub fn find(self, name: &[u8]) -> Option<Value> {
        // SAFETY: a method's name is a C string.
        let found = self.iter().find(|method| unsafe { spells(method.name, name) });
        found.map(|method| CFunction(method.function).into())
    }

    /// The name of the method after `key`, or of the first if that is nil.
    pub fn next(self, key: Value) -> Value {
        // SAFETY: a method's name is a C string.
        let keyword =
            |method: Method| Value::keyword(unsafe { CStr::from_ptr(method.name) }.to_bytes());
        let mut names = self.iter().map(keyword);
        if !key.is_nil() {
            names.find(|&name| name == key);
        }
        names.next().into()
    }
}
