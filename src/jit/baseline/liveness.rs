//! Liveness analysis: each value's uses and live interval, and each block's live-in set.
//!
//! A position is a step's number. In SSA form no fixed point is needed: it is enough to walk back from
//! each use to the definition.

use std::ops::Range;

use super::program::{Action, Program, ValueId};

/// Lists of numbers, stored end to end.
struct Lists {
    ends: Vec<u32>,
    items: Vec<u32>,
}

impl Lists {
    /// Each pair names one of `count` lists, and the next item for it. This is a counting sort.
    fn new(count: usize, pairs: &[(u32, u32)]) -> Self {
        let mut ends = vec![0; count + 2];
        pairs.iter().for_each(|&(list, _)| ends[list as usize + 2] += 1);
        (1..ends.len()).for_each(|index| ends[index] += ends[index - 1]);
        let mut items = vec![0; pairs.len()];
        for &(list, item) in pairs {
            let end = &mut ends[list as usize + 1];
            items[*end as usize] = item;
            *end += 1;
        }
        Self { ends, items }
    }

    fn get(&self, list: usize) -> &[u32] {
        &self.items[self.ends[list] as usize..self.ends[list + 1] as usize]
    }
}

/// Positions that enclose all those where a value is live or is written. Both ends are included.
#[derive(Clone, Copy, Default)]
pub(super) struct LiveInterval {
    pub first: u32,
    pub last: u32,
}

pub(super) struct Liveness {
    /// By value, in order.
    uses: Lists,
    /// By block, in order, and without the block's parameters.
    live_in: Lists,
    /// By value.
    intervals: Vec<LiveInterval>,
    /// By position, the block and whether that is cold.
    blocks: Vec<(u32, bool)>,
    /// The positions of the calls outside cold blocks.
    calls: Vec<u32>,
}

impl Liveness {
    pub fn new(program: &Program) -> Self {
        let count = program.is_float.len();
        let (mut defined_in, mut intervals) =
            (vec![0; count], vec![LiveInterval::default(); count]);
        let (mut blocks, mut calls) = (Vec::with_capacity(program.steps.len()), Vec::new());
        let mut pairs = Vec::with_capacity(4 * program.operands.len());
        let last_of = |block: u32| program.blocks[block as usize].steps.end - 1;
        for (number, block) in (0..).zip(&program.blocks) {
            for param in program.values(&block.params) {
                let ends = block.preds.iter().map(|&pred| last_of(pred)).chain([block.steps.start]);
                let (first, last) = (ends.clone().min().unwrap_or(0), ends.max().unwrap_or(0));
                (defined_in[param as usize], intervals[param as usize]) =
                    (number, LiveInterval { first, last });
            }
            for position in block.steps.clone() {
                let step = &program.steps[position as usize];
                blocks.push((number, block.is_cold));
                if matches!(step.action, Action::Call(..)) && !block.is_cold {
                    calls.push(position);
                }
                pairs.extend(program.values(&step.operands).map(|value| (value, position)));
                if let Some(result) = step.result {
                    defined_in[result as usize] = number;
                    intervals[result as usize] = LiveInterval { first: position, last: position };
                }
            }
        }
        let uses = Lists::new(count, &pairs);

        // A value is live on every path back from a use to its definition.
        let (mut reached_by, mut unvisited) = (vec![u32::MAX; program.blocks.len()], Vec::new());
        pairs.clear();
        for (value, interval) in (0..).zip(&mut intervals) {
            reached_by[defined_in[value as usize] as usize] = value;
            for &position in uses.get(value as usize) {
                interval.last = interval.last.max(position);
                let mut next = Some(blocks[position as usize].0);
                while let Some(block) = next.take().or_else(|| unvisited.pop()) {
                    if std::mem::replace(&mut reached_by[block as usize], value) == value {
                        continue;
                    }
                    pairs.push((block, value));
                    for &pred in &program.blocks[block as usize].preds {
                        interval.last = interval.last.max(last_of(pred));
                        unvisited.extend(next.replace(pred));
                    }
                }
            }
        }
        Self { uses, live_in: Lists::new(program.blocks.len(), &pairs), intervals, blocks, calls }
    }

    pub fn is_used(&self, value: ValueId) -> bool {
        !self.uses.get(value as usize).is_empty()
    }

    pub fn interval(&self, value: ValueId) -> LiveInterval {
        self.intervals[value as usize]
    }

    pub fn is_live_into(&self, block: usize, value: ValueId) -> bool {
        self.live_in.get(block).binary_search(&value).is_ok()
    }

    pub fn is_live_after(&self, program: &Program, position: u32, value: ValueId) -> bool {
        if self.interval(value).last <= position {
            return false;
        }
        let block = &program.blocks[self.blocks[position as usize].0 as usize];
        self.uses_from(position + 1, value).first().is_some_and(|&next| next < block.steps.end)
            || block.edges.iter().any(|edge| self.is_live_into(edge.target, value))
    }

    fn uses_from(&self, position: u32, value: ValueId) -> &[u32] {
        let uses = self.uses.get(value as usize);
        &uses[uses.partition_point(|&other| other < position)..]
    }

    /// The first use from `position` on that is not in a cold block, or else the maximum.
    pub fn next_hot_use(&self, position: u32, value: ValueId) -> u32 {
        const REACH: usize = 32;
        let mut uses = self.uses_from(position, value).iter().take(REACH);
        uses.find(|&&at| !self.blocks[at as usize].1).copied().unwrap_or(u32::MAX)
    }

    pub fn has_call_in(&self, positions: &Range<u32>) -> bool {
        let next = self.calls.partition_point(|&call| call < positions.start);
        self.calls.get(next).is_some_and(|call| positions.contains(call))
    }
}
