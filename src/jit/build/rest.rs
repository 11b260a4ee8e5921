//! The `& rest` of a pattern, which the compiler writes as a loop that pushes one element at a
//! time and then makes a tuple. No frame state can hold an unknown number of pushed values, so the
//! loop's first `get` makes the whole tuple instead.

use rustc_hash::FxHashMap;

use super::Builder;
use crate::bytecode::{Decoded, Op};
use crate::jit::helpers;
use crate::jit::ir::{NodeId, Shape};
use crate::value::{Type, TypeSet};

#[derive(Clone, Copy)]
pub(super) struct RestLoop {
    /// The instruction that reads an element.
    pub get: usize,
    /// The `MakeTuple` that follows the loop.
    end: usize,
    /// The slot that holds the index to stop at.
    limit: u16,
}

/// What a slot holds during an iteration. Far slots and upvalues are copied about on the way.
#[derive(Clone, Copy, PartialEq)]
enum Holds {
    /// What this slot held at the head.
    Initial(u16),
    /// The same in each iteration.
    Fixed,
    Test,
    Element,
    NextIndex,
}

impl RestLoop {
    /// Matches the loop from `head` to `latch`. `is_live` is given an instruction and a slot.
    pub fn find(
        decoded: &Decoded,
        head: usize,
        latch: usize,
        is_live: impl Fn(usize, usize) -> bool,
    ) -> Option<Self> {
        let (insns, end) = (&decoded.insns, latch + 1);
        let make = insns.get(end).filter(|make| make.op == Op::MakeTuple)?;
        let mut written = FxHashMap::<u16, Holds>::default();
        let (mut bounds, mut container, mut get) = (None, None, None);
        let (mut is_tested, mut pushes) = (false, 0);
        for (at, insn) in insns.iter().enumerate().take(latch).skip(head + 1) {
            let holds = |slot| written.get(&slot).copied().unwrap_or(Holds::Initial(slot));
            let is_index = |slot| bounds.is_some_and(|(n, _)| holds(slot) == Holds::Initial(n));
            let result = match (insn.op, holds(insn.b), holds(insn.c)) {
                (Op::MoveNear, moved, _) => moved,
                (Op::LoadConstant | Op::LoadUpvalue | Op::EnvLoad, ..)
                | (Op::GetIndex, Holds::Fixed, _)
                    if get.is_none() =>
                {
                    Holds::Fixed
                }
                (Op::LessThan, Holds::Initial(index), Holds::Initial(limit))
                    if bounds.is_none() =>
                {
                    bounds = Some((index, limit));
                    Holds::Test
                }
                (Op::JumpIfNot, ..) if holds(insn.a) == Holds::Test && insn.target() == end => {
                    is_tested = true;
                    continue;
                }
                (Op::Get, from, _) if is_tested && get.is_none() && is_index(insn.c) => {
                    (container, get) = (Some(from), Some(at));
                    Holds::Element
                }
                (Op::Push, ..) if holds(insn.a) == Holds::Element => {
                    pushes += 1;
                    continue;
                }
                (Op::AddImmediate, ..) if is_index(insn.b) && insn.constant() == 1.into() => {
                    Holds::NextIndex
                }
                _ => return None,
            };
            written.insert(insn.a, result);
        }
        let (index, limit) = bounds?;
        let is_container_fixed = match container? {
            Holds::Initial(slot) => !written.contains_key(&slot),
            other => other == Holds::Fixed,
        };
        let steps = written.get(&index) == Some(&Holds::NextIndex) && !written.contains_key(&limit);
        let leaves_nothing = written.iter().all(|(&slot, &holds)| {
            holds == Holds::Fixed || slot == make.a || !is_live(end + 1, slot.into())
        });
        let targets = insns.iter().filter(|insn| insn.op.is_jump()).map(|jump| jump.target());
        let has_one_entrance = targets.into_iter().all(|to| to <= head || to > latch);
        let is_plain = insns[latch].op == Op::Jump && pushes == 1 && has_one_entrance;
        (is_plain && is_container_fixed && steps && leaves_nothing).then_some(Self {
            get: get?,
            end,
            limit,
        })
    }
}

impl Builder<'_> {
    /// Builds the current `get` and all that is left of its loop, if that is a `RestLoop`.
    pub fn gather_rest(&mut self, container: NodeId, first: NodeId) -> bool {
        let Some(rest) = self.frame.liveness.rest_loop(self.frame.place.index) else {
            return false;
        };
        if self.locals().has_pushed() || self.types(first) != Type::Number.set() {
            return false;
        }
        let limit = self.slot(rest.limit);
        let finish = |builder: &mut Self, tuple: NodeId| {
            builder.graph[tuple].types = Type::Tuple.set();
            builder.set_slot(builder.frame.decoded.insns[rest.end].a, tuple);
            builder.jump(rest.end + 1);
        };
        if let Some(items) = self.known_items(container)
            && let (Some(from), Some(to)) = (self.graph.int_of(first), self.graph.int_of(limit))
            && let Some(items) = items.get(from as usize..to as usize)
        {
            let tuple = self.allocate(Shape::tuple(items.len(), false), items);
            finish(self, tuple);
            return true;
        }
        let call = |builder: &mut Self, helper| {
            let tuple = builder.fallible(helper, &[container, first, limit]);
            finish(builder, tuple);
        };
        self.by_type(
            container,
            TypeSet::INDEXED,
            |builder, _| call(builder, helpers::rest_of_indexed()),
            |builder| call(builder, helpers::rest()),
        );
        true
    }
}
