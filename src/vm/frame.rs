//! Frames on a fiber's stack.
//!
//! ```text
//! ... | header | slots | room for a header | pushed arguments ...
//!              ^ frame                                         ^ top
//! ```
//!
//! A call writes its header into the room left for it, and the arguments become the first
//! slots. Frames link by distance and nothing points into them, so they can be moved.

use std::cell::Cell;
use std::slice;

use super::descent::MAX_STACK;
use super::{CFunction, Fiber, templates};
use crate::bytecode::{DefFlags, DefParts, Env, FRAME_HEADER, FuncDef, Function, Insn};
use crate::value::{Raise, Res, StructBuilder, Tuple, Value};

/// Room that is always free above `top`, so that a fused push and call need no check.
pub(super) const SLACK: usize = 3 + FRAME_HEADER + 3;

pub(crate) struct FrameFlags;

impl FrameFlags {
    /// The frame replaced its caller's.
    pub const TAIL: u32 = 1;
    /// A collection has scanned the frame. While it stays, those below it cannot have changed.
    pub(super) const SCANNED: u32 = 2;
}

#[repr(C)]
pub(crate) struct FrameHeader {
    /// A function or a cfunction.
    pub callee: Cell<Value>,
    /// The instruction being run. For a cfunction, the number of arguments.
    pub pc: Cell<*const Insn>,
    /// Made by the first closure that captures this frame.
    pub env: Cell<Option<Env>>,
    /// How far below this frame the one before it is.
    pub distance: Cell<u32>,
    pub flags: Cell<u32>,
}
const _: () = assert!(size_of::<FrameHeader>() == FRAME_HEADER * size_of::<Value>());

impl FrameHeader {
    #[inline(always)]
    pub(super) fn new(
        callee: Value,
        pc: *const Insn,
        env: Option<Env>,
        distance: u32,
        flags: u32,
    ) -> Self {
        Self {
            callee: callee.into(),
            pc: pc.into(),
            env: env.into(),
            distance: distance.into(),
            flags: flags.into(),
        }
    }
}

/// One frame of a fiber. It is valid until that fiber runs on.
#[derive(Clone, Copy)]
pub(crate) struct Frame {
    fiber: Fiber,
    pub(super) base: usize,
}

impl Frame {
    pub(super) fn at(fiber: Fiber, base: usize) -> Self {
        Self { fiber, base }
    }

    /// Where its slots begin.
    pub fn base(self) -> usize {
        self.base
    }

    #[inline(always)]
    pub(super) fn header(&self) -> &FrameHeader {
        // SAFETY: a frame's header lies just below its slots.
        unsafe { &*self.slots_ptr().sub(FRAME_HEADER).cast() }
    }

    #[inline(always)]
    pub(super) fn slots_ptr(self) -> *mut Value {
        self.fiber.data.get().wrapping_add(self.base)
    }

    /// `None` for a native function's frame.
    #[inline(always)]
    pub fn function(self) -> Option<Function> {
        self.header().callee.get().to()
    }

    pub fn native(self) -> Option<CFunction> {
        self.header().callee.get().to()
    }

    /// The environment of the frame's captured slots, once a closure has been made.
    pub fn env(self) -> Option<Env> {
        self.header().env.get()
    }

    pub fn is_tail_call(self) -> bool {
        self.header().flags.get() & FrameFlags::TAIL != 0
    }

    /// The index of the instruction word being run.
    pub fn pc(self) -> Option<usize> {
        let def = self.function()?.def();
        let decoded = def.decoded_if_run()?;
        Some(decoded.source_pc(decoded.index_of(self.header().pc.get())))
    }

    /// The instruction being run, unless the frame is a native function's.
    #[inline(always)]
    pub(super) fn insn(&self) -> Option<&Insn> {
        // SAFETY: a function's frame points into its definition's decoded instructions.
        self.function().map(|_| unsafe { &*self.header().pc.get() })
    }

    #[inline(always)]
    pub fn slot_count(self) -> usize {
        self.function().map_or(self.header().pc.get() as usize, |f| f.def().parts.slot_count)
    }

    /// The slots as they are on the stack. A closure may have assigned a captured one since.
    #[inline(always)]
    pub(super) fn raw_slots(&self) -> &[Value] {
        // SAFETY: every slot is initialised when its frame is pushed.
        unsafe { slice::from_raw_parts(self.slots_ptr(), self.slot_count()) }
    }

