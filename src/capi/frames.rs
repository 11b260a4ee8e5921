//! A fiber's stack as C reads it: a copy, whose frames are `JanetStackFrame`s.
//!
//! Each frame has the same position as on the real stack. The copy is made when C is given the
//! fiber, and again whenever that fiber stops.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::abi::expose;
use super::{definitions, memory};
use crate::bytecode::FRAME_HEADER;
use crate::value::Value;
use crate::vm::{Fiber, Frame, Status, VmState, vm};

/// Only so many of the innermost frames are copied, since runaway recursion leaves millions.
const MAX_FRAMES: usize = 100_000;
/// A running fiber is copied each time that C asks for it.
const MAX_RUNNING_FRAMES: usize = 256;

const TAIL_CALL: u64 = 1;
const ENTRANCE: u64 = 2;

#[derive(Default)]
struct Copies(RefCell<FxHashMap<Fiber, Vec<u64>>>);

impl VmState for Copies {
    fn forget_dead(&self) {
        self.0.borrow_mut().retain(|fiber, _| fiber.header.is_marked());
    }
}

/// Sets one of the flags that have the VM tell us when `fiber` stops.
pub(super) fn watch(fiber: Fiber, flag: u32) {
    fiber.header.set(flag);
    vm().hooks.stopped_for_c.set(Some(|fiber| {
        if fiber.header.has(Fiber::LOCKED_BY_C) {
            memory::undo_locks_of(fiber);
        }
        if fiber.header.has(Fiber::SHOWN_TO_C) {
            refresh(fiber);
        }
    }));
}

#[inline]
pub(super) fn show(fiber: Fiber) {
    fiber.unprotect();
    let is_stale = !fiber.header.has(Fiber::SHOWN_TO_C) || fiber.status() == Status::ALIVE;
    // Copying may allocate, which a `gcmark` hook must not, and a finaliser's fiber may be dead.
    if is_stale && !vm().collector.running.get() {
        refresh(fiber);
    }
}

/// Copies the stack of `fiber`, and shows the fibers that it is waiting on.
pub(super) fn refresh(fiber: Fiber) {
    copy_stack(fiber);
    let children = std::iter::successors(fiber.child.get(), |child| child.child.get());
    // A child that was shown has been kept up to date, along with its own children.
    children.take_while(|child| !child.header.has(Fiber::SHOWN_TO_C)).for_each(copy_stack);
}

fn copy_stack(fiber: Fiber) {
    watch(fiber, Fiber::SHOWN_TO_C);
    fiber.unprotect();
    expose(fiber.supervisor.get().into());
    let limit = if fiber.status() == Status::ALIVE { MAX_RUNNING_FRAMES } else { MAX_FRAMES };
    let frames = || fiber.frames().take(limit);
    let (Some(innermost), Some(outermost)) = (frames().next(), frames().last()) else {
        static EMPTY: [u64; 2 * FRAME_HEADER] = [0; _];
        fiber.c_stack_start.set(fiber.top.get());
        return fiber.c_data.set(EMPTY[FRAME_HEADER..].as_ptr());
    };
    let first = outermost.base() - FRAME_HEADER;
    let args_start = innermost.base() + innermost.slot_count() + FRAME_HEADER;
    let copies = &mut *vm().state::<Copies>().0.borrow_mut();
    let words = copies.entry(fiber).or_default();
    words.clear();
    words.resize(args_start - first, Value::NIL.bits());
    words.extend(fiber.pushed_args().iter().map(|value| value.bits()));
    for frame in frames() {
        let caller = frame.caller().filter(|_| frame.base() != outermost.base());
        let slots = frame.slots().into_iter().map(Value::bits);
        let places = &mut words[frame.base() - FRAME_HEADER - first..];
        let content = header(frame, caller).into_iter().chain(slots);
        places.iter_mut().zip(content).for_each(|(place, word)| *place = word);
    }
    fiber.c_stack_start.set(args_start as u32);
    fiber.c_data.set(words.as_ptr().wrapping_sub(first));
}

/// The words of a `JanetStackFrame`. That of a C function has its address in place of a `pc`.
fn header(frame: Frame, caller: Option<Frame>) -> [u64; FRAME_HEADER] {
    let (function, pc) = match frame.function() {
        Some(function) => {
            let pc = definitions::instruction(function.own_def(), frame.pc().unwrap_or(0));
            (function.as_ptr() as u64, pc as u64)
        }
        None => (0, frame.native().map_or(0, |native| native.address() as u64)),
    };
    let flags = if frame.is_tail_call() { TAIL_CALL } else { 0 }
        | if frame.caller().is_none() { ENTRANCE } else { 0 };
    [function, pc, 0, caller.map_or(0, |caller| caller.base() as u64) | flags << 32]
}
