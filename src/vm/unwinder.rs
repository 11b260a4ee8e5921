//! The frames of compiled code that is leaving.
//!
//! Compiled functions keep no frames on the fiber. To leave, each records the frames that the
//! interpreter would have had and returns [`UNWINDING`], which makes its caller do the same.
//! Records arrive innermost first, so they are written downward, in the form that they have on
//! a fiber. One copy puts them there once they reach something that needs them.

use std::cell::{Cell, UnsafeCell};
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

use super::frame::{FrameFlags, FrameHeader, SLACK};
use super::tier::{Entrance, interpret_beneath_compiled};
use super::{CFunction, Fiber, guarded, vm};
use crate::bytecode::{Env, FRAME_HEADER, Function, Insn};
use crate::value::{Raise, Res, Signal, Value};

/// Returned by compiled code that has recorded its frames and the signal.
pub(crate) const UNWINDING: Value = Value::sentinel(1);
/// Returned by compiled code that has put its one frame back where it was, and recorded the
/// signal. It makes a generator's `yield` cheap.
pub(crate) const SUSPENDED: Value = Value::sentinel(2);

/// What goes in a recorded frame's header.
pub(crate) struct Record {
    pub callee: Value,
    pub pc: *const Insn,
    pub env: Option<Env>,
    pub flags: u32,
}

/// Nothing collects while there are records.
pub(crate) struct Unwinder {
    pub signal: Cell<Signal>,
    pub value: Cell<Value>,
    /// The fiber's `top` when the innermost compiled code was entered, or 0 if none is running.
    pub entry_top: Cell<u32>,
    /// The innermost, or null. A signal handler reads it.
    pub entrance: AtomicPtr<Entrance>,
    /// How many runs of the interpreter that compiled code called are on the native stack.
    pub(super) crossings: Cell<u32>,
    /// How many collections in a row have found that stack deep.
    pub(super) deep_scans: Cell<u32>,
    /// The records fill the end of this.
    buffer: UnsafeCell<Vec<Value>>,
    recorded: Cell<usize>,
    /// How far the innermost frame's slots are from the end of the buffer.
    innermost: Cell<usize>,
}

impl Default for Unwinder {
    fn default() -> Self {
        Self {
            signal: Cell::new(Signal::Ok),
            value: Cell::default(),
            entry_top: Cell::new(0),
            entrance: AtomicPtr::default(),
            crossings: Cell::new(0),
            deep_scans: Cell::new(0),
            buffer: UnsafeCell::default(),
            recorded: Cell::new(0),
            innermost: Cell::new(0),
        }
    }
}

fn header_at(records: &mut [Value]) -> &FrameHeader {
    // SAFETY: a header is four words, and every record begins with one.
    unsafe { &*records[..FRAME_HEADER].as_mut_ptr().cast() }
}

impl Unwinder {
    /// # Safety
    /// The borrow must end before the next one begins.
    #[inline(always)]
    unsafe fn buffer<'a>(&self) -> &'a mut Vec<Value> {
        // SAFETY: as the caller promises.
        unsafe { &mut *self.buffer.get() }
    }

    /// # Safety
    /// As for `buffer`.
    #[inline(always)]
    unsafe fn records<'a>(&self) -> &'a mut [Value] {
        // SAFETY: as the caller promises.
        let buffer = unsafe { self.buffer() };
        let start = buffer.len() - self.recorded.get();
        &mut buffer[start..]
    }

    /// The address on the native stack above the outermost compiled frame and its arguments, or 0.
    /// The code beyond has rooted what it needs, and only its stale words would keep anything.
    pub(super) fn end_of_compiled_frames(&self) -> usize {
        const STACK_ARGUMENTS: usize = 2 * size_of::<Value>();
        // SAFETY: an entrance is linked only while it is on this thread's stack.
        let follow = |link: *mut Entrance| unsafe { link.as_ref() };
        let entrances =
            std::iter::successors(follow(self.entrance.load(Relaxed)), |it| follow(it.outer));
        entrances.last().map_or(0, |outermost| outermost.stack_pointer + STACK_ARGUMENTS)
    }

    #[cold]
    fn grow(&self, extra: usize) {
        // SAFETY: `record` has not borrowed it yet.
        let buffer = unsafe { self.buffer() };
        buffer.splice(..0, std::iter::repeat_n(Value::NIL, extra.max(buffer.len()).max(256)));
    }