    #[inline(always)]
    pub(super) fn set_slot(self, slot: usize, value: Value) {
        debug_assert!(slot < self.slot_count());
        // SAFETY: callers pass verified operands.
        unsafe { self.slots_ptr().add(slot).write(value) };
    }

    /// The current value of every slot, or a native function's arguments.
    pub fn slots(self) -> Vec<Value> {
        let mut slots = self.raw_slots().to_vec();
        let def = self.function().map(Function::def);
        let decoded = def.as_ref().and_then(FuncDef::decoded_if_run);
        if let (Some(env), Some(decoded)) = (self.header().env.get(), decoded) {
            for (&slot, value) in decoded.captured.iter().zip(env.values()) {
                slots[usize::from(slot)] = value.get();
            }
        }
        slots
    }

    /// The arguments that this frame has pushed, given where they end.
    #[inline]
    pub(super) fn pushed_up_to(&self, end: usize) -> &[Value] {
        self.fiber.values_between(self.end(), end)
    }

    /// Says whether a collection had scanned the frame already.
    #[inline]
    pub(super) fn note_scanned(self) -> bool {
        let flags = &self.header().flags;
        flags.replace(flags.get() | FrameFlags::SCANNED) & FrameFlags::SCANNED != 0
    }

    /// Where the arguments that this frame pushes begin.
    #[inline(always)]
    pub(super) fn end(self) -> usize {
        self.base + self.slot_count() + FRAME_HEADER
    }

    #[inline(always)]
    pub fn caller(self) -> Option<Frame> {
        self.fiber.frame_at(self.base - self.header().distance.get() as usize)
    }
}

/// The tuple or struct that a variadic parameter receives.
#[inline]
pub(crate) fn pack_rest(parts: &DefParts, rest: &[Value]) -> Value {
    if !parts.has(DefFlags::STRUCT_ARG) {
        return Tuple::new(rest).into();
    }
    // Spare room, as in stock, lets a repeated key replace the earlier one even when it is last.
    let mut builder = StructBuilder::new(rest.len() & !1);
    rest.chunks_exact(2).for_each(|pair| builder.put(pair[0], pair[1]));
    builder.finish(None).into()
}

#[cold]
pub(super) fn arity_error(function: Function, argc: usize) -> Raise {
    let (plural, arity) = (if argc == 1 { "" } else { "s" }, function.def().parts.arity);
    error!("{} called with {argc} argument{plural}, expected {arity}", Value::from(function))
}

impl Fiber {
    #[inline(always)]
    pub(super) fn frame_at(self, base: usize) -> Option<Frame> {
        (base != 0).then_some(Frame { fiber: self, base })
    }

    #[inline(always)]
    pub(super) fn top_frame(self) -> Option<Frame> {
        self.frame_at(self.frame.get() as usize)
    }

    /// The frames that are on the stack, innermost first.
    pub(super) fn pushed_frames(self) -> impl Iterator<Item = Frame> {
        std::iter::successors(self.top_frame(), |frame| frame.caller())
    }

    /// The frames, innermost first. Those of a running fiber are all there only inside a native
    /// function that is declared with `inspects_stack`.
    pub fn frames(self) -> impl Iterator<Item = Frame> {
        // A function that cannot be given a frame is reported when the fiber is resumed.
        let _ = self.push_first_frame();
        self.pushed_frames()
    }

    pub(super) fn push_first_frame(self) -> Res<()> {
        if let Some(function) = self.unstarted.get() {
            let argc = usize::from(function.def().parts.min_arity > 0);
            self.push_call(function, &[Value::NIL][..argc])?;
            self.unstarted.clear();
            self.header.note_change();
        }
        Ok(())
    }

    /// The arguments that the top frame has pushed for a call that it has not made yet.
    pub fn pushed_args(&self) -> &[Value] {
        self.top_frame()
            .map_or(&[], |frame| self.values_between(frame.end(), self.top.get() as usize))
    }

    pub(super) fn values_between(&self, start: usize, end: usize) -> &[Value] {
        // SAFETY: callers name the pushed arguments above a frame, which are initialised.
        unsafe { slice::from_raw_parts(self.data.get().add(start), end.saturating_sub(start)) }
    }

    /// `values` may lie on this fiber's stack only while that is lent.
    #[inline]
    pub(super) fn push_args(self, values: &[Value]) -> Res<()> {
        let top = self.top.get() as usize;
        self.reserve(top + values.len() + SLACK)?;
        for (offset, &value) in values.iter().enumerate() {
            // SAFETY: room was reserved just above.
            unsafe { self.data.get().add(top + offset).write(value) };
        }
        self.top.set((top + values.len()) as u32);
        Ok(())
    }

