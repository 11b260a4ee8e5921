//! The fiber object: its status, its signal mask and its stack's memory.

use std::cell::Cell;
use std::ptr::{self, NonNull};

use super::{Root, descent, vm};
use crate::bytecode::{FRAME_HEADER, Function};
use crate::heap::{Header, Kind, heap};
use crate::value::{Abstract, AbstractPointer, Buffer, Res, Signal, Table, Traced, Trusted, Value};

#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Status(u8);

impl Status {
    pub const DEAD: Self = Self::after(Signal::Ok);
    pub const ERROR: Self = Self::after(Signal::Error);
    pub const PENDING: Self = Self::after(Signal::Yield);
    pub const NEW: Self = Self(14);
    pub const ALIVE: Self = Self(15);

    /// The status of a fiber that stopped with `signal`.
    #[inline(always)]
    pub const fn after(signal: Signal) -> Self {
        Self(signal as u8)
    }

    pub fn from_code(code: u32) -> Option<Self> {
        (code <= Self::ALIVE.code()).then_some(Self(code as u8))
    }

    pub fn code(self) -> u32 {
        self.0.into()
    }

    /// The signal that the fiber stopped with, unless it is new or running.
    #[inline(always)]
    pub fn signal(self) -> Option<Signal> {
        (self.0 < Self::NEW.0).then(|| Signal::from_code(self.code()))
    }

    pub fn name(self) -> &'static str {
        match self.signal() {
            Some(Signal::Ok) => "dead",
            Some(Signal::Yield) => "pending",
            Some(Signal::Interrupt) => "interrupted",
            Some(Signal::Await) => "suspended",
            Some(signal) => signal.name(),
            None if self == Self::NEW => "new",
            None => "alive",
        }
    }
}

/// The signals that a letter of a mask stands for, a bit each.
#[inline(always)]
pub(crate) fn signals_of(letter: u8) -> Option<u16> {
    let span = |first: Signal, last: Signal| (2 << last as u8) - (1 << first as u8);
    let only = |signal: Signal| span(signal, signal);
    Some(match letter {
        b'y' => only(Signal::Yield),
        b'e' => only(Signal::Error),
        b'd' => only(Signal::Debug),
        b'r' => only(Signal::Interrupt),
        b'w' => only(Signal::Await),
        b'0'..=b'9' => only(Signal::User0) << (letter - b'0'),
        b'u' => span(Signal::User0, Signal::Await),
        b't' => only(Signal::Error) | span(Signal::User0, Signal::User4),
        b'a' => span(Signal::Error, Signal::Await),
        _ => return None,
    })
}

bitflags::bitflags! {
    /// How a fiber carries on from the instruction it stopped at: the top byte of stock's flags.
    #[repr(transparent)]
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct ResumeFlags: u8 {
        /// Runs the instruction although it has a breakpoint.
        const BREAKPOINT = 1;
        /// Drops the value that the fiber is resumed with.
        const NO_VALUE = 2;
        /// Runs the instruction, where otherwise it counts as done.
        const NO_SKIP = 4;
        const RETRY = Self::NO_VALUE.bits() | Self::NO_SKIP.bits();
        /// The fiber has only paused for its parents' compiled frames to leave.
        const REBUILDING = 0x80;
    }
}

/// A field that says where a stack or its frames lie. Unchecked accesses rely on it, so only `vm` sets it.
#[repr(transparent)]
pub(crate) struct StackField<T>(Cell<T>);

impl<T: Copy> StackField<T> {
    #[inline(always)]
    pub fn get(&self) -> T {
        self.0.get()
    }

    #[inline(always)]
    pub(super) fn set(&self, content: T) {
        self.0.set(content);
    }

    #[inline(always)]
    pub(super) fn replace(&self, content: T) -> T {
        self.0.replace(content)
    }
}

