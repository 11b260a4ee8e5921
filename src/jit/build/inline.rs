//! Starting a function's frame, whether for the code's own entry or for an inlined call.

use std::hash::{BuildHasher, Hash};

use rustc_hash::FxBuildHasher;

use super::{Activation, Builder, Locals, Path, Position};
use crate::bytecode::{DefFlags, FuncDef, Op};
use crate::heap::Kind;
use crate::jit::helpers;
use crate::jit::ir::{ExitKind, NodeId, NodeOp, Rep, Shape};
use crate::tuning::jit as tuning;
use crate::value::{Type, Value};

impl Builder<'_> {
    /// Builds the call as a block, if it is one. A signal that leaves it can then be a jump.
    pub fn inline_block(&mut self, def: FuncDef, closure: NodeId, args: &[NodeId]) -> bool {
        let block = self.path().block;
        let is_block = !self.fibers.is_empty()
            && args.is_empty()
            && self.graph[block].nodes.last() == Some(&closure)
            && self.allocation(closure, Kind::Function).is_some()
            && self.may_inline_block(def);
        is_block && self.inline_at(self.frame.depth, def, closure, args)
    }

    /// Builds the call by building `def` in place. Returns false if it cannot be compiled.
    pub fn inline(&mut self, def: FuncDef, closure: NodeId, args: &[NodeId]) -> bool {
        self.inline_at(self.frame.depth + 1, def, closure, args)
    }

    fn inline_at(&mut self, depth: usize, def: FuncDef, closure: NodeId, args: &[NodeId]) -> bool {
        let Some(mut frame) = Activation::new(def, closure, depth) else { return false };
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
        let is_block = frame.depth == self.frame.depth;
        let size = self.size_of(frame.def);
        *if is_block { &mut self.in_blocks } else { &mut self.inlined } += size;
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
        let parts = &{ self.frame.def }.parts;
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
        if tuning::tail_call_loops() && is_plain && decoded.calls_def(def, Op::TailCall) {
            self.open_self_loop();
        }
        self.wait_at(Position::first_at(0));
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

fn hash_of(key: impl Hash) -> u64 {
    FxBuildHasher.hash_one(key)
}
