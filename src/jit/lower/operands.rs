//! Finds the cheapest form of each operand: in which kind of register, and since when.

use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Lowering, WORD, type_of};
use crate::jit::ir::{FloatOp, Graph, Node, NodeId, NodeOp, Rep};

pub(super) struct Forms {
    /// The float register that each boxed number came from.
    pub floats: FxHashMap<NodeId, clif::Value>,
    /// How many calls have been lowered, and how many had been when each spill slot was written.
    pub calls: u32,
    calls_when_spilled: Vec<u32>,
    /// Whether the innermost loop of the block being lowered makes a call.
    pub loop_calls: bool,
}

impl Forms {
    pub fn new(graph: &Graph) -> Self {
        Self {
            floats: FxHashMap::default(),
            calls: 0,
            loop_calls: false,
            calls_when_spilled: vec![0; graph.spilled.len()],
        }
    }
}

impl Lowering<'_> {
    pub(super) fn define(&mut self, node: NodeId, value: Option<clif::Value>) {
        self.values[node.index()] = value;
        if let (Some(slot), Some(value)) = (self.spill_slot_of(node), value) {
            self.save(value, slot);
            self.forms.calls_when_spilled[slot] = self.forms.calls;
        }
    }

    /// Constants are made where they are used, so that none occupies a register for long.
    pub(super) fn operand(&mut self, node: NodeId) -> clif::Value {
        let rep = self.graph[node].rep;
        match (self.graph.bits_of(node), rep) {
            (Some(bits), Rep::Float) => self.out.ins().f64const(f64::from_bits(bits)),
            (Some(bits), _) => self.out.ins().iconst(type_of(rep), bits as i64),
            (None, _) if self.graph[node].op == NodeOp::Spill => {
                self.out.ins().stack_addr(WORD, self.scratch, 8 * self.graph.spilled.len() as i32)
            }
            (None, _) => match self.spill_slot_past_call(node) {
                Some(slot) => {
                    self.out.ins().stack_load(WORD, type_of(rep), self.scratch, 8 * slot as i32)
                }
                None => self.values[node.index()].expect("a node is lowered before its uses"),
            },
        }
    }

    pub(super) fn operands(&mut self, nodes: &[NodeId]) -> SmallVec<[clif::Value; 4]> {
        nodes.iter().map(|&node| self.operand(node)).collect()
    }

    /// After a call a value is read back from its spill slot, or else the register allocator would save
    /// it a second time. In a loop it is better off in a register that calls preserve, if the
    /// code has any.
    fn spill_slot_past_call(&self, node: NodeId) -> Option<usize> {
        let may_reload = self.graph[self.current].in_loop.is_none()
            || (self.addresses.is_baseline() && self.forms.loop_calls);
        let slot = self.spill_slot_of(node).filter(|_| may_reload)?;
        (self.forms.calls_when_spilled[slot] != self.forms.calls).then_some(slot)
    }

    /// `node`, in whichever kind of register it was made.
    pub(super) fn storable(&mut self, node: NodeId) -> clif::Value {
        let is_boxed_here =
            self.graph[node].op == NodeOp::Box && self.spill_slot_of(node).is_none();
        let float = self.forms.floats.get(&node).filter(|_| is_boxed_here);
        float.copied().unwrap_or_else(|| self.operand(node))
    }

    /// Cranelift would build a float constant in an integer register and move it over.
    pub(super) fn float_in_register(&mut self, constant: NodeId) -> clif::Value {
        let bits =
            self.graph.bits_of(constant).filter(|&bits| bits != 0 && !self.addresses.is_baseline());
        match bits {
            None => self.operand(constant),
            Some(bits) => {
                let lanes = u128::from(bits).to_le_bytes();
                let pooled = self.out.func.dfg.constants.insert(lanes[..].into());
                let vector = self.out.ins().vconst(types::F64X2, pooled);
                self.out.ins().extractlane(vector, 0)
            }
        }
    }
}

/// The float constant of `node` that its instruction cannot read from memory.
pub(super) fn register_operand(graph: &Graph, node: &Node) -> Option<NodeId> {
    match (node.op, &node.args[..]) {
        (NodeOp::Float(FloatOp::Subtract | FloatOp::Divide), &[operand, _])
        | (NodeOp::FloatCompare(_), &[_, operand]) => graph.bits_of(operand).map(|_| operand),
        _ => None,
    }
}