/// Laid out as `JanetFiber`, because hosts set `env` and modules use the event-loop fields.
#[repr(C)]
pub(crate) struct FiberHead {
    pub header: Header,
    pub data: StackField<*mut Value>,
    /// One bit for each signal that stops at this fiber's parent.
    pub mask: Cell<u16>,
    pub status: Cell<Status>,
    pub resume_flags: Cell<ResumeFlags>,
    /// Where the top frame's slots begin, or 0 for no frame.
    pub frame: StackField<u32>,
    /// Goes with `c_data`.
    pub c_stack_start: Cell<u32>,
    /// Where the next argument goes.
    pub top: StackField<u32>,
    pub capacity: StackField<u32>,
    pub max_stack: Cell<u32>,
    /// The dynamic bindings.
    pub env: Traced<Option<Table>>,
    /// What C reads as `data`: a copy of the stack with stock's frames, once C has seen the fiber.
    pub c_data: Cell<*const u64>,
    /// The fiber that this one is waiting on in a `resume`.
    pub child: Traced<Option<Fiber>>,
    pub last_value: Traced<Value>,
    /// Changes each time the event loop schedules the fiber, which cancels older wake-ups.
    pub sched_id: Cell<u32>,
    /// Zero, or the function that the event loop calls while the fiber waits.
    pub ev_callback: Trusted<usize>,
    pub ev_stream: Traced<AbstractPointer>,
    pub ev_state: Cell<usize>,
    pub supervisor: Traced<AbstractPointer>,
    /// The function of a fiber that has no frame yet. Many finish in compiled code without ever
    /// needing a stack.
    pub unstarted: Traced<Option<Function>>,
}
assert_layout!(FiberHead, 120, mask: 16, env: 40, c_data: 48, child: 56, last_value: 64, sched_id: 72,
    ev_callback: 80, ev_stream: 88, ev_state: 96, supervisor: 104);

handle!(Fiber -> FiberHead as Fiber + 0);

impl Fiber {
    /// Header flags of the event loop, as stock numbers them.
    pub const CANCELED: u32 = 0x100_0000;
    pub const SUSPENDED: u32 = 0x200_0000;
    /// A task: only the event loop may resume it.
    pub const TASK: u32 = 0x400_0000;
    /// C has been given the fiber, and may read its frames or set its fields at any time.
    pub const SHOWN_TO_C: u32 = 0x800_0000;
    /// C has locked the collector during this run of the fiber.
    pub const LOCKED_BY_C: u32 = 0x1000_0000;
    /// The program has been given the fiber while it ran, and may look at its frames later.
    pub const NOTICED: u32 = 0x2000_0000;

    /// A native function on this fiber is calling Janet code.
    const CALLING_BACK: u32 = 0x4000_0000;

    pub const DEFAULT_MAX_STACK: u32 = i32::MAX as u32;

    /// A new fiber with no function, for an image to fill in.
    #[inline(always)]
    pub fn empty() -> Self {
        let head = heap().allocate::<FiberHead>(Kind::Fiber, size_of::<FiberHead>());
        // SAFETY: the allocation has the size of a head, and its header is initialised.
        unsafe {
            head.write(FiberHead {
                header: head.cast::<Header>().read(),
                unstarted: Traced::default(),
                mask: Cell::new(1 << Signal::Yield as u8),
                status: Cell::new(Status::NEW),
                resume_flags: Cell::new(ResumeFlags::RETRY),
                frame: StackField(Cell::new(0)),
                c_stack_start: Cell::new(0),
                c_data: Cell::new(ptr::null()),
                top: StackField(Cell::new(FRAME_HEADER as u32)),
                capacity: StackField(Cell::new(0)),
                max_stack: Cell::new(Self::DEFAULT_MAX_STACK),
                env: Traced::default(),
                data: StackField(Cell::new(NonNull::dangling().as_ptr())),
                child: Traced::default(),
                last_value: Traced::default(),
                sched_id: Cell::new(0),
                ev_callback: Trusted::new(0),
                ev_stream: Traced::default(),
                ev_state: Cell::new(0),
                supervisor: Traced::default(),
            });
        }
        Self(head)
    }

    /// A fiber that will call `function` with the value that it is first resumed with, if the
    /// function takes one. It catches yields.
    #[inline(always)]
    pub fn new(function: Function) -> Res<Self> {
        if function.def().parts.min_arity > 1 {
            bail!("fiber function must accept 0 or 1 arguments");
        }
        let fiber = Self::empty();
        fiber.unstarted.store(&fiber.header, Some(function));
        Ok(fiber)
    }

    /// A fiber that will call `function` with `args`.
    pub fn with_args(function: Function, args: &[Value]) -> Res<Self> {
        let fiber = Self::empty();
        fiber.reset(function, args)?;
        Ok(fiber)
    }

    /// Makes a fiber that is not running as good as one from [`Fiber::with_args`].
    pub fn reset(self, function: Function, args: &[Value]) -> Res<()> {
        if !function.def().parts.accepts(args.len()) {
            bail!("arity mismatch");
        }
        self.unstarted.clear();
        self.mask.set(1 << Signal::Yield as u8);
        self.status.set(Status::NEW);
        self.resume_flags.set(ResumeFlags::RETRY);
        self.frame.set(0);
        self.top.set(FRAME_HEADER as u32);
        self.max_stack.set(Self::DEFAULT_MAX_STACK);
        self.env.clear();
        self.child.clear();
        self.last_value.clear();
        self.push_call(function, args).inspect(|()| self.header.note_change())
    }

