//! Signals, and the `Result` that carries them through native code.

use super::{Str, Value};

/// A whole word, since copying a result with padding in it stalls the processor.
#[repr(u64)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(dead_code, reason = "most user signals are only made by `from_code`")]
pub(crate) enum Signal {
    Ok,
    Error,
    Debug,
    Yield,
    User0,
    User1,
    User2,
    User3,
    User4,
    User5,
    User6,
    User7,
    /// Also user signal 8.
    Interrupt,
    /// Also user signal 9: the task is waiting for the event loop.
    Await,
    /// Inside the VM only: the interpreter that entered compiled code should carry on.
    Reenter,
    /// Inside the VM only: the running fiber's compiled frames should all leave.
    Flatten,
    /// Inside the VM only: as `Flatten`, for the fibers that resumed it too.
    Rebuild,
}

impl Signal {
    /// Whether a fiber's `mask` has the bit of this signal.
    #[inline(always)]
    pub fn is_in(self, mask: u16) -> bool {
        u32::from(mask) >> self as u8 & 1 != 0
    }

    /// The signal numbered `code`, clamped to the last that Janet code can raise.
    #[inline(always)]
    pub fn from_code(code: u32) -> Self {
        // SAFETY: the variants are numbered from zero without gaps.
        unsafe { std::mem::transmute(u64::from(code.min(Self::Await as u32))) }
    }

    pub fn name(self) -> &'static str {
        const USER: [&str; 8] =
            ["user0", "user1", "user2", "user3", "user4", "user5", "user6", "user7"];
        match self {
            Self::Ok => "ok",
            Self::Error => "error",
            Self::Debug => "debug",
            Self::Yield => "yield",
            Self::Interrupt => "interrupt",
            Self::Await => "await",
            Self::Reenter | Self::Flatten | Self::Rebuild => "internal",
            user => USER[user as usize - Self::User0 as usize],
        }
    }

    /// Whether a fiber that raised this can never be resumed.
    #[inline(always)]
    pub fn is_final(self) -> bool {
        self <= Self::Error || (Self::User0..=Self::User4).contains(&self)
    }
}

/// A signal on its way up, most often an error.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Raise {
    pub signal: Signal,
    pub value: Value,
}

pub(crate) type Res<T = Value> = Result<T, Raise>;

impl Raise {
    pub fn new(signal: Signal, value: Value) -> Self {
        Self { signal, value }
    }

    pub fn error(value: impl Into<Value>) -> Self {
        Self::new(Signal::Error, value.into())
    }

    /// An error whose message is the C library's wording of `error`.
    #[cold]
    pub fn from_io(error: std::io::Error) -> Self {
        Self::error(Str::new(crate::sys::cause(error)))
    }

    #[cold]
    #[inline(never)]
    pub fn formatted(message: std::fmt::Arguments) -> Self {
        Self::error(Str::new(super::message_bytes(message)))
    }
}

/// An error with a formatted message. `{}` shows a `Value` as Janet's `%v` does.
macro_rules! error {
    ($($message:tt)+) => { $crate::value::Raise::formatted(format_args!($($message)+)) };
}

/// Returns early with an `error!`.
macro_rules! bail {
    ($($message:tt)+) => { return Err(error!($($message)+)) };
}
