//! Reads the Janet call stack from inside a signal handler.
//!
//! Interpreted frames are on the fibers, and compiled ones on the native stack, in runs that each
//! begin at an `Entrance`. The interrupted code may have been halfway through changing any of
//! them, so every read is bounded, and what a frame points to is only noted for `resolve` to check.

use std::ops::Range;
use std::sync::atomic::Ordering::Acquire;

use crate::arch::{CALL_PUSHES_RETURN_ADDRESS, Registers};
use crate::bytecode::{FRAME_HEADER, Function, Insn};
use crate::heap::Header;
use crate::sys;
use crate::value::{Type, Value};
use crate::vm::runtime::{Entrance, FrameHeader};
use crate::vm::{Fiber, Vm, vm};

/// The most entries that one sample has. The innermost are kept.
pub(super) const MAX_DEPTH: usize = 256;
const MAX_FIBERS: usize = 128;
const WORD: usize = size_of::<usize>();

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum RawFrame {
    /// Comes first during a collection.
    Collecting,
    /// A register that may hold the interpreter's `pc`, which is fresher than the frame's.
    LivePc(usize),
    /// The address of an instruction.
    Interpreted(usize),
    /// The bits of a cfunction.
    Native(u64),
    /// An address in compiled code that was running.
    Running(usize),
    /// An address in compiled code that had made a call.
    Calling(usize),
    /// The bits of the string that names the file which the next frame is loading.
    Loading(u64),
    /// Follows each run of compiled frames.
    Entrance,
    /// Comes last when the stack goes on.
    Deeper,
}

/// What tells a frame of the function that loads files. It takes both to rule out a stale word.
pub(super) struct Loader {
    callee: Value,
    code: Range<usize>,
}

impl Loader {
    pub fn of(function: Function) -> Option<Self> {
        let code = function.def().decoded().ok()?.insns.as_ptr_range();
        Some(Self { callee: function.into(), code: code.start as usize..code.end as usize })
    }
}

pub(super) struct CodeRange {
    pub addresses: Range<usize>,
    pub frame_size: usize,
}

fn code_at(code: &[CodeRange], address: usize) -> Option<&CodeRange> {
    let candidate = code.get(code.partition_point(|range| range.addresses.end <= address))?;
    candidate.addresses.contains(&address).then_some(candidate)
}

/// Appends up to `MAX_DEPTH` entries to `out`, innermost first.
pub(super) fn walk(
    registers: &Registers,
    code: &[CodeRange],
    loader: Option<&Loader>,
    out: &mut Vec<RawFrame>,
) {
    if !Vm::exists() {
        return;
    }
    let mut walker = Walker {
        limit: out.len() + MAX_DEPTH - 1,
        out,
        registers,
        code,
        loader,
        entrance: vm().unwinder.entrance.load(Acquire),
        stack: registers.stack,
        is_innermost: true,
    };
    if vm().collector.running.get() {
        walker.out.push(RawFrame::Collecting);
    }
    running_fibers().into_iter().rev().flatten().for_each(|fiber| walker.fiber(fiber));
    if walker.is_full() {
        out.push(RawFrame::Deeper);
    }
}

/// Outermost first. One that native code resumed is not its parent's child, which hides any
/// others between it and the last.
fn running_fibers() -> [Option<Fiber>; MAX_FIBERS] {
    let (mut fibers, current) = ([None; MAX_FIBERS], vm().fiber.get());
    let chain = std::iter::successors(vm().root_fiber.get(), |fiber| fiber.child.get());
    let parents = chain.take_while(|&fiber| Some(fiber) != current);
    fibers.iter_mut().zip(parents).for_each(|(place, fiber)| *place = Some(fiber));
    fibers[MAX_FIBERS - 1] = current;
    fibers
}

struct Walker<'a> {
    out: &'a mut Vec<RawFrame>,
    limit: usize,
    registers: &'a Registers,
    code: &'a [CodeRange],
    loader: Option<&'a Loader>,
    /// The next one out.
    entrance: *const Entrance,
    /// The native stack has been read up to here.
    stack: usize,
    is_innermost: bool,
}

