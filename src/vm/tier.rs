//! The VM's side of the JIT: when to ask for code, and how to enter and leave it.
//!
//! Compiled functions keep no frames on the fiber. To leave, each records the frames that the
//! interpreter would have had and returns [`UNWINDING`], which makes its caller do the same.
//! The records go onto the fiber once they reach something that needs them.

use std::cell::{Cell, RefCell};
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Relaxed, Release};

use super::frame::{Frame, FrameFlags, SLACK};
use super::native_stack::{exact_stack_pointer, stack_pointer};
use super::{CFunction, Fiber, guarded, interp, vm};
use crate::bytecode::{Env, FRAME_HEADER, FuncDef, Function, Insn, LoopProfile};
use crate::heap::heap;
use crate::value::{Raise, Res, Signal, Value};

/// Returned by compiled code that has recorded its frames and the signal.
pub(crate) const UNWINDING: Value = Value::from_bits(Value::NIL.bits() + 1);
/// Returned by compiled code that has put its one frame back where it was, and recorded the
/// signal. It makes a generator's `yield` cheap.
pub(crate) const SUSPENDED: Value = Value::from_bits(Value::NIL.bits() + 2);

/// How much native stack compiled code may use before its frames move to the fiber.
const STACK_BUDGET: usize = 256 << 10;
/// Entering with less of that left would only be followed by leaving.
const STACK_MARGIN: usize = 16 << 10;
/// Compiled frames are not counted against a fiber's limit, so a fiber with a lower one than
/// this stays in the interpreter.
const LOWEST_MAX_STACK: u32 = 1 << 24;

/// The JIT, as the VM sees it.
pub(crate) trait Compiler {
    /// `function` has been called often, and now with `args`.
    fn function_is_hot(&self, function: Function, args: &[Value]);
    /// The `Loop` or `Signal` at `index` has run often.
    fn entry_is_hot(&self, function: Function, index: usize);
    /// Installs what the background thread has finished.
    fn install_finished(&self);
    /// Stops all code compiled so far from being entered.
    fn discard_all(&self);
    /// Traces what the compiler holds, and the code that any of `stack_words` points into.
    fn trace(&self, stack_words: &[usize]);
    fn as_any(&self) -> &dyn std::any::Any;
}

/// How often something runs before the JIT hears of it.
#[derive(Clone, Copy)]
pub(crate) struct Thresholds {
    pub calls: i32,
    pub iterations: u32,
    pub resumes: u32,
}

impl Default for Thresholds {
    fn default() -> Self {
        Self { calls: i32::MAX, iterations: u32::MAX, resumes: u32::MAX }
    }
}

/// Called where native code first enters the VM.
pub(super) fn set_stack_limit() {
    let base = stack_pointer();
    if vm().unwinder.stack_base.replace(base) != base {
        heap().safepoint.set_stack_limit(base.saturating_sub(STACK_BUDGET));
    }
}

#[inline(always)]
fn may_enter(fiber: Fiber) -> bool {
    stack_pointer() - STACK_MARGIN > heap().safepoint.stack_limit.load(Relaxed)
        && fiber.max_stack.get() >= LOWEST_MAX_STACK
}

/// For an interpreter about to start beneath compiled code, with its frames pushed. This near
/// the limit it could enter no compiled code until it returned, so everything leaves instead.
pub(super) fn flatten_if_low() -> Res<()> {
    match stack_pointer() - 2 * STACK_MARGIN > heap().safepoint.stack_limit.load(Relaxed) {
        true => Ok(()),
        false => Err(Raise::new(Signal::Flatten, Value::NIL)),
    }
}

/// Counts a call, and gives the compiled code to make it with, if there is any.
#[inline(always)]
pub(super) fn entry_for_call(fiber: Fiber, function: Function, args: &[Value]) -> Option<usize> {
    let def = function.def();
    let entry = def.compiled_entry(args.len()).or_else(|| {
        def.heat.set(def.heat.get().wrapping_add(1));
        (def.heat.get() >= vm().thresholds.get().calls).then(|| report_hot(function, args))?
    });
    entry.filter(|_| may_enter(fiber))
}

#[cold]
fn report_hot(function: Function, args: &[Value]) -> Option<usize> {
    function.def().heat.set(0);
    vm().compiler.get()?.function_is_hot(function, args);
    function.def().compiled_entry(args.len())
}

