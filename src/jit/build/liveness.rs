//! Which slots matter at each instruction, and how far each loop reaches.

use rustc_hash::FxHashMap;

use super::rest::RestLoop;
use crate::bytecode::{Decoded, FuncDef, Insn, Op};

/// A set of slots for each instruction.
struct SlotSets {
    words_per_set: usize,
    words: Vec<u64>,
}

impl SlotSets {
    fn new(sets: usize, slots: usize) -> Self {
        let words_per_set = slots.div_ceil(64).max(1);
        Self { words_per_set, words: vec![0; sets * words_per_set] }
    }

    fn set(&self, index: usize) -> &[u64] {
        &self.words[index * self.words_per_set..][..self.words_per_set]
    }

    fn set_mut(&mut self, index: usize) -> &mut [u64] {
        &mut self.words[index * self.words_per_set..][..self.words_per_set]
    }

    fn contains(&self, index: usize, slot: usize) -> bool {
        self.set(index)[slot / 64] >> (slot % 64) & 1 != 0
    }
}

pub(in crate::jit) struct Liveness {
    /// Slots that may be read before they are written.
    live: SlotSets,
    /// Slots of named variables in scope. They are kept though dead, because `debug/stack`
    /// shows them and they keep weak references alive.
    named: SlotSets,
    /// By each loop's head, the last instruction from which control can come back to it.
    loop_ends: FxHashMap<usize, usize>,
    /// These are not built as loops, and are left out of `loop_ends`.
    pushing_loops: Vec<usize>,
    rest_loops: Vec<RestLoop>,
    pub makes_closures: bool,
}

impl Liveness {
    pub fn new(def: FuncDef, decoded: &Decoded) -> Self {
        let (live, mut loop_ends) = (live_slots(def, decoded), loop_ends(decoded));
        let (mut pushing_loops, mut rest_loops) = (Vec::new(), Vec::new());
        loop_ends.retain(|&head, &mut latch| {
            let rest = RestLoop::find(decoded, head, latch, |at, slot| live.contains(at, slot));
            rest_loops.extend(rest);
            let only_pushes = rest.is_some() || only_pushes(&decoded.insns[head..latch]);
            pushing_loops.extend(only_pushes.then_some(head));
            !only_pushes
        });
        Self {
            live,
            named: named_slots(def, decoded),
            loop_ends,
            pushing_loops,
            rest_loops,
            makes_closures: decoded.insns.iter().any(|insn| insn.op == Op::Closure),
        }
    }

    pub fn is_live(&self, index: usize, slot: usize) -> bool {
        self.live.contains(index, slot)
    }

    pub fn is_named(&self, index: usize, slot: usize) -> bool {
        self.named.contains(index, slot)
    }

    pub fn is_kept(&self, index: usize, slot: usize) -> bool {
        self.is_live(index, slot) || self.is_named(index, slot)
    }

    pub fn loop_end(&self, head: usize) -> usize {
        self.loop_ends.get(&head).copied().unwrap_or(head)
    }

    /// The `RestLoop` whose `get` is at `index`.
    pub(super) fn rest_loop(&self, index: usize) -> Option<RestLoop> {
        self.rest_loops.iter().find(|rest| rest.get == index).copied()
    }

    /// Whether the loop at `head` leaves arguments pushed from one iteration to the next.
    pub fn is_pushing_loop(&self, head: usize) -> bool {
        self.pushing_loops.contains(&head)
    }

    pub fn has_loops(&self) -> bool {
        !self.loop_ends.is_empty()
    }
}

/// Whether `body` is a short loop that pushes elements, as the one in `apply` does.
fn only_pushes(body: &[Insn]) -> bool {
    use Op::{AddImmediate, Get, In, JumpIfNot, LessThan, Push};
    let is_simple = |insn: &Insn| matches!(insn.op, AddImmediate | Get | In | LessThan | Push);
    let rest = body.get(1..).unwrap_or_default();
    rest.len() <= 8
        && rest.iter().any(|insn| insn.op == Push)
        && rest.iter().all(|insn| is_simple(insn) || insn.op == JumpIfNot)
}

fn live_slots(def: FuncDef, decoded: &Decoded) -> SlotSets {
    let count = decoded.insns.len();
    // The extra set, past the end, stays empty.
    let mut live = SlotSets::new(count + 1, def.parts.slot_count);
    let mut now = vec![0; live.words_per_set];
    loop {
        let mut changed = false;
        for (index, insn) in decoded.insns.iter().enumerate().rev() {
            now.copy_from_slice(live.set(if insn.op.ends_block() { count } else { index + 1 }));
            if insn.op.is_jump() {
                now.iter_mut().zip(live.set(insn.target())).for_each(|(word, more)| *word |= more);
            }
            if let Some(slot) = insn.writes() {
                now[slot / 64] &= !(1 << (slot % 64));
            }
            let captured = if insn.op == Op::Closure { &decoded.captured[..] } else { &[] };
            for slot in insn.reads().chain(captured.iter().map(|&slot| slot.into())) {
                now[slot / 64] |= 1 << (slot % 64);
            }
            changed |= now != live.set(index);
            live.set_mut(index).copy_from_slice(&now);
        }
        if !changed {
            return live;
        }
    }
}

fn named_slots(def: FuncDef, decoded: &Decoded) -> SlotSets {
    let mut named = SlotSets::new(decoded.insns.len(), def.parts.slot_count);
    let own = def.parts.symbol_map.iter().filter(|span| span.environment().is_none());
    for span in own.filter(|span| !span.is_generated()) {
        let (slot, birth) = (span.slot as usize, decoded.index_for_pc(span.birth_pc as usize));
        // What the slot holds before the instruction that defines it is not the variable.
        let is_defined_later =
            slot >= def.parts.arity && decoded.insns[birth].writes() == Some(slot);
        let first = if span.birth_pc == 0 && !is_defined_later {
            0
        } else {
            birth + usize::from(is_defined_later)
        };
        let in_scope = |&index: &usize| span.covers(decoded.source_pc(index));
        for index in (first..decoded.insns.len()).take_while(in_scope) {
            named.set_mut(index)[slot / 64] |= 1 << (slot % 64);
        }
    }
    named
}

fn loop_ends(decoded: &Decoded) -> FxHashMap<usize, usize> {
    let mut ends = FxHashMap::default();
    let jumps = decoded.insns.iter().enumerate().filter(|(_, insn)| insn.op.is_jump());
    for (index, target) in jumps.map(|(index, insn)| (index, insn.target())) {
        if target <= index {
            // A jump back into the middle of another loop extends that one too.
            let overlapped =
                ends.iter_mut().filter(|(head, end)| (**head..=**end).contains(&target));
            overlapped.for_each(|(_, end)| *end = index);
            ends.insert(target, index);
        }
    }
    ends
}
