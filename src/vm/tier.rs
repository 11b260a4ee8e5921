//! The VM's side of the JIT: when to ask for code, and how to enter and leave it.

use std::sync::atomic::Ordering::{Relaxed, Release};

use super::frame::{Frame, FrameFlags};
use super::native_stack::{exact_stack_pointer, stack_pointer};
use super::unwinder::UNWINDING;
use super::{Fiber, ResumeFlags, interp, vm};
use crate::bytecode::{FuncDef, Function, Insn, LoopProfile};
use crate::heap::heap;
use crate::tuning::jit as tuning;
use crate::value::{Raise, Res, Signal, Value};

/// Entering this close to the stack limit would only be followed by leaving.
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
    /// Traces what the compiler holds. With `keeps_code`, that includes what code refers to if it is
    /// being compiled, or is running: any of `stack_words` points into it.
    fn trace(&self, stack_words: &[usize], keeps_code: bool);
    /// Traces the running code that is stale, and says whether there was any. Code is stale once a
    /// complete marking has left something that it refers to unmarked.
    fn trace_stale_code(&self, stack_words: &[usize]) -> bool;
    /// Drops all the code that is still stale.
    fn discard_stale_code(&self);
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

#[inline(always)]
pub(super) fn may_enter(fiber: Fiber) -> bool {
    stack_pointer() - STACK_MARGIN > heap().safepoint.stack_limit.load(Relaxed)
        && fiber.max_stack.get() >= LOWEST_MAX_STACK
}

/// Interprets the frames from `floor` up, which compiled code has called, or has everything leave.
pub(super) fn interpret_beneath_compiled(fiber: Fiber, floor: usize) -> Res {
    // Tail calls between the tiers nest, and would fill the stack with what no frame needs.
    let crossings = &vm().unwinder.crossings;
    let depth = crossings.get() + 1;
    // This near the limit, the interpreter could enter no compiled code until it returned.
    let is_low = stack_pointer() - 2 * STACK_MARGIN <= heap().safepoint.stack_limit.load(Relaxed);
    if is_low || depth.is_multiple_of(tuning::crossings_per_unwind()) {
        return Err(Raise::new(Signal::Flatten, Value::NIL));
    }
    crossings.set(depth);
    // A callee with no call or loop of its own would never install the code that is waiting.
    let result = interp::run_after_poll(fiber, floor);
    crossings.set(depth - 1);
    result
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
    // SAFETY: it is a field of the VM. One wide load of this and the signal would stall, since
    // compiled code has just stored them apart.
    let value = unsafe { unwinder.value.as_ptr().read_volatile() };
    Err(Raise::new(unwinder.signal.get(), value))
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
            type Entry = crate::arch::compiled_convention!(fn(Function $(, call!(@type $arg))*) -> Value);
            // SAFETY: the JIT compiled this entry with that convention for this many arguments.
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
    type Entry = crate::arch::compiled_convention!(fn(*mut Value) -> Value);
    // SAFETY: the JIT compiled this entry with that convention, to take a frame's slots.
    let code = unsafe { std::mem::transmute::<usize, Entry>(entry) };
    // If the code leaves, frames that no collection has seen may go beneath this one.
    let flags = frame.header().flags.get() & !FrameFlags::SCANNED;
    fiber.pop_through(frame);
    enter(fiber, flags, || code(frame.slots_ptr()))
}

/// Resumes `frame`, which stopped at a `Signal` and has been given its value.
#[inline(always)]
pub(super) fn continue_after_signal(fiber: Fiber, frame: Frame, insn: &Insn, floor: usize) -> Res {
    match insn.compiled_entry().or_else(|| count_resume(frame, insn)).filter(|_| may_enter(fiber)) {
        Some(entry) => match continue_compiled(fiber, frame, entry)? {
            value if frame.base <= floor => Ok(value),
            value => fiber.deliver(floor, value, ResumeFlags::empty()),
        },
        None => {
            frame.header().pc.set(std::ptr::from_ref(insn).wrapping_add(1));
            interp::run(fiber, floor)
        }
    }
}

#[inline]
fn count_resume(frame: Frame, insn: &Insn) -> Option<usize> {
    insn.resumes().update(|count| count.wrapping_add(1));
    if insn.resumes().get() < vm().thresholds.get().resumes {
        return None;
    }
    insn.resumes().set(0);
    let function = frame.function()?;
    vm().compiler.get()?.entry_is_hot(function, function.def().decoded_if_run()?.index_of(insn));
    insn.compiled_entry()
}

/// Called when a `Loop`'s countdown ends. Samples the frame, restarts the countdown, and gives
/// the compiled code to continue with, if there is any.
pub(super) fn entry_for_loop(fiber: Fiber, frame: Frame, insn: &Insn) -> Option<usize> {
    insn.countdown().set(u32::MAX);
    let (compiler, function) = (vm().compiler.get()?, frame.function()?);
    if insn.compiled_entry().is_none() {
        let def = function.def();
        let decoded = def.decoded_if_run()?;
        let (index, threshold) = (decoded.index_of(insn), vm().thresholds.get().iterations);
        decoded.sample_loop(index, frame.raw_slots());
        let mut profiles = decoded.loops.borrow_mut();
        let profile = profiles.entry(index as u32).or_default();
        let done = profile.iterations.max(LoopProfile::FIRST_SAMPLE);
        let gap = if done < threshold { done.min(threshold - done) } else { threshold };
        profile.iterations = done.saturating_add(gap);
        insn.countdown().set(gap);
        drop(profiles);
        if done >= threshold {
            compiler.entry_is_hot(function, index);
        }
    }
    let entry = insn.compiled_entry()?;
    insn.countdown().set(1);
    may_enter(fiber).then_some(entry)
}

/// Leaving compiled code to wait for the event loop costs more than interpreting a few
/// iterations, so a loop that has just done so is not entered again at once.
pub(super) fn note_loop_exit(insn: &Insn, signal: Signal) {
    if signal == Signal::Await {
        insn.countdown().set(tuning::iterations_after_a_wait());
    }
}

impl FuncDef {
    /// Sends calls with `argc` arguments to `entry`. `is_compiled` is false for a stub that
    /// leads back to the interpreter.
    ///
    /// # Safety
    /// `entry` must be code that takes that many arguments, or zero if it is not compiled.
    pub unsafe fn set_entry(self, argc: usize, entry: usize, is_compiled: bool) {
        // SAFETY: as the caller promises.
        unsafe { self.entries[argc].replace(entry) };
        self.compiled.set(self.compiled.get() & !(1 << argc) | u8::from(is_compiled) << argc);
        self.refresh_plain_argc();
    }
}