/// One entry into compiled code that is still running. It tells a profiler where the frames on
/// the native stack belong among those on the fibers.
pub(crate) struct Entrance {
    pub outer: *mut Entrance,
    pub fiber: Fiber,
    /// The fiber's frames from here up were called by the compiled code.
    pub top: u32,
    /// The compiled frames begin just below this.
    pub stack_pointer: usize,
}

/// Runs compiled code in place of a frame at the fiber's `top`. `flags` are that frame's.
#[inline(always)]
fn enter(fiber: Fiber, flags: u32, code: impl FnOnce() -> Value) -> Res {
    let unwinder = &vm().unwinder;
    let outer = unwinder.entry_top.replace(fiber.top.get());
    let mut entrance = Entrance {
        outer: unwinder.entrance.load(Relaxed),
        fiber,
        top: fiber.top.get(),
        stack_pointer: exact_stack_pointer(),
    };
    unwinder.entrance.store(&raw mut entrance, Release);
    let result = code();
    unwinder.entrance.store(entrance.outer, Release);
    unwinder.entry_top.set(outer);
    if result.bits().wrapping_sub(UNWINDING.bits()) > 1 {
        return Ok(result);
    }
    if result == UNWINDING {
        unwinder.flag_outermost(flags);
    }
    Err(Raise::new(unwinder.signal.get(), unwinder.value.get()))
}

/// Calls the code at `entry`, which takes the closure and then each argument.
#[inline(always)]
pub(super) fn call_compiled(
    fiber: Fiber,
    entry: usize,
    function: Function,
    args: &[Value],
    flags: u32,
) -> Res {
    macro_rules! call {
        ($($arg:ident)*) => {{
            type Entry = extern "C" fn(Function $(, call!(@type $arg))*) -> Value;
            // SAFETY: the JIT compiled this entry with the C convention for this many arguments.
            let code = unsafe { std::mem::transmute::<usize, Entry>(entry) };
            code(function $(, $arg)*)
        }};
        (@type $arg:ident) => { Value };
    }
    enter(fiber, flags, || match *args {
        [] => call!(),
        [a] => call!(a),
        [a, b] => call!(a b),
        [a, b, c] => call!(a b c),
        [a, b, c, d] => call!(a b c d),
        [a, b, c, d, e] => call!(a b c d e),
        [a, b, c, d, e, f] => call!(a b c d e f),
        [a, b, c, d, e, f, g] => call!(a b c d e f g),
        _ => unreachable!("no entry takes more arguments"),
    })
}

/// Hands the top frame over to the code at `entry`, which reads it from the stack. Unless the
/// code suspends it again, the frame is gone afterwards.
#[inline(always)]
pub(super) fn continue_compiled(fiber: Fiber, frame: Frame, entry: usize) -> Res {
    // SAFETY: the JIT compiled this entry with the C convention, to take a frame's slots.
    let code = unsafe { std::mem::transmute::<usize, extern "C" fn(*mut Value) -> Value>(entry) };
    let flags = frame.header().flags.get();
    fiber.pop_through(frame);
    enter(fiber, flags, || code(frame.slots_ptr()))
}

/// Resumes `frame`, which stopped at a `Signal` and has been given its value.
#[inline(always)]
pub(super) fn continue_after_signal(fiber: Fiber, frame: Frame, insn: &Insn, floor: usize) -> Res {
    let entry = Some(insn.word.get() as usize).filter(|&entry| entry != 0);
    match entry.or_else(|| count_resume(frame, insn)).filter(|_| may_enter(fiber)) {
        Some(entry) => match continue_compiled(fiber, frame, entry)? {
            value if frame.base <= floor => Ok(value),
            value => fiber.deliver(floor, value, 0),
        },
        None => {
            frame.header().pc.set(std::ptr::from_ref(insn).wrapping_add(1));
            interp::run(fiber, floor)
        }
    }
}

#[inline]
fn count_resume(frame: Frame, insn: &Insn) -> Option<usize> {
    insn.aux.set(insn.aux.get().wrapping_add(1));
    if insn.aux.get() < vm().thresholds.get().resumes {
        return None;
    }
    insn.aux.set(0);
    let function = frame.function()?;
    vm().compiler.get()?.entry_is_hot(function, function.def().decoded_if_run()?.index_of(insn));
    Some(insn.word.get() as usize).filter(|&entry| entry != 0)
}

