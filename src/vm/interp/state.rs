//! The interpreter's registers, and the ways in which an instruction can end.

use super::super::frame::{Frame, FrameHeader};
use super::super::{Fiber, ResumeFlags, vm};
use crate::bytecode::{FRAME_HEADER, Function, Insn, Op};
use crate::heap::{Safepoint, heap};
use crate::value::Value;

/// What the dispatch loop keeps in machine registers.
///
/// Every method is inlined: passing this to a function that is not would force it into memory. They
/// are unsafe because they rely on the [interpreter's invariants](super#invariants).
pub(super) struct State {
    /// The running instruction.
    pub pc: *const Insn,
    /// What the next dispatch runs.
    pub op: Op,
    /// The first slot of the running frame.
    pub base: *mut Value,
    /// Where the next argument is pushed.
    pub top: *mut Value,
    pub fiber: Fiber,
    /// The base of the frame whose return ends the loop.
    pub floor: usize,
    pub safepoint: &'static Safepoint,
    /// After this many calls, a function is entered by the slow path, which asks the JIT about it.
    pub call_threshold: i32,
}

impl State {
    /// Starts at the saved `pc` of the fiber's top frame.
    #[inline(always)]
    pub unsafe fn new(fiber: Fiber, floor: usize) -> Self {
        let (safepoint, call_threshold) = (&*heap().safepoint, vm().thresholds.get().calls);
        let base = fiber.data.get().add(fiber.frame.get() as usize);
        let top = fiber.data.get().add(fiber.top.get() as usize);
        let pc = (*base.sub(FRAME_HEADER).cast::<FrameHeader>()).pc.get();
        // A fiber that stopped at a breakpoint runs the instruction under it.
        let op = match fiber.resume_flags.take().contains(ResumeFlags::BREAKPOINT) {
            false => (*pc).handler.get(),
            true => (*pc).op,
        };
        Self { pc, op, base, top, fiber, floor, safepoint, call_threshold }
    }

    #[inline(always)]
    pub unsafe fn header(&self) -> &FrameHeader {
        &*self.base.sub(FRAME_HEADER).cast()
    }

    #[inline(always)]
    pub unsafe fn function(&self) -> Function {
        self.header().callee.get().to().unwrap_unchecked()
    }

    #[inline(always)]
    pub unsafe fn frame(&self) -> Frame {
        self.fiber.top_frame().unwrap_unchecked()
    }

    #[inline(always)]
    pub unsafe fn slot_place(&self, index: u16) -> *mut Value {
        self.base.add(usize::from(index))
    }

    #[inline(always)]
    pub unsafe fn slot(&self, index: u16) -> Value {
        *self.slot_place(index)
    }

    #[inline(always)]
    pub unsafe fn set_slot(&self, index: u16, value: Value) {
        *self.slot_place(index) = value;
    }

    /// Does the work of the `LoadConstant` that is `offset` instructions into a superinstruction.
    #[inline(always)]
    pub unsafe fn load_constant(&self, offset: usize) {
        let insn = &*self.pc.add(offset);
        self.set_slot(insn.a, insn.constant());
    }

    /// Runs the `LoadConstant` that starts a superinstruction, and steps past it.
    #[inline(always)]
    pub unsafe fn run_load_constant(&mut self) {
        self.load_constant(0);
        self.pc = self.pc.add(1);
    }

    /// The index of `place` in the fiber's stack, which stays right if the stack moves.
    #[inline(always)]
    pub unsafe fn index_of(&self, place: *mut Value) -> usize {
        place.offset_from_unsigned(self.fiber.data.get())
    }

    /// Writes `pc` and `top` to the fiber, for stack traces, callees and the collector.
    #[inline(always)]
    pub unsafe fn save(&self) {
        self.header().pc.set(self.pc);
        self.fiber.top.set(self.index_of(self.top) as u32);
    }

    /// Reads `base` and `top` from the fiber, whose stack may have moved.
    #[inline(always)]
    pub unsafe fn reload(&mut self) {
        self.base = self.fiber.data.get().add(self.fiber.frame.get() as usize);
        self.top = self.fiber.data.get().add(self.fiber.top.get() as usize);
    }
}

/// Dispatches the instruction at `$target`.
macro_rules! go {
    ($state:ident, $target:expr) => {{
        $state.pc = $target;
        $state.op = (*$state.pc).handler.get();
        continue;
    }};
}

/// Dispatches the next instruction.
macro_rules! advance {
    ($state:ident) => {
        go!($state, $state.pc.add(1))
    };
}

/// Stores the running instruction's result in its slot `a`, and dispatches the next.
macro_rules! produce {
    ($state:ident, $value:expr) => {{
        let value: Value = $value.into();
        $state.set_slot((*$state.pc).a, value);
        advance!($state)
    }};
}

/// Gives up on a superinstruction, and dispatches its first instruction alone.
macro_rules! unfuse {
    ($state:ident) => {{
        $state.op = (*$state.pc).op;
        continue;
    }};
}

/// Leaves the loop with a signal.
macro_rules! raise {
    ($state:ident, $raise:expr) => {{
        $state.save();
        return Err($raise);
    }};
}

/// Evaluates something that can fail, call or collect. A signal from it leaves the loop.
macro_rules! attempt {
    ($state:ident, $work:expr) => {{
        $state.save();
        let result = $work?;
        $state.reload();
        result
    }};
}

/// Serves any request for a collection, an interrupt or the installing of compiled code.
macro_rules! poll {
    ($state:ident) => {
        if $state.safepoint.has_requests() {
            attempt!($state, slow::poll($state.fiber));
        }
    };
}
