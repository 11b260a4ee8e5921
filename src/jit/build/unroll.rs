//! Builds a short loop an iteration at a time, where the number of them is a constant.
//!
//! The counter is then a constant in each, and so is the element of a known tuple. That makes a path
//! of keys into plain lookups, and leaves no use for the tuple that held them.

use super::{Builder, Position};
use crate::bytecode::{CallTarget, Insn, Op};
use crate::heap::Kind;
use crate::jit::ir::NodeId;
use crate::tuning::jit as tuning;
use crate::value::{Tuple, Value};

/// One iteration of the loop at `head`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Round {
    pub head: usize,
    pub number: usize,
    /// How many were expected, and allowed for.
    count: usize,
}

impl<'a> Builder<'a> {
    /// At a `Loop`, starts an iteration of its own if that is worth it. If not, what is left of the
    /// loop is built as usual.
    pub fn unroll(&mut self) -> bool {
        let Position { index: head, round, .. } = self.frame.place;
        self.frame.place.round = self.iterations_left(head).and_then(|left| match round {
            Some(round) => (round.number + left <= round.count).then_some(round),
            None => self.takes_copies(head, left).then_some(Round { head, number: 0, count: left }),
        });
        let unrolls = self.frame.place.round.is_some();
        if unrolls {
            self.wait_at(Position { index: head + 1, ..self.frame.place });
        }
        unrolls
    }

    /// Where a jump from the current instruction to `target` leads.
    pub fn place_of(&self, target: usize) -> Position {
        let Position { pass, round, .. } = self.frame.place;
        let stays = |round: &Round| {
            (round.head..=self.frame.liveness.loop_end(round.head)).contains(&target)
        };
        let advance = |round: Round| Round {
            number: round.number + usize::from(target == round.head),
            ..round
        };
        let round = round.filter(stays).map(advance);
        Position { pass, round, index: target }
    }

    fn body(&self, head: usize) -> &'a [Insn] {
        &self.frame.decoded.insns[head + 1..=self.frame.liveness.loop_end(head)]
    }

    /// A guess, from the test of a `for` or an `each`. A wrong one only wastes copies.
    fn iterations_left(&mut self, head: usize) -> Option<usize> {
        let body = self.body(head);
        let test = body.first()?;
        let (counter, limit) = match test.op {
            Op::LessThanImmediate => (test.b, test.constant().as_i32()?.into()),
            Op::LessThan => (test.b, self.int_in_slot(test.c)?),
            Op::JumpIfNil => {
                let step = body.iter().rfind(|insn| insn.op == Op::Next && insn.c == test.a)?;
                let sequence = self.slot(step.b);
                (test.a, self.known_length(sequence)? as i64)
            }
            _ => return None,
        };
        Some((limit - self.int_in_slot(counter)?).max(0) as usize)
    }

    fn int_in_slot(&mut self, slot: u16) -> Option<i64> {
        let node = self.slot(slot);
        self.graph.int_of(node)
    }

    fn known_length(&self, tuple: NodeId) -> Option<usize> {
        let constant = || self.graph.value_of(tuple).and_then(Value::to).map(Tuple::len);
        self.allocation(tuple, Kind::Tuple).map(|(_, items)| items.len()).or_else(constant)
    }

    /// Whether there is room for `count` copies of an innermost loop, and for what they may inline.
    fn takes_copies(&mut self, head: usize, count: usize) -> bool {
        let (body, decoded) = (self.body(head), self.frame.decoded);
        if !tuning::unrolling()
            || self.is_generic
            || count > tuning::max_unrolled_iterations()
            || body.iter().any(|insn| insn.op == Op::Loop)
        {
            return false;
        }
        let size = decoded.size_that_has_run(head..head + 1 + body.len());
        let calls = (head + 1..).zip(body).filter(|(_, insn)| insn.op.is_call());
        let callees: usize = calls.map(|(index, insn)| self.callee_size(index, insn)).sum();
        self.admits_copies(count.saturating_sub(1), size, callees)
    }

    /// Roughly what the call at `index` would bring in. Its callee may inline as much again.
    fn callee_size(&mut self, index: usize, call: &Insn) -> usize {
        let callee = self.slot(call.b);
        let targets = match self.def_of(callee) {
            Some(def) => [CallTarget::Def(def)].into_iter().collect(),
            None => self.frame.decoded.targets(index),
        };
        let size = |target: &CallTarget| match *target {
            CallTarget::Def(def) => self.size_of(def),
            CallTarget::Native(_) => 0,
        };
        2 * targets.iter().map(size).sum::<usize>()
    }
}
