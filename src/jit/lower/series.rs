//! Works out the terms of a series two at a time, since dividing a pair of floats takes no longer
//! than dividing one. Every other iteration does so, and hands the second on to the next.
//!
//! Each lane is rounded as it would be alone, and nothing is added in another order. Looking ahead
//! reads no memory and cannot fail, so it does no harm if the loop ends first.

use cranelift_codegen::ir::{self as clif, Endianness, InstBuilder, MemFlagsData, types};

use super::{Lowering, WORD};
use crate::jit::ir::{BlockId, Counter, Formula, Graph, NodeId, NodeOp, Series};

const PAIR: clif::Type = types::F64X2;

/// A loop's header has these parameters after the graph's: whether the term is known, a pair that
/// then begins with it, and each counter's values in the next two iterations whose terms are not.
pub(super) struct Lookahead<'a> {
    series: &'a Series,
    node: NodeId,
    /// Each input's first value in both lanes, once the way into the loop has been lowered.
    inputs: Vec<clif::Value>,
    /// What the iteration being lowered has for those parameters.
    received: Vec<clif::Value>,
    /// What the way round the loop passes for those parameters, once the term has been lowered.
    handed_on: Vec<clif::Value>,
}

impl<'a> Lookahead<'a> {
    pub fn all_in(graph: &'a Graph) -> Vec<Self> {
        let blocks = if graph.series.is_empty() { &[] } else { &graph.blocks[..] };
        let of = |&node: &NodeId| {
            let NodeOp::Term(series) = graph[node].op else { return None };
            let [inputs, received, handed_on] = Default::default();
            Some(Self { series: &graph[series], node, inputs, received, handed_on })
        };
        blocks.iter().flat_map(|block| &block.nodes).filter_map(of).collect()
    }

    fn param_types(&self) -> impl Iterator<Item = clif::Type> + use<> {
        [WORD, PAIR].into_iter().chain(std::iter::repeat_n(PAIR, self.series.counters.len()))
    }
}

impl Lowering<'_> {
    fn lookahead_at(&self, header: BlockId) -> Option<usize> {
        self.lookaheads.iter().position(|lookahead| lookahead.series.header == header)
    }

    /// Adds the parameters of the series at `header`, if there is one.
    pub(super) fn add_series_params(&mut self, header: BlockId, block: clif::Block) {
        let Some(number) = self.lookahead_at(header) else { return };
        for ty in self.lookaheads[number].param_types() {
            self.out.append_block_param(block, ty);
        }
    }

    pub(super) fn bind_series_params(&mut self, header: BlockId, values: &[clif::Value]) {
        if let Some(number) = self.lookahead_at(header) {
            self.lookaheads[number].received = values.to_vec();
        }
    }

    /// What a jump from the current block passes for those parameters.
    pub(super) fn series_args(&mut self, header: BlockId) -> Vec<clif::Value> {
        let Some(number) = self.lookahead_at(header) else { return Vec::new() };
        if self.current >= header {
            return self.lookaheads[number].handed_on.clone();
        }
        let (graph, Lookahead { series, node, .. }) = (self.graph, &self.lookaheads[number]);
        let (series, args) = (*series, &graph[*node].args);
        let inputs: Vec<_> = args.iter().map(|&arg| self.twice(arg)).collect();
        // Any pair will do for the terms that are not known yet.
        let mut passed = vec![self.word(0), inputs[0]];
        for counter in &series.counters {
            let second = self.evaluate(&counter.step, &inputs);
            let second = self.out.ins().extractlane(second, 0);
            passed.push(self.out.ins().insertlane(inputs[counter.input], second, 1));
        }
        self.lookaheads[number].inputs = inputs;
        passed
    }

    pub(super) fn term(&mut self, id: NodeId) -> clif::Value {
        let number = self.lookaheads.iter().position(|lookahead| lookahead.node == id);
        let number = number.expect("every term has a lookahead");
        let mut received = self.lookaheads[number].received.clone();
        let is_known = received.remove(0);
        // A batch knows which of its iterations work out terms.
        let (pairs, will_know) = match self.out.constant_of(is_known) {
            Some(0) => (self.work_out(number, &received), self.word(1)),
            Some(_) => (received, self.word(0)),
            None => {
                let done = self.out.create_block();
                let pairs = received.iter().map(|_| self.out.append_block_param(done, PAIR));
                let pairs = pairs.collect();
                self.jump_if(is_known, done, &received);
                let fresh = self.work_out(number, &received);
                self.jump(done, &fresh);
                self.out.switch_to_block(done);
                (pairs, self.out.ins().bxor_imm_u(is_known, 1))
            }
        };
        let mut handed_on = vec![will_know, self.swap_lanes(pairs[0])];
        handed_on.extend(&pairs[1..]);
        self.lookaheads[number].handed_on = handed_on;
        self.out.ins().extractlane(pairs[0], 0)
    }

    /// The next two terms and the counters past them, given the last two and the counters.
    fn work_out(&mut self, number: usize, received: &[clif::Value]) -> Vec<clif::Value> {
        let lookahead = &self.lookaheads[number];
        let (series, mut inputs) = (lookahead.series, lookahead.inputs.clone());
        for (counter, &pair) in series.counters.iter().zip(&received[1..]) {
            inputs[counter.input] = pair;
        }
        let mut fresh = vec![self.evaluate(&series.term, &inputs)];
        fresh.extend(self.two_iterations_on(series, &inputs));
        fresh
    }

    fn swap_lanes(&mut self, pair: clif::Value) -> clif::Value {
        let order: [u8; 16] = std::array::from_fn(|byte| byte as u8 ^ 8);
        let order = self.out.func.dfg.immediates.push(order[..].into());
        let as_is = MemFlagsData::new().with_endianness(Endianness::Little);
        let bytes = self.out.ins().bitcast(types::I8X16, as_is, pair);
        let swapped = self.out.ins().shuffle(bytes, bytes, order);
        self.out.ins().bitcast(PAIR, as_is, swapped)
    }

    fn two_iterations_on(&mut self, series: &Series, inputs: &[clif::Value]) -> Vec<clif::Value> {
        let mut halfway = inputs.to_vec();
        for counter in &series.counters {
            halfway[counter.input] = self.evaluate(&counter.step, inputs);
        }
        let arrive = |counter: &Counter| match &counter.leap {
            Some(leap) => self.evaluate(leap, inputs),
            None => self.evaluate(&counter.step, &halfway),
        };
        series.counters.iter().map(arrive).collect()
    }

    fn evaluate(&mut self, formula: &Formula, inputs: &[clif::Value]) -> clif::Value {
        match formula {
            Formula::Input(position) => inputs[*position],
            Formula::Apply(op, operands) => {
                let pairs: Vec<_> = operands.iter().map(|it| self.evaluate(it, inputs)).collect();
                self.float_op(*op, &pairs)
            }
        }
    }

    fn twice(&mut self, float: NodeId) -> clif::Value {
        let single = self.operand(float);
        self.out.ins().splat(PAIR, single)
    }
}
