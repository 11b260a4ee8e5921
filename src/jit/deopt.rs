//! Deoptimisation: turning what an exit saved into the interpreter's frames.

use std::cell::Cell;
use std::ptr::NonNull;

use smallvec::SmallVec;

use super::ir::{Entry, ExitKind, NodeId, NodeOp, OriginId, Reason, Rep};
use super::names::Names;
use super::tiering::Jit;
use super::unit::Unit;
use crate::bytecode::{Env, FuncDef};
use crate::heap::heap;
use crate::value::{Raise, Signal, Type, Value};
use crate::vm::runtime::{FrameFlags, Record, UNWINDING};
use crate::vm::{Fiber, guarded, vm};

/// Where the value of a node is found after an exit.
#[derive(Clone, Copy)]
pub(super) enum Source {
    Constant(u64),
    /// At this position among the saved words, as it is needed.
    Saved(u32),
    /// At this position, to be boxed.
    Unboxed(u32, Rep),
    /// At this position, as the payload of a value of this type.
    Untagged(u32, Type),
    /// Made by this node's recipe.
    Made(NodeId),
}

/// A node that compiled code did not compute.
pub(super) struct Recipe {
    pub node: NodeId,
    pub op: NodeOp,
    pub args: Vec<Source>,
}

/// An inlined fiber, and the one that resumed it.
pub(super) struct FiberLayout {
    child: Source,
    parent: Source,
    /// Stands for any exit whose signal stops here.
    catch: ExitRecord,
}

impl FiberLayout {
    pub fn new(child: Source, parent: Source, origin: OriginId) -> Self {
        let reason = Reason::CaughtSignal;
        let kind = ExitKind::Retry { reason, can_hoist: false, was_hoisted: false };
        Self { child, parent, catch: ExitRecord::new(None, kind, origin) }
    }
}

/// A frame state, with a source for each node.
pub(super) struct FrameLayout {
    pub parent: Option<usize>,
    /// The fiber that this frame is resuming, to which the frames inside it belong.
    pub inlined_fiber: Option<Box<FiberLayout>>,
    pub def: FuncDef,
    pub index: usize,
    pub closure: Source,
    pub env: Source,
    pub is_tail_call: Source,
    /// The slots whose values were saved as they are, with their positions, and then the rest.
    pub copied: Vec<(u16, u32)>,
    pub slots: Vec<(u16, Source)>,
    pub spliced: Option<Source>,
    pub pushed: Vec<Source>,
    /// Each comes after those that it uses.
    pub recipes: Vec<Recipe>,
}

pub(super) struct ExitRecord {
    /// The innermost frame.
    pub frame: Option<usize>,
    pub kind: ExitKind,
    pub origin: OriginId,
    pub failures: Cell<u32>,
}

impl ExitRecord {
    pub fn new(frame: Option<usize>, kind: ExitKind, origin: OriginId) -> Self {
        Self { frame, kind, origin, failures: Cell::new(0) }
    }
}

#[derive(Default)]
pub(super) struct ExitTables {
    pub exits: Vec<ExitRecord>,
    pub frames: Vec<FrameLayout>,
}

/// The address of [`leave`], as compiled code calls it.
pub(super) fn leave_address() -> usize {
    crate::arch::compiled_convention! {
        fn entry(unit: &Unit, number: usize, saved: *const u64) -> Value {
            leave(unit, number, saved)
        }
    }
    entry as *const () as usize
}

/// The end of every exit. What it returns, the compiled function returns.
#[inline(always)]
fn leave(unit: &Unit, number: usize, saved: *const u64) -> Value {
    let (tables, unwinder) = (&unit.code().tables, &vm().unwinder);
    let exit = &tables.exits[number];
    let mut frames = std::iter::successors(exit.frame, |&frame| tables.frames[frame].parent);
    if let ExitKind::UnwindTail { has_frame } = exit.kind
        && unwinder.mark_tail_call()
        && has_frame
    {
        frames.next();
    }
    let mut failure = None;
    match exit.kind {
        ExitKind::Unwind | ExitKind::UnwindTail { .. } => {}
        ExitKind::Raise(signal) => unwinder.signal.set(signal),
        ExitKind::Flatten => {
            Jit::current().absorb_stress_failure();
            unwinder.signal.set(Signal::Flatten);
        }
        ExitKind::Retry { .. } => {
            unwinder.set_raise(Raise::new(Signal::Reenter, Value::NIL));
            failure = Some(exit);
        }
    }
    let mut recovery = Recovery { unit, saved, made: SmallVec::new() };
    for frame in frames {
        let layout = &tables.frames[frame];
        layout.recipes.iter().for_each(|recipe| recovery.follow(recipe));
        match &layout.inlined_fiber {
            Some(fiber) => failure = recovery.record_resumer(layout, fiber).or(failure),
            None => {
                // SAFETY: the slots are done with before the next frame is recorded.
                let (callee, slots) = unsafe { recovery.record(layout, layout.index) };
                if let Some(function) = callee.to().filter(|_| Some(frame) == exit.frame) {
                    failure.inspect(|exit| {
                        Jit::current().inspect_failure(unit, exit, function, layout.index, slots)
                    });
                }
            }
        }
    }
    let Some(failure) = failure else { return UNWINDING };
    heap().overdrawing(|| Jit::current().guard_failed(unit, failure));
    match (unwinder.signal.get(), unit.entry) {
        // The caller of a function may be compiled code, which can stay so. Code that took over a
        // frame has the interpreter just beneath it.
        (Signal::Reenter, Entry::Call(_)) => {
            guarded(|| unwinder.run_recorded()).unwrap_or_else(|raise| unwinder.begin(raise))
        }
        (signal, _) => unwinder.begin(Raise::new(signal, unwinder.value.get())),
    }
}

