//! Lowers the conversion of a float to an integer. Adding a bias only gives a candidate.
//! Comparing bits after converting back rejects fractions, -0, NaNs and other types at once.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};

use super::{Lowering, WORD};
use crate::jit::ir::{NodeId, NodeOp, Range};

/// Adding this to a float of magnitude up to 2^51 leaves its integer in the low bits.
const INTEGER_BIAS: f64 = (3u64 << 51) as f64;

impl Lowering<'_> {
    pub(super) fn float_to_int(
        &mut self,
        id: NodeId,
        float: clif::Value,
        range: Range,
    ) -> clif::Value {
        let source = &self.graph[self.graph[id].args[0]];
        let is_boxed = source.op == NodeOp::Bits;
        let original =
            if is_boxed { self.operand(source.args[0]) } else { self.bitcast(WORD, float) };
        let (whole, differs) = self.whole_part(Some(id), float, original, range);
        self.fail_if(differs, id);
        whole
    }

    /// The integer in `float`, whose bits are `original`, and whether that is not the same number. The
    /// integer becomes the value of `node`, if there is one.
    pub(super) fn whole_part(
        &mut self,
        node: Option<NodeId>,
        float: clif::Value,
        original: clif::Value,
        range: Range,
    ) -> (clif::Value, clif::Value) {
        let bias = self.out.ins().f64const(INTEGER_BIAS);
        let biased = self.out.ins().fadd(float, bias);
        let candidate = self.bitcast(WORD, biased);
        let (whole, checked) = if range == Range::INT32 {
            let low = self.out.ins().ireduce(types::I32, candidate);
            self.low_halves.extend(node.map(|node| (node, low)));
            let whole = self.out.ins().sextend(WORD, low);
            (whole, whole)
        } else {
            let bias = self.word(INTEGER_BIAS.to_bits());
            let whole = self.out.ins().isub(candidate, bias);
            // Only 53 bits are converted back. A larger candidate could round to the number by chance.
            let high = self.out.ins().ishl_imm_u(whole, 11);
            (whole, self.out.ins().sshr_imm_u(high, 11))
        };
        let back = self.out.ins().fcvt_from_sint(types::F64, checked);
        let back = self.bitcast(WORD, back);
        (whole, self.out.ins().icmp(IntCC::NotEqual, back, original))
    }
}