/// Called when a `Loop`'s countdown ends. Samples the frame, restarts the countdown, and gives
/// the compiled code to continue with, if there is any.
pub(super) fn entry_for_loop(fiber: Fiber, frame: Frame, insn: &Insn) -> Option<usize> {
    insn.aux.set(u32::MAX);
    let (compiler, function) = (vm().compiler.get()?, frame.function()?);
    if insn.word.get() == 0 {
        let decoded = function.def().decoded_if_run()?;
        let (index, threshold) = (decoded.index_of(insn), vm().thresholds.get().iterations);
        decoded.sample_loop(index, frame.raw_slots());
        let mut profiles = decoded.loops.borrow_mut();
        let profile = profiles.entry(index as u32).or_default();
        let done = profile.iterations.max(LoopProfile::FIRST_SAMPLE);
        let gap = if done < threshold { done.min(threshold - done) } else { threshold };
        profile.iterations = done.saturating_add(gap);
        insn.aux.set(gap);
        drop(profiles);
        if done >= threshold {
            compiler.entry_is_hot(function, index);
        }
    }
    let entry = Some(insn.word.get() as usize).filter(|&entry| entry != 0)?;
    insn.aux.set(1);
    may_enter(fiber).then_some(entry)
}

/// Leaving compiled code to wait for the event loop costs more than interpreting a few
/// iterations, so a loop that has just done so is not entered again at once.
pub(super) fn note_loop_exit(insn: &Insn, signal: Signal) {
    const ITERATIONS_AFTER_A_WAIT: u32 = 64;
    if signal == Signal::Await {
        insn.aux.set(ITERATIONS_AFTER_A_WAIT);
    }
}

/// A frame on its way out of compiled code.
struct Record {
    callee: Value,
    pc: *const Insn,
    env: Option<Env>,
    flags: u32,
    slot_count: usize,
    /// Arguments pushed for a call not yet made. They follow the slots in `Unwinder::values`.
    pushed: usize,
}

/// The frames and the signal of compiled code that is leaving. Nothing collects meanwhile.
#[repr(C)]
pub(crate) struct Unwinder {
    pub signal: Cell<Signal>,
    pub value: Cell<Value>,
    /// The fiber's `top` when the innermost compiled code was entered, or 0 if none is running.
    pub entry_top: Cell<u32>,
    /// The innermost, or null. A signal handler reads it.
    pub entrance: AtomicPtr<Entrance>,
    /// Where native code first entered the VM.
    pub(super) stack_base: Cell<usize>,
    has_records: Cell<bool>,
    /// Innermost first.
    records: RefCell<Vec<Record>>,
    values: RefCell<Vec<Value>>,
}

impl Default for Unwinder {
    fn default() -> Self {
        Self {
            signal: Cell::new(Signal::Ok),
            value: Cell::default(),
            entry_top: Cell::new(0),
            entrance: AtomicPtr::default(),
            stack_base: Cell::new(0),
            has_records: Cell::new(false),
            records: RefCell::default(),
            values: RefCell::default(),
        }
    }
}

impl Unwinder {
    /// Starts compiled code leaving because of `raise`. Frames that the interpreter has put
    /// above it are taken off the fiber, so that its own can go beneath them.
    #[cold]
    pub fn begin(&self, raise: Raise) -> Value {
        self.take_frames_above_entry();
        self.signal.set(raise.signal);
        self.value.set(raise.value);
        UNWINDING
    }

    fn take_frames_above_entry(&self) {
        let (fiber, entry_top) = (vm().current_fiber(), self.entry_top.get());
        let mut pushed_end = fiber.top.get() as usize;
        while let Some(frame) = fiber.top_frame().filter(|frame| frame.base >= entry_top as usize) {
            let (header, slots) = (frame.header(), frame.raw_slots());
            let pushed = fiber.values_between(frame.end(), pushed_end);
            self.push(header.callee.get(), header.pc.get(), header.env.get(), slots, pushed);
            self.flag_outermost(header.flags.get());
            pushed_end = frame.base - FRAME_HEADER;
            fiber.pop_through(frame);
        }
        fiber.top.set(entry_top);
    }