    /// Fills the room for a header at `start` with nils, since the collector takes it for
    /// pushed arguments until the header is written.
    pub(super) fn blank_header_room(self, start: usize) {
        assert!(start + FRAME_HEADER <= self.capacity.get() as usize);
        // SAFETY: the room is within the stack, as just checked.
        unsafe {
            self.data.get().add(start).cast::<[Value; FRAME_HEADER]>().write(Default::default())
        };
    }

    /// Pushes a frame for `function` at `top`, which must have room for a header below it.
    #[inline]
    pub(super) fn push_call(self, function: Function, args: &[Value]) -> Res<()> {
        let base = self.top.get() as usize;
        self.reserve(
            base + function.def().parts.slot_count.max(args.len()) + FRAME_HEADER + SLACK,
        )?;
        self.push_args(args)?;
        self.enter_function(function, base, 0).inspect_err(|_| self.top.set(base as u32))
    }

    /// Fails if a call with its arguments pushed would pass the fiber's limit.
    #[inline(always)]
    pub(super) fn check_depth(self) -> Res<()> {
        if self.top.get() > self.max_stack.get().min(MAX_STACK as u32) {
            bail!("stack overflow");
        }
        Ok(())
    }

    /// Checks that a call to `def` can be made, so that the rest of it cannot fail.
    #[inline(always)]
    pub(super) fn prepare_call(self, function: Function, base: usize) -> Res<FuncDef> {
        let (def, argc) = (function.def(), self.top.get() as usize - base);
        if !def.parts.accepts(argc) {
            return Err(arity_error(function, argc));
        }
        if def.decoded_if_run().is_none() {
            def.decoded()?;
            templates::note_first_run(def);
        }
        self.reserve(base + def.parts.slot_count + FRAME_HEADER + SLACK)?;
        Ok(def)
    }

    /// Makes the arguments from `base` up into a frame for `function`.
    #[inline]
    pub(super) fn enter_function(self, function: Function, base: usize, flags: u32) -> Res<()> {
        let def = self.prepare_call(function, base)?;
        let (parts, frame) = (&def.parts, Frame { fiber: self, base });
        let args = self.values_between(base, self.top.get() as usize);
        let rest = parts.has(DefFlags::VARARG).then(|| args.get(parts.arity..).unwrap_or_default());
        let rest = rest.map(|rest| pack_rest(parts, rest));
        let kept = if rest.is_some() { args.len().min(parts.arity) } else { args.len() };
        self.link_frame(frame, function.into(), def.start.get(), flags);
        (kept..parts.slot_count).for_each(|slot| frame.set_slot(slot, Value::NIL));
        if let Some(rest) = rest {
            frame.set_slot(parts.arity, rest);
        }
        self.top.set((base + parts.slot_count + FRAME_HEADER) as u32);
        Ok(())
    }

    /// Makes the arguments from `base` up into a frame for a native function.
    #[inline(always)]
    pub(super) fn enter_native(self, callee: CFunction, base: usize) -> Frame {
        let (frame, top) = (Frame { fiber: self, base }, self.top.get() as usize);
        self.link_frame(frame, callee.into(), (top - base) as *const Insn, 0);
        self.top.set((top + FRAME_HEADER) as u32);
        frame
    }

    #[inline(always)]
    pub(super) fn link_frame(self, frame: Frame, callee: Value, pc: *const Insn, flags: u32) {
        let distance = frame.base as u32 - self.frame.replace(frame.base as u32);
        let header = FrameHeader::new(callee, pc, None, distance, flags);
        // SAFETY: callers leave room for a header below the frame.
        unsafe { frame.slots_ptr().sub(FRAME_HEADER).cast::<FrameHeader>().write(header) };
    }

    /// Pops what has been pushed since the fiber had this `frame` and `top`.
    ///
    /// # Safety
    /// That frame must still be on the stack.
    pub unsafe fn pop_to(self, frame: u32, top: u32) {
        self.frame.set(frame);
        self.top.set(top);
    }

    /// Pops `frame` and any above it.
    #[inline(always)]
    pub(super) fn pop_through(self, frame: Frame) {
        self.frame.set(frame.base as u32 - frame.header().distance.get());
        self.top.set(frame.base as u32);
    }
}
