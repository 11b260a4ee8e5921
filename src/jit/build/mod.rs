//! Builds the IR for one entry into a function, from its decoded instructions and feedback.
//!
//! It is an abstract interpreter: slots hold nodes, and instructions are visited in order once
//! every forward path to them has been. Calls are inlined and constants folded on the way, since
//! each exposes more of the other. A loop is built on a guess at how its variables are held;
//! when a back edge disproves the guess, it is widened and the whole graph built again.
//!
//! Wherever the feedback allows, the builder speculates: it emits a guard and then only the case that
//! has been seen. Escape analysis happens here too. A read of a tuple, struct or closure that this code
//! made uses the value that went in, and `passes/dead_code.rs` then sinks the allocation.
//!
//! Invariants, which `passes/verify.rs` checks:
//! - The graph is in SSA form, and each loop is entered only by its head.
//! - Each guard has a frame state, from which `deopt` can rebuild the interpreter's frames. No side
//!   effect lies between the point where that state resumes and the guard.
//! - No address of a container's storage is held across anything that may collect.

mod access;
mod arith;
mod budgets;
mod c_calls;
mod c_values;
mod calls;
mod catches;
mod closures;
mod compare;
mod control;
mod dictionaries;
mod emit;
mod ffi;
mod fibers;
mod inline;
mod instruction;
mod int64;
mod intrinsics;
mod iteration;
mod liveness;
mod loops;
mod natives;
mod objects;
mod rest;
mod signals;
mod unroll;
mod worklist;

use std::mem::offset_of;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

pub(super) use budgets::Inlining;
pub(super) use liveness::Liveness;
use worklist::{Position, Worklist};

use super::ir::{BlockId, Entry, Field, Graph, NodeId, NodeOp, OriginId, Regions, Rep, StateId};
use super::unit::DefState;
use crate::bytecode::{Decoded, FRAME_HEADER, FuncDef, Insn, Observed};
use crate::tuning::jit as tuning;
use crate::value::{Type, Value};
use crate::vm::Assumption;
use crate::vm::runtime::FrameHeader;

/// Builds the graph, unless the function is too large or is being debugged. With `is_generic` it
/// speculates on nothing, so it has no guard that can keep failing.
pub(super) fn build(
    def: FuncDef,
    entry: Entry,
    is_generic: bool,
    inlining: Inlining,
) -> Option<Graph> {
    let mut guesses = loops::Guesses::default();
    for attempt in 1.. {
        guesses.give_up = attempt > tuning::max_rebuilds();
        let mut builder = Builder::new(def, entry, is_generic, inlining, &mut guesses)?;
        builder.enter();
        builder.run_frame();
        if builder.graph.nodes.len() > tuning::max_nodes() {
            break;
        }
        if !builder.must_rebuild {
            return Some(builder.graph);
        }
    }
    None
}

/// The values of one frame on one path.
#[derive(Clone, Default)]
struct Locals {
    /// The slots, then the environment's address, then whether the frame is a tail call. `None`
    /// is a slot that nothing will read.
    values: Vec<Option<NodeId>>,
    /// A tuple of pushed arguments, which come before `pushed`.
    spliced: Option<NodeId>,
    pushed: Vec<NodeId>,
}

/// A path that has been built as far as the end of `block`.
#[derive(Clone)]
struct Path {
    block: BlockId,
    locals: Locals,
    /// A state from which the interpreter could redo everything since, because none of it had
    /// a side effect. Guards share it, which keeps exits few and small.
    checkpoint: Option<StateId>,
}

/// The function being compiled, or one that is being inlined into it.
struct Activation {
    def: FuncDef,
    decoded: &'static Decoded,
    liveness: Rc<Liveness>,
    closure: NodeId,
    /// One for the function being compiled and its blocks, and one more for each inlined call.
    depth: usize,
    /// Tells this inlining from others, and is the same in each build.
    identity: u64,
    parent: Option<StateId>,
    caller: Option<OriginId>,
    place: Position,
    waiting: Worklist,
    loops: FxHashMap<Position, loops::LoopHead>,
    /// The loop that tail calls to this same closure go round.
    self_loop: Option<loops::LoopHead>,
    /// The paths that return, with their values. `None` where returning leaves compiled code.
    returns: Option<Vec<(Path, NodeId)>>,
}

impl Activation {
    fn new(def: FuncDef, closure: NodeId, depth: usize) -> Option<Self> {
        let decoded = def.decoded_if_run().filter(|_| Assumption::NotDebugged(def).holds())?;
        // SAFETY: nothing is collected while a graph is being built, and only the builder has this.
        let decoded = unsafe { crate::value::unbind(decoded) };
        if decoded.insns.len() > tuning::max_instructions()
            || def.parts.slot_count > tuning::max_slots()
        {
            return None;
        }
        Some(Self {
            def,
            decoded,
            liveness: DefState::of(&def).liveness(def, decoded),
            closure,
            depth,
            identity: 0,
            parent: None,
            caller: None,
            place: Position::first_at(0),
            waiting: Worklist::default(),
            loops: FxHashMap::default(),
            self_loop: None,
            returns: None,
        })
    }

    fn env_position(&self) -> usize {
        self.def.parts.slot_count
    }

    fn tail_position(&self) -> usize {
        self.def.parts.slot_count + 1
    }
}

