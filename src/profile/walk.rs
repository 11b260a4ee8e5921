//! Reads the Janet call stack from inside a signal handler.
//!
//! Interpreted frames are on the fibers, and compiled ones on the native stack, in runs that each
//! begin at an `Entrance`. The interrupted code may have been halfway through changing any of
//! them, so every read is bounded, and what a frame points to is only noted for `resolve` to check.
//!
//! The native frames inside the innermost Janet one are unwound by their tables. That names the C
//! functions, and finds the call that compiled code is making.

use std::ops::Range;
use std::sync::atomic::Ordering::Acquire;

use super::code::instruction_addresses;
use super::libraries;
use crate::arch::unwind::{NativeFrame, UnwindCache};
use crate::arch::{CALL_PUSHES_RETURN_ADDRESS, Registers};
use crate::bytecode::{FRAME_HEADER, Function, Insn};
use crate::heap::Header;
use crate::sys;
use crate::value::{Str, Type, Value};
use crate::vm::runtime::{Entrance, FrameHeader};
use crate::vm::{Fiber, Vm, interpreter_address, thread_stack, vm};

/// The most entries that one sample has. The innermost are kept.
pub(super) const MAX_DEPTH: usize = 256;
const MAX_FIBERS: usize = 128;
/// The most native frames that are unwound, and the stack that doing so may take.
const MAX_NATIVE_DEPTH: usize = 96;
const UNWINDING_STACK: usize = 128 << 10;
/// Room for the paths of the files that samples find being loaded.
const PATH_BYTES: usize = 1 << 16;
const WORD: usize = size_of::<usize>();

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum RawFrame {
    /// Comes first during a collection.
    Collecting,
    /// A register that may hold the interpreter's `pc`, which is fresher than the frame's.
    LivePc(usize),
    /// The address of an instruction.
    Interpreted(usize),
    /// The address of a cfunction.
    Native(usize),
    /// The start of a C function, which the innermost frame has called.
    C(usize),
    /// An address in compiled code that was running.
    Running(usize),
    /// An address in compiled code that had made a call.
    Calling(usize),
    /// As `Calling`, but it was found by a search and may be stale.
    Guessed(usize),
    /// The part of `StackReader::paths` that names the file which the next frame is loading.
    Loading { start: u32, end: u32 },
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
        function.def().decoded().ok()?;
        Some(Self { callee: function.into(), code: instruction_addresses(function.def())? })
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

/// What it takes to read the stack of one VM.
pub(super) struct StackReader {
    vm: &'static Vm,
    thread_stack: Range<usize>,
    /// In order of address, and not overlapping.
    code: Vec<CodeRange>,
    loader: Option<Loader>,
    cache: UnwindCache,
    pub paths: Vec<u8>,
}

// SAFETY: the VM and the loader are followed only while their own thread is stopped for a sample.
unsafe impl Send for StackReader {}

impl StackReader {
    /// # Safety
    /// It must be dropped before this thread's VM is freed. `walk` may be called only on this thread, or
    /// while that is stopped.
    pub unsafe fn of_this_thread(loader: Option<Loader>) -> Self {
        let (code, cache) = Default::default();
        let paths = Vec::with_capacity(PATH_BYTES);
        Self { vm: vm(), thread_stack: thread_stack(), code, loader, cache, paths }
    }

    pub fn add_code(&mut self, new: CodeRange) {
        let overlapped = self.code.partition_point(|old| old.addresses.end <= new.addresses.start)
            ..self.code.partition_point(|old| old.addresses.start < new.addresses.end);
        self.code.splice(overlapped, [new]);
    }

    /// Appends up to `MAX_DEPTH` entries to `out`, innermost first.
    pub fn walk(&mut self, registers: &Registers, out: &mut Vec<RawFrame>) {
        let (vm, limit) = (self.vm, out.len() + MAX_DEPTH - 1);
        if vm.collector.running.get() {
            out.push(RawFrame::Collecting);
        }
        // A host may run Janet on stacks of its own, whose bounds are not known.
        let is_own_stack = self.thread_stack.contains(&registers.stack);
        let stack = registers.stack..if is_own_stack { self.thread_stack.end } else { 0 };
        let has_room = registers.stack > self.thread_stack.start + UNWINDING_STACK;
        let should_unwind = is_own_stack && has_room && vm.fiber.get().is_some();
        let call = should_unwind.then(|| self.native_frames(registers, &stack, out)).flatten();
        let mut walker = Walker {
            out,
            limit,
            registers,
            call,
            code: &self.code,
            loader: self.loader.as_ref(),
            paths: &mut self.paths,
            entrance: vm.unwinder.entrance.load(Acquire),
            stack,
            is_innermost: true,
        };
        running_fibers(vm).into_iter().rev().flatten().for_each(|fiber| walker.fiber(fiber));
        if walker.is_full() {
            out.push(RawFrame::Deeper);
        }
    }

    /// Pushes the C functions that are running inside the innermost Janet code. Gives the frame of
    /// that code, if it is compiled.
    fn native_frames(
        &mut self,
        registers: &Registers,
        stack: &Range<usize>,
        out: &mut Vec<RawFrame>,
    ) -> Option<NativeFrame> {
        let libraries = libraries::unless_changing()?;
        // The x86-64 ABI lets a function use this much below the stack pointer.
        let readable = stack.start - 128..stack.end;
        let frames = libraries.tables.frames(registers, &mut self.cache, |at| read(&readable, at));
        for (depth, frame) in frames.take(MAX_NATIVE_DEPTH).enumerate() {
            // A call may be a function's last instruction.
            let address = frame.address - usize::from(depth > 0);
            if let Some(code) = code_at(&self.code, address) {
                return (frame.frame.wrapping_sub(frame.stack) == code.frame_size).then_some(frame);
            }
            let Some(library) = libraries.containing(address) else { continue };
            let start = library.function_at(address);
            if start == interpreter_address() {
                break;
            } else if !library.is_own() {
                out.push(RawFrame::C(start));
            }
        }
        None
    }
}

/// Outermost first. One that native code resumed is not its parent's child, which hides any
/// others between it and the last.
fn running_fibers(vm: &Vm) -> [Option<Fiber>; MAX_FIBERS] {
    let (mut fibers, current) = ([None; MAX_FIBERS], vm.fiber.get());
    let chain = std::iter::successors(vm.root_fiber.get(), |fiber| fiber.child.get());
    let parents = chain.take_while(|&fiber| Some(fiber) != current);
    fibers.iter_mut().zip(parents).for_each(|(place, fiber)| *place = Some(fiber));
    fibers[MAX_FIBERS - 1] = current;
    fibers
}

struct Walker<'a> {
    out: &'a mut Vec<RawFrame>,
    limit: usize,
    registers: &'a Registers,
    /// The innermost compiled frame, if unwinding has found it.
    call: Option<NativeFrame>,
    code: &'a [CodeRange],
    loader: Option<&'a Loader>,
    paths: &'a mut Vec<u8>,
    /// The next one out.
    entrance: *const Entrance,
    /// The part of the native stack that has not been read.
    stack: Range<usize>,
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
                path.text_of::<Str>().inspect(|path| self.loading(path));
            }
            self.interpreted_frame(callee, pc);
            base = base.saturating_sub((header.distance.get() as usize).max(FRAME_HEADER));
        }
    }

    fn loading(&mut self, path: &[u8]) {
        let known = self.paths.windows(path.len().max(1)).rposition(|bytes| bytes == path);
        let start = known.unwrap_or(self.paths.len());
        if known.is_none() && start + path.len() <= PATH_BYTES {
            self.paths.extend_from_slice(path);
        }
        if start + path.len() <= self.paths.len() {
            self.push(RawFrame::Loading { start: start as u32, end: (start + path.len()) as u32 });
        }
    }

    fn interpreted_frame(&mut self, callee: Value, pc: usize) {
        if callee.is(Type::CFunction) {
            return self.push(RawFrame::Native(callee.address()));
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
        let stack = self.stack.start..end.min(self.stack.end);
        self.stack.start = end.max(self.stack.start);
        let Registers { pc, frame, .. } = *self.registers;
        if let Some(code) = code_at(self.code, pc).filter(|_| self.is_innermost) {
            self.push(RawFrame::Running(pc));
            // In the prologue and the epilogue, the frame pointer is not the function's own.
            if frame.wrapping_sub(stack.start) <= code.frame_size {
                return self.push_callers(frame, &stack, RawFrame::Calling);
            }
        } else if let Some(call) = self.call.take().filter(|call| stack.contains(&call.frame)) {
            self.push(RawFrame::Calling(call.address));
            return self.push_callers(call.frame, &stack, RawFrame::Calling);
        }
        if let Some((address, frame)) = self.find_innermost_call(&stack) {
            self.push(RawFrame::Guessed(address));
            self.push_callers(frame, &stack, RawFrame::Guessed);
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

    fn push_callers(&mut self, frame: usize, stack: &Range<usize>, kind: fn(usize) -> RawFrame) {
        for (address, _) in callers(self.code, frame, stack).take(MAX_DEPTH) {
            self.push(kind(address));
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
    // SAFETY: `stack` is a part of the thread's stack that is in use.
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
        let here = read as *const () as usize;
        assert!(is_rust_code(here));
        for word in [0, 1, 40_000, here.wrapping_sub(200 << 20)] {
            assert!(!is_rust_code(word), "{word:#x}");
        }
    }
}
