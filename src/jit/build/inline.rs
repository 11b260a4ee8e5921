//! Starting a function's frame, whether for the code's own entry or for an inlined call.

use std::hash::{BuildHasher, Hash};

use rustc_hash::FxBuildHasher;

use super::{Activation, Builder, Locals, Path, Place};
use crate::bytecode::{CallTarget, DefFlags, FuncDef, Op};
use crate::jit::helpers;
use crate::jit::ir::{ExitKind, NodeId, NodeOp, Rep, Shape};
use crate::jit::unit::DefState;
use crate::value::{Type, Value};

/// Sizes count the instructions that have run. A function this small costs less than its call.
const TINY: usize = 14;
const SMALL: usize = 70;
/// A call is cheap beside a loop, so only short loops are worth copying.
const SMALL_WITH_LOOP: usize = 30;
/// Passing a known function is the best reason to inline, since it can be inlined in turn.
const HIGHER_ORDER: usize = 120;
const RECURSIVE: usize = 40;
/// Calls that are nested deeper than this multiply, and each runs less often. They share less.
const SHALLOW: usize = 2;
const MAX_DEPTH: usize = 8;

/// How much one piece of code may take in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::jit) enum Inlining {
    /// Most code runs too briefly to repay the time that large inlined functions take to compile.
    Sparing,
    Full,
}

impl Inlining {
    /// The instructions that may be inlined at `depth`, and how many with tiny functions.
    fn budgets(self, depth: usize) -> (usize, usize) {
        match (self, depth > SHALLOW) {
            (Self::Sparing, false) => (60, 200),
            (Self::Sparing, true) => (40, 160),
            (Self::Full, false) => (400, 800),
            (Self::Full, true) => (160, 320),
        }
    }
}

