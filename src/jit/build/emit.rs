//! Adding nodes to the current path: constants, conversions, guards and their frame states.

use super::Builder;
use crate::bytecode::Observed;
use crate::jit::ir::{
    Args, Comparison, Exit, ExitKind, Field, FloatOp, FrameState, Helper, IntOp, NodeId, NodeOp,
    Origin, OriginId, Range, Reason, Regions, Rep, StateId, Terminator,
};
use crate::value::{Type, TypeSet, Value};

impl Builder<'_> {
    /// Makes instruction `index` the origin of the nodes that follow.
    pub fn move_to(&mut self, index: usize) {
        self.frame.place.index = index;
        let origin = Origin { def: self.frame.def, index: index as u32, caller: self.frame.caller };
        self.origin = OriginId(self.graph.origins.len() as u32);
        self.graph.origins.push(origin);
    }

    pub fn emit(&mut self, op: NodeOp, args: &[NodeId], rep: Rep) -> NodeId {
        self.emit_guard(op, args, rep, Reason::Unusual)
    }

    /// Adds a node, which leaves for `reason` if it is still a guard after folding.
    pub fn emit_guard(
        &mut self,
        mut op: NodeOp,
        args: &[NodeId],
        rep: Rep,
        reason: Reason,
    ) -> NodeId {
        let mut args = Args::from(args);
        if let Some(same) = self.graph.fold_fully(&mut op, &mut args) {
            return same;
        }
        let exit = op.is_guard().then(|| self.retry_exit(reason));
        let block = self.path().block;
        let id = self.graph.add_node(op, &args, rep, block);
        (self.graph[id].exit, self.graph[id].origin) = (exit, self.origin);
        self.graph[block].nodes.push(id);
        if op.has_side_effect() {
            self.path().checkpoint = None;
        }
        if op.writes() == Regions::ALL {
            self.observe_fibers();
        }
        id
    }

    pub fn retry_exit(&mut self, reason: Reason) -> Exit {
        let known = self.path().checkpoint;
        let state = known.unwrap_or_else(|| self.state_before(self.frame.place.index));
        self.path().checkpoint = Some(state);
        let can_hoist = !self.has_observed(Observed::PINNED);
        self.exit(Some(state), ExitKind::Retry { reason, can_hoist, was_hoisted: false })
    }

    pub fn exit(&self, state: Option<StateId>, kind: ExitKind) -> Exit {
        Exit { state, kind, origin: self.origin }
    }

    pub fn terminate(&mut self, end: Terminator) {
        let block = self.path().block;
        self.graph[block].end = end;
        self.path = None;
    }

    /// Leaves the rest of this path to the interpreter.
    pub fn bail_out(&mut self, reason: Reason) {
        let exit = self.retry_exit(reason);
        self.terminate(Terminator::Exit(exit));
    }

    /// The state from which the interpreter runs instruction `index`.
    pub fn state_before(&mut self, index: usize) -> StateId {
        let liveness = self.frame.liveness.clone();
        self.state(index, true, |slot| liveness.is_kept(index, slot))
    }

    /// The state of a frame that is waiting for the current instruction to finish.
    pub fn state_during(&mut self) -> StateId {
        let (insn, index) = (self.insn(), self.frame.place.index);
        let (liveness, written) = (self.frame.liveness.clone(), insn.writes());
        let is_needed = |slot| {
            !insn.op.ends_block() && Some(slot) != written && liveness.is_live(index + 1, slot)
        };
        self.state(index, !insn.op.is_call(), |slot| {
            is_needed(slot) || liveness.is_named(index, slot)
        })
    }

    fn state(&mut self, index: usize, with_pushed: bool, keep: impl Fn(usize) -> bool) -> StateId {
        let (env, is_tail_call) =
            (self.slot(self.frame.env_position()), self.slot(self.frame.tail_position()));
        let locals = &self.path.as_ref().expect("states are taken on a live path").locals;
        let slots = locals.values[..self.frame.env_position()].iter().enumerate();
        let slots =
            slots.filter_map(|(slot, node)| Some((slot as u16, node.filter(|_| keep(slot))?)));
        let state = FrameState {
            parent: self.frame.parent,
            resumption: None,
            def: self.frame.def,
            index: index as u32,
            closure: self.frame.closure,
            env,
            is_tail_call,
            slots: slots
                .filter(|&(_, node)| self.graph.value_of(node) != Some(Value::NIL))
                .collect(),
            spliced: locals.spliced.filter(|_| with_pushed),
            pushed: if with_pushed { locals.pushed.clone() } else { Vec::new() },
        };
        self.graph.states.push(state);
        StateId(self.graph.states.len() as u32 - 1)
    }

    /// Calls a runtime function that cannot fail.
    pub fn helper(&mut self, helper: Helper, args: &[NodeId], rep: Rep) -> NodeId {
        self.emit(NodeOp::Helper(helper), args, rep)
    }

    /// Calls a runtime function that may raise a signal. Janet values among `args` are boxed.
    pub fn fallible(&mut self, helper: Helper, args: &[NodeId]) -> NodeId {
        let args: Args = args.iter().map(|&arg| self.boxed(arg)).collect();
        self.unwinding(NodeOp::Helper(helper), &args)
    }

    /// Adds a call that may return `UNWINDING`.
    pub fn unwinding(&mut self, op: NodeOp, args: &[NodeId]) -> NodeId {
        self.unwinding_as(op, args, Rep::Boxed)
    }

    /// Adds a call that may unwind.
    pub fn unwinding_as(&mut self, op: NodeOp, args: &[NodeId], rep: Rep) -> NodeId {
        let is_tail = self.insn().op == crate::bytecode::Op::TailCall;
        let kind =
            if is_tail { ExitKind::UnwindTail { has_frame: true } } else { ExitKind::Unwind };
        let state = self.state_during();
        let call = self.emit(op, args, rep);
        self.graph[call].exit = Some(self.exit(Some(state), kind));
        call
    }

    /// The address and the number of a copy of `values`, for the next call.
    pub fn spill(&mut self, values: &[NodeId]) -> [NodeId; 2] {
        let boxed: Args = values.iter().map(|&value| self.boxed(value)).collect();
        [self.emit(NodeOp::Spill, &boxed, Rep::Pointer), self.graph.pointer(values.len())]
    }

    /// A constant, in its most specific representation.
    pub fn value(&mut self, value: Value) -> NodeId {
        if let Some(whole) = value.as_i53().filter(|_| value != Value::number(-0.0)) {
            return self.graph.int(whole);
        }
        if value.header().is_some() {
            self.graph.values.push(value);
        }
        match value.ty() {
            Type::Number => self.graph.float(value.to_f64()),
            Type::Boolean => self.graph.bool(value.is_truthy()),
            _ => self.graph.constant(Rep::Boxed, value.bits()),
        }
    }

    pub fn rep(&self, node: NodeId) -> Rep {
        self.graph[node].rep
    }

    pub fn types(&self, node: NodeId) -> TypeSet {
        self.graph[node].types
    }

    pub fn boxed(&mut self, node: NodeId) -> NodeId {
        match self.rep(node) {
            Rep::Boxed | Rep::Pointer | Rep::Nothing => node,
            _ => self.emit(NodeOp::Box, &[node], Rep::Boxed),
        }
    }

    pub fn tag(&mut self, ty: Type, address: NodeId) -> NodeId {
        let value = self.emit(NodeOp::Tag(ty), &[address], Rep::Boxed);
        self.graph[value].types = ty.set();
        value
    }

    pub fn guard(&mut self, condition: NodeId, expected: bool, reason: Reason) -> NodeId {
        self.emit_guard(NodeOp::Guard(expected), &[condition], Rep::Nothing, reason)
    }

    /// The payload address of a value that must have type `ty`.
    pub fn untag(&mut self, ty: Type, value: NodeId, reason: Reason) -> NodeId {
        let value = self.boxed(value);
        self.emit_guard(NodeOp::Untag(ty), &[value], Rep::Pointer, reason)
    }

    /// The payload address of a value whose type a branch has just established.
    pub fn payload(&mut self, ty: Type, value: NodeId) -> NodeId {
        let value = self.boxed(value);
        let value = if self.types(value) == ty.set() { value } else { self.pin(value) };
        self.emit(NodeOp::Payload(ty), &[value], Rep::Pointer)
    }

    pub fn pin(&mut self, node: NodeId) -> NodeId {
        self.emit(NodeOp::Pin, &[node], self.rep(node))
    }

    pub fn is_type(&mut self, value: NodeId, types: TypeSet) -> NodeId {
        if self.rep(value) != Rep::Boxed {
            return self.graph.bool(self.types(value).is_within(types));
        }
        self.emit(NodeOp::IsType(types), &[value], Rep::Bool)
    }

    pub fn not(&mut self, condition: NodeId) -> NodeId {
        self.emit(NodeOp::Not, &[condition], Rep::Bool)
    }

    pub fn truthy(&mut self, value: NodeId) -> NodeId {
        match (self.graph.truthiness(value), self.rep(value)) {
            (Some(truth), _) => self.graph.bool(truth),
            (None, Rep::Bool) => value,
            (None, _) => self.emit(NodeOp::Truthy, &[value], Rep::Bool),
        }
    }

    pub fn compare_words(&mut self, comparison: Comparison, left: NodeId, right: NodeId) -> NodeId {
        self.emit(NodeOp::IntCompare(comparison), &[left, right], Rep::Bool)
    }

    pub fn load(&mut self, field: Field, base: NodeId, rep: Rep) -> NodeId {
        self.emit(NodeOp::Load(field), &[base], rep)
    }

    pub fn store(&mut self, field: Field, base: NodeId, value: NodeId) {
        self.emit(NodeOp::Store(field), &[value, base], Rep::Nothing);
    }

    /// Follows the store of the boxed `value` in the object at `owner`.
    pub fn barrier(&mut self, owner: NodeId, value: NodeId) {
        self.emit(NodeOp::Barrier, &[value, owner], Rep::Nothing);
    }

    /// A value that must be a number, as a float.
    pub fn float(&mut self, value: NodeId, reason: Reason) -> NodeId {
        if self.rep(value).is_numeric() {
            return self.float_or_nan(value);
        }
        let value = self.boxed(value);
        self.emit_guard(NodeOp::ToFloat, &[value], Rep::Float, reason)
    }

    /// A number as a float, and anything else as a NaN that must not be boxed.
    pub fn float_or_nan(&mut self, value: NodeId) -> NodeId {
        match self.rep(value) {
            Rep::Float => value,
            Rep::Int => self.emit(NodeOp::IntToFloat, &[value], Rep::Float),
            _ => {
                let value = self.boxed(value);
                self.emit(NodeOp::Bits, &[value], Rep::Float)
            }
        }
    }

    /// A value that must be an integer. The result is within `within` if a conversion was needed,
    /// and may be any `Int` otherwise.
    pub fn int(&mut self, value: NodeId, within: Range, reason: Reason) -> NodeId {
        if self.rep(value) == Rep::Int {
            return value;
        }
        if let Some((whole, other)) = self.sum_with_integer(value) {
            // Converting the other term, not the sum, keeps floats out of a chain of integers.
            let other = self.int(other, within, reason);
            let sum = self.emit(NodeOp::Int(IntOp::Add), &[whole, other], Rep::Int);
            return self.emit_guard(NodeOp::CheckRange(Range::EXACT), &[sum], Rep::Int, reason);
        }
        let float = self.float_or_nan(value);
        self.emit_guard(NodeOp::ToInt(within), &[float], Rep::Int, reason)
    }

    /// A value that must be an integer in `range`.
    pub fn int_in(&mut self, value: NodeId, range: Range, reason: Reason) -> NodeId {
        let within = if range.is_within(Range::INT32) { Range::INT32 } else { Range::WIDE };
        let whole = self.int(value, within, reason);
        self.emit_guard(NodeOp::CheckRange(range), &[whole], Rep::Int, reason)
    }

    fn sum_with_integer(&self, value: NodeId) -> Option<(NodeId, NodeId)> {
        let node = &self.graph[value];
        let &[left, right] = node.args.as_slice() else { return None };
        let is_converted = |term: NodeId| self.graph[term].op == NodeOp::IntToFloat;
        let (whole, other) = if is_converted(left) { (left, right) } else { (right, left) };
        (node.op == NodeOp::Float(FloatOp::Add) && is_converted(whole))
            .then(|| (self.graph[whole].args[0], other))
    }
}