    /// Records the caller of the frame last recorded, and gives its slots and its `pushed`
    /// arguments to be filled in. They start as nil.
    ///
    /// # Safety
    /// They may be used only until the records are next read or added to.
    #[inline(always)]
    pub unsafe fn record<'a>(
        &self,
        record: Record,
        slots: usize,
        pushed: usize,
    ) -> (&'a mut [Value], &'a mut [Value]) {
        let earlier = self.recorded.get();
        // A callee's header fills the room above its caller's slots, unless arguments are there.
        let room = if earlier == 0 || pushed > 0 { FRAME_HEADER } else { 0 };
        let size = FRAME_HEADER + slots + room + pushed;
        // SAFETY: the borrow ends at once.
        if unsafe { self.buffer() }.len() - earlier < size {
            self.grow(size);
        }
        self.recorded.set(earlier + size);
        // SAFETY: as the caller promises.
        let (own, inner) = unsafe { self.records() }.split_at_mut(size);
        match earlier {
            0 => self.innermost.set(size - FRAME_HEADER),
            _ => header_at(inner).distance.set(size as u32),
        }
        let (header, rest) = own.split_at_mut(FRAME_HEADER);
        let Record { callee, pc, env, flags } = record;
        // SAFETY: a header is four words.
        unsafe {
            header
                .as_mut_ptr()
                .cast::<FrameHeader>()
                .write(FrameHeader::new(callee, pc, env, 0, flags))
        };
        rest.fill(Value::NIL);
        let (slots, rest) = rest.split_at_mut(slots);
        (slots, &mut rest[room..])
    }

    /// Starts compiled code leaving because of `raise`. Frames that the interpreter has put
    /// above it are taken off the fiber, so that its own can go beneath them.
    pub fn begin(&self, raise: Raise) -> Value {
        self.take_frames_above_entry();
        self.set_raise(raise);
        UNWINDING
    }

    #[inline]
    pub fn set_raise(&self, raise: Raise) {
        self.signal.set(raise.signal);
        self.value.set(raise.value);
    }

    fn take_frames_above_entry(&self) {
        let (fiber, entry_top) = (vm().current_fiber(), self.entry_top.get());
        let mut pushed_end = fiber.top.get() as usize;
        while let Some(frame) = fiber.top_frame().filter(|frame| frame.base >= entry_top as usize) {
            let FrameHeader { callee, pc, env, flags, .. } = frame.header();
            // New frames are about to go beneath it.
            let flags = flags.get() & !FrameFlags::SCANNED;
            let record = Record { callee: callee.get(), pc: pc.get(), env: env.get(), flags };
            let (slots, pushed) =
                (frame.raw_slots(), fiber.values_between(frame.end(), pushed_end));
            // SAFETY: the room is filled at once.
            let room = unsafe { self.record(record, slots.len(), pushed.len()) };
            room.0.copy_from_slice(slots);
            room.1.copy_from_slice(pushed);
            pushed_end = frame.base - FRAME_HEADER;
            fiber.pop_through(frame);
        }
        fiber.top.set(entry_top);
    }

    /// Records the frame of a native function that compiled code called, and that has raised.
    pub fn record_native(&self, native: CFunction, args: &[Value]) {
        self.take_frames_above_entry();
        let record =
            Record { callee: native.into(), pc: args.len() as *const Insn, env: None, flags: 0 };
        // SAFETY: the room is filled at once.
        unsafe { self.record(record, args.len(), 0) }.0.copy_from_slice(args);
    }

    /// As `begin`, for a signal from the cfunction `callee`.
    #[cold]
    pub fn begin_in_native(&self, callee: Value, args: &[Value], raise: Raise) -> Value {
        self.record_native(callee.to().expect("the callee is native"), args);
        self.begin(raise)
    }

    #[inline(always)]
    fn outermost(&self) -> Option<&FrameHeader> {
        // SAFETY: its two callers are done with the header before they ask for another.
        (self.recorded.get() > 0).then(|| header_at(unsafe { self.records() }))
    }

    #[inline]
    pub(super) fn flag_outermost(&self, flags: u32) {
        self.outermost().inspect(|header| header.flags.set(header.flags.get() | flags));
    }

    /// Compiled code makes a tail call as an ordinary one. This marks the function that it
    /// called as having replaced it, and says whether there was such a function. A failed call,
    /// or one to a native function, leaves the caller's frame in place.
    #[inline]
    pub fn mark_tail_call(&self) -> bool {
        let is_function = |header: &FrameHeader| header.callee.get().to::<Function>().is_some();
        let was_replaced = self.outermost().is_some_and(is_function);
        if was_replaced {
            self.flag_outermost(FrameFlags::TAIL);
        }
        was_replaced
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.recorded.get() == 0
    }

    /// Puts any recorded frames on `fiber`. If they do not fit, that error replaces `raise`.
    #[inline(always)]
    pub(super) fn settle(&self, fiber: Fiber, raise: Raise) -> Raise {
        if self.is_empty() { raise } else { self.flush(fiber).err().unwrap_or(raise) }
    }

    fn flush(&self, fiber: Fiber) -> Res<()> {
        // SAFETY: nothing that this calls uses the records.
        let (records, base) = (unsafe { self.records() }, fiber.top.get() as usize);
        let top = base - FRAME_HEADER + self.recorded.replace(0);
        if top + SLACK > fiber.capacity.get() as usize {
            guarded(|| fiber.reserve(top + SLACK))?;
        }
        header_at(records).distance.set(base as u32 - fiber.frame.get());
        // SAFETY: the stack has room up to `top`, and a header's room below `base`.
        unsafe {
            fiber.data.get().add(base - FRAME_HEADER).copy_from(records.as_ptr(), records.len())
        };
        fiber.frame.set((top - self.innermost.get()) as u32);
        fiber.top.set(top as u32);
        Ok(())
    }

    /// Runs the frames just recorded in the interpreter, and gives what the outermost returns.
    pub fn run_recorded(&self) -> Res {
        let fiber = vm().current_fiber();
        let floor = fiber.top.get() as usize;
        self.flush(fiber)?;
        interpret_beneath_compiled(fiber, floor)
    }
}