    #[inline(always)]
    pub fn set_env(self, env: Option<Table>) {
        self.env.store(&self.header, env);
        env.filter(|_| self.header.has(Header::UNPROTECTED)).inspect(|env| env.unprotect());
    }

    /// As [`Header::unprotect`]. C can follow the pointer to the bindings by itself.
    pub fn unprotect(self) {
        self.header.unprotect();
        self.env.get().inspect(|env| env.unprotect());
    }

    #[inline(always)]
    pub fn set_child(self, child: Option<Fiber>) {
        self.child.store(&self.header, child);
    }

    #[inline(always)]
    pub fn set_last_value(self, value: Value) {
        self.last_value.store(&self.header, value);
    }

    pub fn set_ev_stream(self, stream: Option<Abstract>) {
        self.ev_stream.store(&self.header, AbstractPointer::new(stream));
    }

    pub fn set_supervisor(self, channel: Option<Abstract>) {
        self.supervisor.store(&self.header, AbstractPointer::new(channel));
    }

    #[inline(always)]
    pub fn status(self) -> Status {
        self.status.get()
    }

    /// Whether the fiber has not finished. A running one has not.
    #[inline(always)]
    pub fn can_resume(self) -> bool {
        const FINAL: u16 = 0b1_1111_0011;
        FINAL >> self.status().0 & 1 == 0
    }

    #[inline(always)]
    pub(super) fn is_resumable_by_next(self) -> bool {
        self.can_resume() && self.status() != Status::ALIVE
    }

    /// Whether `signal` stops at this fiber's parent, and goes no further.
    #[inline(always)]
    pub fn catches(self, signal: Signal) -> bool {
        signal.is_in(self.mask.get() & 0x3FFF | 1)
    }

    #[inline(always)]
    pub fn is_waiting(self) -> bool {
        self.ev_callback.get() | self.ev_state.get() != 0
    }

    /// The dynamic bindings, made with room for `hint` of them if there are none.
    #[inline]
    pub fn env_or_new(self, hint: usize) -> Table {
        self.env.get().unwrap_or_else(|| {
            let env = Table::with_capacity(hint);
            self.set_env(Some(env));
            env
        })
    }

    /// This fiber, its child, that one's child and so on. `propagate` can close the chain into
    /// a ring, which is cut where it repeats.
    pub fn lineage(self) -> Vec<Fiber> {
        let mut seen = rustc_hash::FxHashSet::default();
        let chain = std::iter::successors(Some(self), |fiber| fiber.child.get());
        let chain = chain.take_while(|&fiber| seen.insert(fiber));
        chain.inspect(|fiber| fiber.header.set(Self::NOTICED)).collect()
    }

    /// Whether a native function on this fiber is calling Janet code, so that it cannot suspend.
    #[inline]
    pub fn is_calling_back(self) -> bool {
        self.header.has(Self::CALLING_BACK)
    }

    /// Keeps slices of the stack valid until the result is dropped, even if it is outgrown.
    #[inline]
    pub(super) fn lend_stack(self) -> Option<StackLoan> {
        (!self.is_calling_back()).then(|| {
            self.header.set(Self::CALLING_BACK);
            StackLoan { fiber: self, outgrown_before: vm().outgrown_stacks.borrow().len() }
        })
    }

    /// Makes the stack hold at least `size` values.
    #[inline(always)]
    pub fn reserve(self, size: usize) -> Res<()> {
        if size > self.capacity.get() as usize { self.grow(size) } else { Ok(()) }
    }

    #[cold]
    fn grow(self, size: usize) -> Res<()> {
        let keeps_old = self.is_calling_back();
        let Some(capacity) = descent::next_capacity(self, size, keeps_old) else {
            bail!("stack overflow");
        };
        let (old, old_size) = (self.data.get().cast::<u8>(), self.capacity.get() as usize * 8);
        // SAFETY: `old` is this fiber's storage, and is replaced at once.
        let data = unsafe {
            if keeps_old {
                let (new, heir) = Buffer::inherit(&self.header, old, old_size, capacity * 8);
                vm().outgrown_stacks.borrow_mut().push(Root::new(heir));
                new
            } else {
                heap().resize_storage(&self.header, old, old_size, capacity * 8)
            }
        };
        self.data.set(data.cast());
        self.capacity.set(capacity as u32);
        self.header.note_change();
        Ok(())
    }
}

pub(super) struct StackLoan {
    fiber: Fiber,
    outgrown_before: usize,
}

impl Drop for StackLoan {
    #[inline]
    fn drop(&mut self) {
        self.fiber.header.clear(Fiber::CALLING_BACK);
        vm().outgrown_stacks.borrow_mut().truncate(self.outgrown_before);
    }
}
