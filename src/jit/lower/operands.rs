//! Finds the cheapest form of each operand, and the kind of register that it is in.

use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use smallvec::SmallVec;

use super::{Lowering, WORD, type_of};
use crate::jit::ir::{FloatOp, Graph, Node, NodeId, NodeOp, Rep};

impl Lowering<'_> {
    /// Constants are made where they are used, so that none occupies a register for long.
    pub(super) fn operand(&mut self, node: NodeId) -> clif::Value {
        let rep = self.graph[node].rep;
        match (self.graph.bits_of(node), rep) {
            (Some(bits), Rep::Float) => self.out.ins().f64const(f64::from_bits(bits)),
            (Some(bits), _) => self.out.ins().iconst(type_of(rep), bits as i64),
            (None, _) if self.graph[node].op == NodeOp::Spill => {
                self.out.ins().stack_addr(WORD, self.scratch, 0)
            }
            (None, _) => self.values[node.index()].expect("a node is lowered before its uses"),
        }
    }

    pub(super) fn operands(&mut self, nodes: &[NodeId]) -> SmallVec<[clif::Value; 4]> {
        nodes.iter().map(|&node| self.operand(node)).collect()
    }

    /// `node`, in whichever kind of register it was made.
    pub(super) fn storable(&mut self, node: NodeId) -> clif::Value {
        let float = self.floats.get(&node).filter(|_| self.graph[node].op == NodeOp::Box);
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
