//! Lowers the conversion of a float to an integer. Either way of making it only gives a candidate.
//! Comparing bits after converting back rejects fractions, -0, NaNs and other types at once.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use rustc_hash::FxHashSet;

use super::{Lowering, WORD};
use crate::jit::ir::{NodeId, NodeOp, Range};
use crate::tuning::jit as tuning;

/// Adding this to a float of magnitude up to 2^51 leaves its integer in the low bits.
const INTEGER_BIAS: f64 = (3u64 << 51) as f64;
const MANTISSA_BITS: i64 = 52;
/// A loop that has a longer chain than this has other work to overlap with it.
const SHORT_CHAIN: usize = 24;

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
        let candidate =
            if tuning::feeds_itself() && is_boxed && range == Range::INT32 && self.feeds_itself(id)
            {
                self.decode(original)
            } else {
                let bias = self.out.ins().f64const(INTEGER_BIAS);
                let biased = self.out.ins().fadd(float, bias);
                self.bitcast(WORD, biased)
            };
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

    /// Whether each iteration's `conversion` waits for the last one's, as when a loop follows
    /// indices through an array or drives a state machine from a table.
    fn feeds_itself(&self, conversion: NodeId) -> bool {
        let (graph, Some(header)) = (self.graph, self.graph[self.current].in_loop) else {
            return false;
        };
        let (mut sources, mut seen) = (graph[conversion].args.to_vec(), FxHashSet::default());
        while let Some(id) = sources.pop().filter(|_| seen.len() < SHORT_CHAIN) {
            let block = graph[id].block;
            if id == conversion {
                return true;
            }
            if graph[block].in_loop == Some(header) && seen.insert(id) {
                let position = graph[block].params.iter().position(|&phi| phi == id);
                sources.extend(position.into_iter().flat_map(|at| graph.inputs(block, at)));
                sources.extend(&graph[id].args);
            }
        }
        false
    }

    /// Shifts the mantissa into place. That takes more instructions than the trip through a float
    /// register, but half the time.
    fn decode(&mut self, bits: clif::Value) -> clif::Value {
        const LEADING_ONE: u64 = 1 << MANTISSA_BITS;
        // The exponent of a float whose mantissa is its value. A shift ignores the sign above it.
        const UNSHIFTED: u64 = 1023 + MANTISSA_BITS as u64;
        let exponent = self.out.ins().ushr_imm_u(bits, MANTISSA_BITS);
        let unshifted = self.word(UNSHIFTED);
        let count = self.out.ins().isub(unshifted, exponent);
        let fraction = self.out.ins().band_imm_u(bits, LEADING_ONE as i64 - 1);
        let mantissa = self.out.ins().bor_imm_u(fraction, LEADING_ONE as i64);
        let magnitude = self.out.ins().ushr(mantissa, count);
        // Zero has no leading one, so what that became is taken off again.
        let (sign, stray) =
            (self.out.ins().sshr_imm_u(bits, 63), self.word(LEADING_ONE >> (UNSHIFTED % 64)));
        let correction = self.out.ins().select(bits, sign, stray);
        let flipped = self.out.ins().bxor(magnitude, sign);
        self.out.ins().isub(flipped, correction)
    }
}
