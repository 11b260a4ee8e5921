//! Deoptimisation: turning what an exit saved into the interpreter's frames.

use std::cell::Cell;
use std::ptr::NonNull;

use smallvec::SmallVec;

use super::ir::{Entry, ExitKind, NodeId, Op, OriginId, Rep};
use super::names::Names;
use super::tiering::Jit;
use super::unit::Unit;
use crate::bytecode::{Env, Function};
use crate::value::{Raise, Signal, Tuple, Value};
use crate::vm::runtime::{FrameFlags, UNWINDING};
use crate::vm::{guarded, vm};

/// Where the value of a node is found after an exit.
#[derive(Clone, Copy)]
pub(super) enum Source {
    Constant(u64),
    /// At this position among the saved words.
    Saved(u32, Rep),
    /// Made by this node's recipe.
    Made(NodeId),
}

/// A node that compiled code did not compute.
pub(super) struct Recipe {
    pub node: NodeId,
    pub op: Op,
    pub args: Vec<Source>,
}

/// A frame state, with a source for each node.
pub(super) struct FrameLayout {
    pub parent: Option<usize>,
    pub index: usize,
    pub closure: Source,
    pub env: Source,
    pub is_tail_call: Source,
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

/// The end of every exit. What it returns, the compiled function returns.
pub(super) extern "C" fn leave(unit: &Unit, number: usize, saved: *const u64) -> Value {
    let (tables, unwinder) = (&unit.code().tables, &vm().unwinder);
    let exit = &tables.exits[number];
    let mut frames = std::iter::successors(exit.frame, |&frame| tables.frames[frame].parent);
    if let ExitKind::UnwindTail { has_frame } = exit.kind
        && unwinder.mark_tail_call()
        && has_frame
    {
        frames.next();
    }
    let mut recovery = Recovery { unit, saved, made: SmallVec::new() };
    for (depth, frame) in frames.enumerate() {
        let is_failure = depth == 0 && matches!(exit.kind, ExitKind::Retry { .. });
        recovery.record(&tables.frames[frame], is_failure.then_some(exit));
    }
    match exit.kind {
        ExitKind::Unwind | ExitKind::UnwindTail { .. } => {}
        ExitKind::Raise(signal) => unwinder.signal.set(signal),
        ExitKind::Flatten => unwinder.signal.set(Signal::Flatten),
        ExitKind::Retry { .. } => {
            Jit::current().guard_failed(unit, exit);
            // The caller of a function may be compiled code, which can stay so. Code that took
            // over a frame has the interpreter just beneath it.
            return match unit.entry {
                Entry::Call(_) => guarded(|| unwinder.run_recorded())
                    .unwrap_or_else(|raise| unwinder.begin(raise)),
                Entry::At(_) => unwinder.begin(Raise::new(Signal::Reenter, Value::NIL)),
            };
        }
    }
    UNWINDING
}

struct Recovery<'a> {
    unit: &'a Unit,
    saved: *const u64,
    /// Frames that share a sunk object must get the same one.
    made: SmallVec<[(NodeId, u64); 4]>,
}

impl Recovery<'_> {
    /// A boxed value, or an address.
    #[inline(always)]
    fn word(&self, source: Source) -> u64 {
        match source {
            Source::Constant(bits) => bits,
            // SAFETY: the exit saved a word at each position that its layout names.
            Source::Saved(position, rep) => {
                rep.boxed(unsafe { self.saved.add(position as usize).read() }).bits()
            }
            Source::Made(node) => {
                self.made.iter().find(|made| made.0 == node).expect("recipes come first").1
            }
        }
    }

    #[inline(always)]
    fn value(&self, source: Source) -> Value {
        Value::from_bits(self.word(source))
    }

    fn follow(&mut self, recipe: &Recipe) {
        if self.made.iter().any(|made| made.0 == recipe.node) {
            return;
        }
        let word = match recipe.op {
            Op::New(shape) => {
                self.unit.code_shapes()[shape.index()].instantiate(|n| self.word(recipe.args[n]))
            }
            Op::Tag(ty) => Value::from_address(ty, self.word(recipe.args[0]) as usize).bits(),
            Op::TypeOf => vm().state::<Names>().type_of(self.value(recipe.args[0])).bits(),
            other => unreachable!("{other:?} cannot be sunk"),
        };
        self.made.push((recipe.node, word));
    }

    /// `failure` is the guard that failed, when this is its innermost frame.
    #[inline]
    fn record(&mut self, layout: &FrameLayout, failure: Option<&ExitRecord>) {
        layout.recipes.iter().for_each(|recipe| self.follow(recipe));
        let function = self.value(layout.closure).to::<Function>().expect("a frame has a closure");
        let decoded = function.def().decoded_if_run().expect("compiled functions have run");
        let env = NonNull::new(self.word(layout.env) as *mut _).map(Env);
        let flags = if self.value(layout.is_tail_call).is_truthy() { FrameFlags::TAIL } else { 0 };
        let spliced = layout
            .spliced
            .and_then(|source| self.value(source).to())
            .map_or(&[][..], Tuple::as_slice);
        let pushed =
            spliced.iter().copied().chain(layout.pushed.iter().map(|&source| self.value(source)));
        let pushed_count = spliced.len() + layout.pushed.len();

        vm().unwinder.record(
            function,
            &decoded.insns[layout.index],
            env,
            flags,
            pushed_count,
            |values| {
                let (slots, rest) = values.split_at_mut(values.len() - pushed_count);
                layout
                    .slots
                    .iter()
                    .for_each(|&(slot, source)| slots[usize::from(slot)] = self.value(source));
                rest.iter_mut().zip(pushed).for_each(|(place, value)| *place = value);
                if let Some(exit) = failure {
                    Jit::current().inspect_failure(
                        self.unit,
                        exit,
                        function.def(),
                        layout.index,
                        slots,
                    );
                }
            },
        );
    }
}