impl Walker<'_> {
    fn is_full(&self) -> bool {
        self.out.len() >= self.limit
    }

    fn push(&mut self, frame: RawFrame) {
        if !self.is_full() {
            self.out.push(frame);
        }
        self.is_innermost = false;
    }

    fn fiber(&mut self, fiber: Fiber) {
        let mut base = if stack_is_mapped(fiber) { fiber.frame.get() as usize } else { 0 };
        while !self.is_full() {
            // SAFETY: an entrance is linked only while it is on this thread's stack.
            let entrance = unsafe { self.entrance.as_ref() };
            if let Some(entrance) =
                entrance.filter(|it| it.fiber == fiber && it.top as usize > base)
            {
                self.compiled_frames(entrance.stack_pointer);
                self.push(RawFrame::Entrance);
                self.entrance = entrance.outer;
                continue;
            }
            if !(FRAME_HEADER..=fiber.capacity.get() as usize).contains(&base) {
                return;
            }
            let header = fiber.data.get().wrapping_add(base - FRAME_HEADER).cast::<FrameHeader>();
            // SAFETY: the header is within mapped memory, and any bits are valid for its fields.
            let header = unsafe { header.read_volatile() };
            let (callee, pc) = (header.callee.get(), header.pc.get() as usize);
            let is_loader = |loader: &Loader| loader.callee == callee && loader.code.contains(&pc);
            // The innermost frame may be half made.
            if !self.is_innermost && self.loader.is_some_and(is_loader) {
                // SAFETY: this is a whole frame of a function that has a first argument.
                let path = unsafe { fiber.data.get().add(base).read_volatile() };
                if path.is(Type::String) {
                    self.push(RawFrame::Loading(path.bits()));
                }
            }
            self.interpreted_frame(callee, pc);
            base = base.saturating_sub((header.distance.get() as usize).max(FRAME_HEADER));
        }
    }

    fn interpreted_frame(&mut self, callee: Value, pc: usize) {
        if callee.is(Type::CFunction) {
            return self.push(RawFrame::Native(callee.bits()));
        }
        const REACH: usize = 4096 * size_of::<Insn>();
        let is_insn = |word: &&usize| {
            word.abs_diff(pc) < REACH && word.abs_diff(pc).is_multiple_of(size_of::<Insn>())
        };
        if self.is_innermost {
            let registers = self.registers;
            registers
                .general
                .iter()
                .filter(is_insn)
                .for_each(|&word| self.push(RawFrame::LivePc(word)));
        }
        self.push(RawFrame::Interpreted(pc));
    }

    /// Pushes the run of compiled frames that ends just below `end`.
    fn compiled_frames(&mut self, end: usize) {
        let stack = self.stack..end;
        self.stack = end.max(self.stack);
        let Registers { pc, frame, .. } = *self.registers;
        if let Some(code) = code_at(self.code, pc).filter(|_| self.is_innermost) {
            self.push(RawFrame::Running(pc));
            // In the prologue and the epilogue, the frame pointer is not the function's own.
            if frame.wrapping_sub(stack.start) <= code.frame_size {
                return self.push_callers(frame, &stack);
            }
        }
        if let Some((address, frame)) = self.find_innermost_call(&stack) {
            self.push(RawFrame::Calling(address));
            self.push_callers(frame, &stack);
        }
    }

    /// Rust frames need not have frame pointers, so this looks for return addresses. Stale ones
    /// lie about too, but the live run is the one that begins nearest to its entrance.
    fn find_innermost_call(&self, stack: &Range<usize>) -> Option<(usize, usize)> {
        let (mut at, mut found) = (stack.start.next_multiple_of(WORD), None);
        while let Some(word) = read(stack, at) {
            let frame = code_at(self.code, word).and_then(|code| frame_of_caller(code, at, stack));
            if let Some(frame) = frame.filter(|&frame| frame > at && stack.contains(&frame)) {
                let (count, last) = callers(self.code, frame, stack)
                    .take(MAX_DEPTH)
                    .fold((0, frame), |(count, _), (_, frame)| (count + 1, frame));
                if count == MAX_DEPTH {
                    return Some((word, frame));
                }
                let returns_to = read(stack, last + WORD);
                if returns_to.is_some_and(is_rust_code) {
                    (found, at) = (Some((word, frame)), last);
                }
            }
            at += WORD;
        }
        found
    }

    fn push_callers(&mut self, frame: usize, stack: &Range<usize>) {
        for (address, _) in callers(self.code, frame, stack).take(MAX_DEPTH) {
            self.push(RawFrame::Calling(address));
        }
    }
}

/// The return address and frame pointer of each compiled frame above `frame`.
fn callers(
    code: &[CodeRange],
    frame: usize,
    stack: &Range<usize>,
) -> impl Iterator<Item = (usize, usize)> {
    let caller = |&(_, frame): &(usize, usize)| {
        let (outer, address) = (read(stack, frame)?, read(stack, frame.checked_add(WORD)?)?);
        code_at(code, address)
            .filter(|_| outer > frame && stack.contains(&outer))
            .map(|_| (address, outer))
    };
    std::iter::successors(caller(&(0, frame)), caller)
}

/// The frame pointer of `code`, given that its callee keeps the return address at `at`.
fn frame_of_caller(code: &CodeRange, at: usize, stack: &Range<usize>) -> Option<usize> {
    if CALL_PUSHES_RETURN_ADDRESS {
        Some(at + WORD + code.frame_size)
    } else {
        read(stack, at - WORD)
    }
}

fn is_rust_code(address: usize) -> bool {
    const LARGEST_BINARY: usize = 256 << 20;
    // The binary may lie just above small integers.
    address.wrapping_sub(sys::executable::own_start()) < LARGEST_BINARY
}

fn read(stack: &Range<usize>, address: usize) -> Option<usize> {
    // SAFETY: `stack` lies between the interrupted stack pointer and a frame that is still live.
    (stack.contains(&address) && address.is_multiple_of(WORD))
        .then(|| unsafe { (address as *const usize).read_volatile() })
}

/// False if the signal came just as `realloc` had given the fiber's stack back to the system.
fn stack_is_mapped(fiber: Fiber) -> bool {
    let (data, size) = (fiber.data.get() as usize, fiber.capacity.get() as usize * WORD);
    !fiber.header.has(Header::STORAGE_MALLOC) || sys::memory::is_mapped(data, size)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_below_the_binary_are_not_return_addresses() {
        let here = walk as *const () as usize;
        assert!(is_rust_code(here));
        for word in [0, 1, 40_000, here.wrapping_sub(200 << 20)] {
            assert!(!is_rust_code(word), "{word:#x}");
        }
    }
}