impl Builder<'_> {
    /// Whether to inline `def`, one of `rivals` definitions that this call has reached.
    pub fn wants_to_inline(&mut self, def: FuncDef, args: &[NodeId], rivals: usize) -> bool {
        let Some(decoded) = def.decoded_if_run() else { return false };
        if self.cautious || args.len() > Shape::MAX_ITEMS || !def.parts.accepts(args.len()) {
            return false;
        }
        let callers = std::iter::successors(Some(self.origin), |&origin| self.graph[origin].caller);
        let (depth, repeats) = callers.fold((0, 0), |(depth, repeats), origin| {
            (depth + 1, repeats + usize::from(self.graph[origin].def == def))
        });
        let size = decoded.size_that_has_run(0..decoded.insns.len());
        if depth > MAX_DEPTH
            || size > HIGHER_ORDER
            || def.is_being_debugged()
            || DefState::of(def).has_dead_end.get()
        {
            return false;
        }
        let is_recursive = decoded.calls_def(def, Op::Call);
        // A tiny recursion is mostly calls, so it takes in two levels of itself. If it called
        // anything else, each copy would multiply that.
        let goes_deeper = is_recursive && size <= TINY && decoded.calls_only(def);
        let is_free = size <= TINY && !is_recursive;
        let limit = match () {
            () if repeats > 1 + usize::from(goes_deeper) => return false,
            () if is_free => usize::MAX,
            () if is_recursive && self.graph.defs[0] != def => 0,
            () if is_recursive => RECURSIVE,
            // Going round a cycle of functions again would only unroll it.
            () if repeats > 0 => 0,
            () if args.iter().any(|&arg| self.def_of(arg).is_some()) => HIGHER_ORDER,
            () if DefState::of(def).liveness(def, decoded).has_loops() => SMALL_WITH_LOOP,
            () => SMALL,
        };
        let [fits_now, fits_later] = [self.inlining, Inlining::Full].map(|inlining| {
            let (budget, with_tiny) = inlining.budgets(depth);
            size <= limit / rivals.div_ceil(2)
                && self.inlined <= with_tiny
                && (is_free || self.inlined + size <= budget)
        });
        self.graph.has_spared_calls |= fits_later && !fits_now;
        fits_now
    }

    /// Builds the call by building `def` in place. Returns false if it cannot be compiled.
    pub fn inline(&mut self, def: FuncDef, closure: NodeId, args: &[NodeId]) -> bool {
        let Some(mut frame) = Activation::new(def, closure) else { return false };
        let is_tail = self.insn().op == Op::TailCall;
        let rest = self.pack_rest(def, args, true);
        frame.parent = if is_tail { self.frame.parent } else { Some(self.state_during()) };
        frame.returns = (!is_tail || self.frame.returns.is_some()).then(Vec::new);
        self.drop_pushed();
        let origin = self.origin;
        for (path, value) in self.run_inlined(frame, args, rest, is_tail) {
            (self.path, self.origin) = (Some(path), origin);
            self.finish(value);
        }
        true
    }

    /// Builds `frame` for the current instruction. Gives the paths that return, with their values.
    pub fn run_inlined(
        &mut self,
        mut frame: Activation,
        args: &[NodeId],
        rest: Option<NodeId>,
        is_tail: bool,
    ) -> Vec<(Path, NodeId)> {
        self.inlined += frame.decoded.size_that_has_run(0..frame.decoded.insns.len());
        self.graph.defs.push(frame.def);
        frame.identity = hash_of((self.frame.identity, self.frame.place, frame.def));
        frame.caller = Some(self.origin);
        let (locals, origin) = (std::mem::take(self.locals()), self.origin);
        let caller = std::mem::replace(&mut self.frame, frame);
        self.move_to(0);
        self.bind_arguments(args, rest, is_tail);
        self.start_function(args.len());
        self.run_frame();
        let callee = std::mem::replace(&mut self.frame, caller);
        self.origin = origin;
        let mut returns = callee.returns.unwrap_or_default();
        returns.iter_mut().for_each(|(path, _)| path.locals = locals.clone());
        returns
    }

    /// What the variadic parameter of `def` gets, if it has one.
    pub fn pack_rest(&mut self, def: FuncDef, args: &[NodeId], may_guard: bool) -> Option<NodeId> {
        let rest = def
            .parts
            .has(DefFlags::VARARG)
            .then(|| args.get(def.parts.arity..).unwrap_or_default())?;
        if !def.parts.has(DefFlags::STRUCT_ARG) {
            return Some(self.allocate(Shape::tuple(rest.len(), false), rest));
        }
        may_guard.then(|| self.literal(Op::MakeStruct, rest)).flatten().or_else(|| {
            let (def, [items, count]) =
                (self.graph.pointer(def.as_ptr() as usize), self.spill(rest));
            let packed = self.helper(helpers::pack_rest(), &[def, items, count], Rep::Boxed);
            self.graph[packed].types = Type::Struct.set();
            Some(packed)
        })
    }

    /// Sets the locals as a call with `args` would, given what `pack_rest` made of them.
    pub fn bind_arguments(&mut self, args: &[NodeId], rest: Option<NodeId>, is_tail_call: bool) {
        let parts = &self.frame.def.head().parts;
        let mut values = vec![Some(self.value(Value::NIL)); parts.slot_count];
        let named = if rest.is_some() { parts.arity } else { parts.slot_count };
        values.iter_mut().zip(args).take(named).for_each(|(slot, &arg)| *slot = Some(arg));
        if rest.is_some() {
            values[parts.arity] = rest;
        }
        values.extend([Some(self.graph.pointer(0)), Some(self.graph.bool(is_tail_call))]);
        *self.locals() = Locals { values, ..Locals::default() };
    }

    pub fn check_stack(&mut self) {
        let state = self.state_before(0);
        let check = self.emit(NodeOp::CheckStack, &[], Rep::Nothing);
        self.graph[check].exit = Some(self.exit(Some(state), ExitKind::Flatten));
        self.path().checkpoint = Some(state);
    }

    /// Sends the current path to the first instruction of a function called with `argc` arguments.
    pub fn start_function(&mut self, argc: usize) {
        let Activation { def, decoded, .. } = self.frame;
        let is_plain = !def.parts.has(DefFlags::VARARG) && argc <= def.parts.arity;
        if is_plain && self.abandoned.is_none() && decoded.calls_def(def, Op::TailCall) {
            self.open_self_loop();
        }
        self.wait_at(Place { pass: 0, index: 0 });
    }

    /// Builds a tail call of the running closure as a jump to its start, if that is what this is.
    pub fn loop_on_self(&mut self, closure: NodeId, args: &[NodeId]) -> bool {
        let is_self = self.insn().op == Op::TailCall && closure == self.frame.closure;
        let head = self
            .frame
            .self_loop
            .clone()
            .filter(|_| is_self && args.len() <= self.frame.def.parts.arity);
        let Some(head) = head else { return false };
        self.bind_arguments(args, None, true);
        self.go_round(&head);
        true
    }
}

pub(super) fn is_tiny(def: FuncDef) -> bool {
    def.decoded_if_run().is_some_and(|code| code.size_that_has_run(0..code.insns.len()) <= TINY)
}

fn hash_of(key: impl Hash) -> u64 {
    FxBuildHasher.hash_one(key)
}

impl crate::bytecode::Decoded {
    fn calls_only(&self, def: FuncDef) -> bool {
        let mut calls = (0..self.insns.len()).filter(|&index| self.insns[index].op.is_call());
        calls.all(|index| self.targets(index).iter().all(|&target| target == CallTarget::Def(def)))
    }

    /// Whether an instruction with operation `op` has called `def`.
    pub(super) fn calls_def(&self, def: FuncDef, op: Op) -> bool {
        let calls = self.insns.iter().enumerate().filter(|(_, insn)| insn.op == op);
        calls.into_iter().any(|(index, _)| self.targets(index).contains(&CallTarget::Def(def)))
    }
}