struct Recovery<'a> {
    unit: &'a Unit,
    saved: *const u64,
    /// Frames that share a sunk object must get the same one.
    made: SmallVec<[(NodeId, u64); 4]>,
}

impl Recovery<'_> {
    #[inline(always)]
    fn saved_word(&self, position: u32) -> u64 {
        // SAFETY: the exit saved a word at each position that its layout names.
        unsafe { self.saved.add(position as usize).read() }
    }

    /// A boxed value, or an address.
    #[inline(always)]
    fn word(&self, source: Source) -> u64 {
        match source {
            Source::Constant(bits) => bits,
            Source::Saved(position) => self.saved_word(position),
            // SAFETY: the exit saved a live word with this representation.
            Source::Unboxed(position, rep) => unsafe {
                rep.boxed(self.saved_word(position)).bits()
            },
            Source::Untagged(position, ty) => {
                // SAFETY: the exit saved the payload of a live value of this type.
                unsafe { Value::from_address(ty, self.saved_word(position) as usize) }.bits()
            }
            Source::Made(node) => {
                self.made.iter().find(|made| made.0 == node).expect("recipes come first").1
            }
        }
    }

    #[inline(always)]
    fn value(&self, source: Source) -> Value {
        // SAFETY: callers name the source of a value, which the exit kept alive.
        unsafe { Value::from_bits(self.word(source)) }
    }

    #[inline(never)]
    fn follow(&mut self, recipe: &Recipe) {
        if self.made.iter().any(|made| made.0 == recipe.node) {
            return;
        }
        let word = match recipe.op {
            NodeOp::New(shape) => {
                let shape = &self.unit.shapes[shape.index()];
                heap().overdrawing(|| shape.instantiate(|n| self.word(recipe.args[n])))
            }
            NodeOp::TypeOf => vm().state::<Names>().type_of(self.value(recipe.args[0])).bits(),
            other => unreachable!("{other:?} cannot be sunk"),
        };
        self.made.push((recipe.node, word));
    }

    /// Hands the records to the inlined fiber, and records the frame that resumed it. If the fiber
    /// catches the signal, that frame carries on, and this gives the failure to learn from.
    #[inline(never)]
    fn record_resumer<'a>(
        &self,
        layout: &FrameLayout,
        fiber: &'a FiberLayout,
    ) -> Option<&'a ExitRecord> {
        let [child, parent] = [fiber.child, fiber.parent].map(|it| self.value(it).to::<Fiber>());
        let (unwinder, insn) = (&vm().unwinder, &layout.def.decoded_if_run()?.insns[layout.index]);
        let raise = Raise::new(unwinder.signal.get(), unwinder.value.get());
        let result =
            heap().overdrawing(|| child.zip(parent).map(|it| it.0.unwind_inline(it.1, raise)))?;
        unwinder.set_raise(result.err().unwrap_or(Raise::new(Signal::Reenter, Value::NIL)));
        let index = layout.index + usize::from(result.is_ok());
        // SAFETY: the slots are done with before the next frame is recorded.
        let (callee, slots) = unsafe { self.record(layout, index) };
        slots[usize::from(insn.a)] = result.ok()?;
        Jit::current().inspect_failure(self.unit, &fiber.catch, callee.to()?, layout.index, slots);
        Some(&fiber.catch)
    }

    /// Records one frame that is at instruction `index`, and gives its function and slots.
    ///
    /// # Safety
    /// As for the unwinder's `record`.
    #[inline(always)]
    unsafe fn record<'a>(&self, layout: &FrameLayout, index: usize) -> (Value, &'a mut [Value]) {
        let (def, callee) = (layout.def, self.value(layout.closure));
        let record = Record {
            callee,
            pc: def.start.get().wrapping_add(index),
            // SAFETY: the word is the address of the frame's environment, or zero.
            env: NonNull::new(self.word(layout.env) as *mut _)
                .map(|env| unsafe { Env::from_head(env) }),
            flags: if self.value(layout.is_tail_call).is_truthy() { FrameFlags::TAIL } else { 0 },
        };
        let spliced = layout.spliced.map_or(Value::NIL, |source| self.value(source));
        let spliced = spliced.as_tuple().unwrap_or_default();
        let count = spliced.len() + layout.pushed.len();
        // SAFETY: as the caller promises.
        let (slots, pushed) = unsafe { vm().unwinder.record(record, def.parts.slot_count, count) };
        for &(slot, position) in &layout.copied {
            slots[usize::from(slot)] = self.value(Source::Saved(position));
        }
        layout
            .slots
            .iter()
            .for_each(|&(slot, source)| slots[usize::from(slot)] = self.value(source));
        if !pushed.is_empty() {
            let values = spliced
                .iter()
                .copied()
                .chain(layout.pushed.iter().map(|&source| self.value(source)));
            pushed.iter_mut().zip(values).for_each(|(place, value)| *place = value);
        }
        (callee, slots)
    }
}
