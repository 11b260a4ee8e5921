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
        let bias = self.out.ins().f64const(INTEGER_BIAS);
        let biased = self.out.ins().fadd(float, bias);
        let candidate = self.bitcast(WORD, biased);
        let whole = if range == Range::INT32 {
            let low = self.out.ins().ireduce(types::I32, candidate);
            self.low_halves.insert(id, low);
            self.out.ins().sextend(WORD, low)
        } else {
            let bias = self.word(INTEGER_BIAS.to_bits());
            self.out.ins().isub(candidate, bias)
        };
        let back = self.out.ins().fcvt_from_sint(types::F64, whole);
        let back = self.bitcast(WORD, back);
        let differs = self.out.ins().icmp(IntCC::NotEqual, back, original);
        self.fail_if(differs, id);
        whole
    }
}