    fn push(
        &self,
        callee: Value,
        pc: *const Insn,
        env: Option<Env>,
        slots: &[Value],
        pushed: &[Value],
    ) {
        let (slot_count, mut values) = (slots.len(), self.values.borrow_mut());
        values.extend_from_slice(slots);
        values.extend_from_slice(pushed);
        self.records.borrow_mut().push(Record {
            callee,
            pc,
            env,
            flags: 0,
            slot_count,
            pushed: pushed.len(),
        });
        self.has_records.set(true);
    }

    /// Records the caller of the frame last recorded. `fill` is given its slots and then its
    /// `pushed` arguments, all nil.
    #[inline]
    pub fn record(
        &self,
        function: Function,
        pc: &Insn,
        env: Option<Env>,
        flags: u32,
        pushed: usize,
        fill: impl FnOnce(&mut [Value]),
    ) {
        let (slot_count, mut values) = (function.def().parts.slot_count, self.values.borrow_mut());
        let start = values.len();
        values.resize(start + slot_count + pushed, Value::NIL);
        fill(&mut values[start..]);
        let callee = function.into();
        self.records.borrow_mut().push(Record { callee, pc, env, flags, slot_count, pushed });
        self.has_records.set(true);
    }

    /// Records the frame of a native function that compiled code called, and that has failed.
    #[cold]
    pub(crate) fn record_native(&self, native: CFunction, args: &[Value]) {
        self.take_frames_above_entry();
        self.push(native.into(), args.len() as *const Insn, None, args, &[]);
    }

    fn flag_outermost(&self, flags: u32) {
        if let Some(record) = self.records.borrow_mut().last_mut() {
            record.flags |= flags;
        }
    }

    /// Compiled code makes a tail call as an ordinary one. This marks the function that it
    /// called as having replaced it, and says whether there was such a function. A failed call,
    /// or one to a native function, leaves the caller's frame in place.
    pub fn mark_tail_call(&self) -> bool {
        let replaced =
            self.records.borrow().last().is_some_and(|r| r.callee.to::<Function>().is_some());
        if replaced {
            self.flag_outermost(FrameFlags::TAIL);
        }
        replaced
    }

    /// Puts any recorded frames on `fiber`. If they do not fit, that error replaces `raise`.
    #[inline(always)]
    pub(super) fn settle(&self, fiber: Fiber, raise: Raise) -> Raise {
        if self.has_records.get() { self.flush(fiber).err().unwrap_or(raise) } else { raise }
    }

    fn flush(&self, fiber: Fiber) -> Res<()> {
        let (mut records, mut values) = (self.records.borrow_mut(), self.values.borrow_mut());
        let size = fiber.top.get() as usize + values.len() + 2 * FRAME_HEADER * records.len();
        let room = guarded(|| fiber.reserve(size + SLACK));
        let mut rest = &values[..];
        let mut base = fiber.top.get() as usize;
        for record in records.iter().rev().take_while(|_| room.is_ok()) {
            let (earlier, own) = rest.split_at(rest.len() - record.slot_count - record.pushed);
            let (slots, pushed) = own.split_at(record.slot_count);
            let frame = fiber.place_frame(base, record.callee, record.pc, slots, pushed);
            frame.header().env.set(record.env);
            frame.header().flags.set(record.flags);
            base = fiber.top.get() as usize + if pushed.is_empty() { 0 } else { FRAME_HEADER };
            rest = earlier;
        }
        records.clear();
        values.clear();
        self.has_records.set(false);
        room
    }

    /// Runs the frames just recorded in the interpreter, and gives what the outermost returns.
    pub fn run_recorded(&self) -> Res {
        let fiber = vm().current_fiber();
        let floor = fiber.top.get() as usize;
        self.flush(fiber)?;
        flatten_if_low()?;
        interp::run_after_poll(fiber, floor)
    }
}

impl FuncDef {
    /// Sends calls with `argc` arguments to `entry`. `is_compiled` is false for a stub that
    /// leads back to the interpreter.
    pub fn set_entry(self, argc: usize, entry: usize, is_compiled: bool) {
        self.entries[argc].set(entry);
        self.compiled.set(self.compiled.get() & !(1 << argc) | u8::from(is_compiled) << argc);
        self.refresh_plain_argc();
    }
}
