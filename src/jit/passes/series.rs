//! Finds a division or square root whose operands follow from the counters of a short loop, as in
//! the sum of a series. Such a loop waits for the divider, and lowering can halve that wait.

use super::loops::{Loop, Loops};
use super::strength;
use crate::jit::ir::{
    Args, Counter, FloatOp, Formula, Graph, IntOp, NodeId, NodeOp, Regions, Rep, Series, SeriesId,
};

/// A longer loop has other work to do while it divides.
const MAX_LOOP_NODES: usize = 40;
/// Each takes a register for the whole loop.
const MAX_INPUTS: usize = 10;
/// A formula repeats what the graph shares, so it could be exponentially larger.
const MAX_VISITS: usize = 64;

pub(super) fn find(graph: &mut Graph, loops: &Loops) {
    for around in loops.iter().filter(|it| !it.has_inner_loop && it.writes != Regions::ALL) {
        let nodes = || loops.own_blocks(around).flat_map(|block| &graph[block].nodes).copied();
        let calls = |node: NodeId| matches!(graph[node].op, NodeOp::Helper(_));
        if graph[around.header].preds.len() > 2
            || nodes().count() > MAX_LOOP_NODES
            || nodes().any(calls)
        {
            continue;
        }
        let always = nodes().filter(|&id| graph.dominates(graph[id].block, around.always_reached));
        let found = { always }.find_map(|id| Some((id, Reader::series(graph, around, id)?)));
        if let Some((id, (series, inputs))) = found {
            let first = inputs.iter().map(|&input| first_value(graph, around, input)).collect();
            (graph[id].op, graph[id].args) =
                (NodeOp::Term(SeriesId(graph.series.len() as u32)), first);
            graph.series.push(series);
        }
    }
}

/// What `input` is in the first iteration, as a float that is computed before the loop.
fn first_value(graph: &mut Graph, around: &Loop, input: Input) -> NodeId {
    let node = match input {
        Input::Constant(bits) => return graph.constant(Rep::Float, bits),
        Input::Fixed(node) => node,
        Input::Striding(node, _) => strength::first_value(graph, around, node),
        Input::Variable(position) => graph.terminator_args(around.preheader)[position],
    };
    match graph[node].rep {
        Rep::Float => node,
        _ => {
            let origin = graph[node].origin;
            graph.append(around.preheader, NodeOp::IntToFloat, &[node], Rep::Float, origin)
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Input {
    /// The bits of a float.
    Constant(u64),
    Fixed(NodeId),
    /// An integer, and what each iteration adds to it.
    Striding(NodeId, i64),
    /// The position of one of the header's parameters.
    Variable(usize),
}

/// Turns nodes into formulas.
struct Reader<'a> {
    graph: &'a Graph,
    around: &'a Loop,
    inputs: Vec<Input>,
    visits_left: usize,
}

impl<'a> Reader<'a> {
    fn series(graph: &'a Graph, around: &'a Loop, term: NodeId) -> Option<(Series, Vec<Input>)> {
        let NodeOp::Float(op @ (FloatOp::Divide | FloatOp::Sqrt)) = graph[term].op else {
            return None;
        };
        let mut reader = Self { graph, around, inputs: Vec::new(), visits_left: MAX_VISITS };
        let term = reader.apply(op, &graph[term].args)?;
        let mut counters = Vec::new();
        // Reading one counter's step may add others.
        for input in 0..MAX_INPUTS {
            let (step, leap) = match reader.inputs.get(input) {
                Some(&Input::Striding(_, stride)) => {
                    let mut plus = |amount: f64| reader.plus(Formula::Input(input), amount);
                    (plus(stride as f64), Some(plus(2.0 * stride as f64)))
                }
                Some(&Input::Variable(position)) => {
                    (reader.formula(graph.inputs(around.header, position).last()?)?, None)
                }
                _ => continue,
            };
            counters.push(Counter { input, step, leap });
        }
        let series = Series { header: around.header, term, counters };
        (reader.inputs.len() <= MAX_INPUTS).then_some((series, reader.inputs))
    }

    /// Integers are worked out as floats. That is exact in any iteration which passes their checks,
    /// and no other uses its term.
    fn formula(&mut self, id: NodeId) -> Option<Formula> {
        self.visits_left = self.visits_left.checked_sub(1)?;
        let (graph, header) = (self.graph, self.around.header);
        let node = &graph[id];
        match node.op {
            NodeOp::Const(bits) if node.rep == Rep::Float => {
                Some(self.input(Input::Constant(bits)))
            }
            _ if node.block < header => Some(self.input(Input::Fixed(id))),
            _ if node.rep == Rep::Int
                && let Some(stride) = strength::exact_stride(graph, self.around, id) =>
            {
                Some(self.input(Input::Striding(id, stride)))
            }
            NodeOp::Phi => {
                let position = graph[header].params.iter().position(|&phi| phi == id)?;
                Some(self.input(Input::Variable(position)))
            }
            NodeOp::Pin | NodeOp::CheckRange(_) | NodeOp::CheckProduct | NodeOp::IntToFloat => {
                self.formula(node.args[0])
            }
            NodeOp::Float(
                op @ (FloatOp::Add | FloatOp::Subtract | FloatOp::Multiply | FloatOp::Abs),
            ) => self.apply(op, &node.args),
            NodeOp::Int(IntOp::Add) => self.apply(FloatOp::Add, &node.args),
            NodeOp::Int(IntOp::Subtract) => self.apply(FloatOp::Subtract, &node.args),
            NodeOp::Int(IntOp::Multiply) => {
                let product = self.apply(FloatOp::Multiply, &node.args)?;
                // An integer is never -0, and adding 0 to a float sees to that.
                Some(match node.args.iter().any(|&factor| graph[factor].range.low < 0) {
                    true => self.plus(product, 0.0),
                    false => product,
                })
            }
            _ => None,
        }
    }

    fn apply(&mut self, op: FloatOp, args: &Args) -> Option<Formula> {
        let operands = args.iter().map(|&arg| self.formula(arg));
        Some(Formula::Apply(op, operands.collect::<Option<_>>()?))
    }

    fn plus(&mut self, formula: Formula, amount: f64) -> Formula {
        Formula::Apply(FloatOp::Add, vec![formula, self.input(Input::Constant(amount.to_bits()))])
    }

    fn input(&mut self, input: Input) -> Formula {
        Formula::Input(self.inputs.iter().position(|&known| known == input).unwrap_or_else(|| {
            self.inputs.push(input);
            self.inputs.len() - 1
        }))
    }
}