struct Builder<'a> {
    graph: Graph,
    frame: Activation,
    /// `None` once the current path has jumped or left.
    path: Option<Path>,
    origin: OriginId,
    is_generic: bool,
    inlining: Inlining,
    guesses: &'a mut loops::Guesses,
    must_rebuild: bool,
    /// Values that a loop's profile has only ever seen as small integers.
    likely_ints: FxHashSet<NodeId>,
    /// The constant keys met so far. Each has its own region of table values.
    keys: Vec<Value>,
    /// The function that made each environment allocated here.
    env_owners: FxHashMap<NodeId, FuncDef>,
    /// Of the functions that have been considered for inlining, as `inlined_size` gives them.
    sizes: FxHashMap<FuncDef, usize>,
    /// Instructions inlined so far, for calls and as blocks.
    inlined: usize,
    in_blocks: usize,
    /// The flags of the frame that an `Entry::At` takes over.
    frame_flags: Option<NodeId>,
    newest_fiber: Option<fibers::NewFiber>,
    /// Those that the current frame is inside, outermost first.
    fibers: Vec<fibers::InlinedFiber>,
}

impl<'a> Builder<'a> {
    fn new(
        def: FuncDef,
        entry: Entry,
        is_generic: bool,
        inlining: Inlining,
        guesses: &'a mut loops::Guesses,
    ) -> Option<Self> {
        let mut graph = Graph::new(entry);
        graph.defs.push(def);
        let frame = Activation::new(def, graph.pointer(0), 1)?;
        let path = Path { block: Graph::START, locals: Locals::default(), checkpoint: None };
        Some(Self {
            graph,
            frame,
            path: Some(path),
            origin: OriginId(0),
            is_generic,
            inlining,
            guesses,
            must_rebuild: false,
            likely_ints: FxHashSet::default(),
            keys: Vec::new(),
            env_owners: FxHashMap::default(),
            sizes: FxHashMap::default(),
            inlined: 0,
            in_blocks: 0,
            frame_flags: None,
            newest_fiber: None,
            fibers: Vec::new(),
        })
    }

    fn enter(&mut self) {
        match self.graph.entry {
            Entry::Call(argc) => {
                self.move_to(0);
                let function = self.emit(NodeOp::Param(0), &[], Rep::Pointer);
                self.frame.closure = self.tag(Type::Function, function);
                let args: Vec<_> =
                    (1..=argc).map(|n| self.emit(NodeOp::Param(n), &[], Rep::Boxed)).collect();
                self.expect_profiled_ints(&args);
                let rest = self.pack_rest(self.frame.def, &args, false);
                self.bind_arguments(&args, rest, false);
                self.check_stack();
                self.start_function(argc);
            }
            Entry::At(index) => {
                let is_loop = self.frame.decoded.insns[index].op == crate::bytecode::Op::Loop;
                let start = if is_loop { index } else { index + 1 };
                self.move_to(index);
                self.load_frame(start);
                if !is_loop || self.approach_loop(index) {
                    self.wait_at(Position::first_at(start));
                }
            }
        }
    }

    /// Reads the interpreter's frame, as it stands before instruction `start`.
    fn load_frame(&mut self, start: usize) {
        let slots = self.emit(NodeOp::Param(0), &[], Rep::Pointer);
        // It is read before anything could overwrite it, so it is as good as immutable.
        let mut load = |field: Field, rep: Rep| self.load(field, slots, rep);
        let header = |offset: usize| offset.wrapping_sub(8 * FRAME_HEADER);
        let word = |offset: usize| Field::word(offset, Regions::NONE);
        let closure = load(word(header(offset_of!(FrameHeader, callee))), Rep::Boxed);
        let env = load(word(header(offset_of!(FrameHeader, env))), Rep::Pointer);
        let flags = load(signals::frame_flags(), Rep::Int);
        self.graph[closure].types = Type::Function.set();
        (self.frame.closure, self.frame_flags) = (closure, Some(flags));

        let liveness = self.frame.liveness.clone();
        let mut values: Vec<_> = (0..self.frame.def.parts.slot_count)
            .map(|n| liveness.is_kept(start, n).then(|| self.load(word(8 * n), slots, Rep::Boxed)))
            .collect();
        let env = if liveness.makes_closures { env } else { self.graph.pointer(0) };
        values.extend([Some(env), Some(self.graph.bool(false))]);
        self.locals().values = values;
    }

    /// Builds every path through the current frame.
    fn run_frame(&mut self) {
        while let Some((place, last, others)) = self.frame.waiting.take_next() {
            self.frame.place = place;
            self.move_to(place.index);
            match others.is_empty() {
                true => self.path = Some(last),
                false => self.meet(others, last),
            }
            if self.path.is_some() && self.graph.nodes.len() <= tuning::max_nodes() {
                self.instruction(self.insn());
            }
        }
        self.path = None;
    }

    fn insn(&self) -> &'a Insn {
        &self.frame.decoded.insns[self.frame.place.index]
    }

    /// Whether the current instruction has done any of `what`, or is not to be speculated on.
    fn has_observed(&self, what: Observed) -> bool {
        self.is_generic || self.insn().observed.get().has(what | Observed::GENERIC)
    }

    fn is_generic_site(&self) -> bool {
        self.has_observed(Observed::GENERIC)
    }

    fn path(&mut self) -> &mut Path {
        self.path.as_mut().expect("instructions are built on a live path")
    }

    fn locals(&mut self) -> &mut Locals {
        &mut self.path().locals
    }

    fn slot(&mut self, slot: impl Into<usize>) -> NodeId {
        let known = self.locals().values[slot.into()];
        known.unwrap_or_else(|| self.value(Value::NIL))
    }

    fn set_slot(&mut self, slot: impl Into<usize>, node: NodeId) {
        self.locals().values[slot.into()] = Some(node);
    }
}
