//! Turns verified bytecode into [`Insn`]s, the first time that a function runs.
//!
//! Besides widening operands, it makes two things explicit, so that neither tier has to work
//! them out: the head of each loop, and the traffic between captured slots and the environment.

use std::cell::RefCell;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::feedback::OtherTargets;
use super::template::OWN_CONSTANT;
use super::{Captures, DefParts, FRAME_HEADER, Insn, Instruction, LoopProfile, Op, Opcode};
use crate::value::Value;

pub(crate) struct Decoded {
    pub insns: Box<[Insn]>,
    /// For each of `insns`, the index of the instruction word that it came from.
    source_pcs: Box<[u32]>,
    /// The slots that this function's environment holds, in order.
    pub captured: Box<[u16]>,
    pub(super) other_targets: RefCell<FxHashMap<u32, OtherTargets>>,
    /// By the index of the `Loop`.
    pub loops: RefCell<FxHashMap<u32, LoopProfile>>,
}

impl Decoded {
    pub(super) fn new(parts: &DefParts, captures: &Captures) -> Self {
        let own = &captures.own;
        let captured: Box<[u16]> = own.slots.iter().map(|slot| slot as u16).collect();
        let env_from = if captured.is_empty() { usize::MAX } else { first_pc_with_env(parts) };
        let sync = |op: Op, slot: usize| {
            Some(Insn::new(op, [slot as u16, own.slots.index_of(slot)? as u16, 0]))
        };

        // First whether each word heads a loop, and then where its instructions start.
        let mut starts: SmallVec<[u32; 256]> = smallvec![0; parts.bytecode.len()];
        let starts = &mut starts[..];
        let mut jumps = SmallVec::<[u32; 64]>::new();
        let mut size = parts.bytecode.len();
        for (pc, &word) in parts.bytecode.iter().enumerate() {
            if let Some(head) = jump_target(word, pc).filter(|&target| target <= pc) {
                size += usize::from(std::mem::replace(&mut starts[head], 1) == 0);
            }
        }

        let mut insns = Vec::with_capacity(size);
        let mut source_pcs = Vec::with_capacity(size);
        for (pc, &word) in parts.bytecode.iter().enumerate() {
            let is_loop_head = std::mem::replace(&mut starts[pc], insns.len() as u32) != 0;
            let mut append = |insn: Insn| {
                insns.push(insn);
                source_pcs.push(pc as u32);
                insns.len() as u32 - 1
            };
            if is_loop_head {
                let head = Insn::new(Op::Loop, [0; 3]);
                head.countdown().set(LoopProfile::FIRST_SAMPLE);
                append(head);
            }
            let insn = widen(Instruction::decode(word), pc, parts, captures);
            let (is_jump, mut store) = (insn.op.is_jump(), None);
            if pc >= env_from {
                for slot in insn.reads().filter(|&slot| own.assigned.contains(slot)) {
                    sync(Op::EnvLoad, slot).map(&mut append);
                }
                store = insn.writes().and_then(|slot| sync(Op::EnvStore, slot));
            }
            let index = append(insn);
            if is_jump {
                jumps.push(index);
            }
            store.map(append);
        }

        let insns = insns.into_boxed_slice();
        for jump in jumps.iter().map(|&index| &insns[index as usize]) {
            jump.narrow.set(starts[jump.target()]);
            jump.wide.set(std::ptr::from_ref(&insns[jump.target()]) as u64);
        }
        Self {
            insns,
            source_pcs: source_pcs.into(),
            captured,
            other_targets: RefCell::default(),
            loops: RefCell::default(),
        }
    }

    /// The position of one of these instructions.
    #[inline]
    pub fn index_of(&self, insn: *const Insn) -> usize {
        (insn as usize - self.insns.as_ptr() as usize) / size_of::<Insn>()
    }

    /// The instruction word that `insns[index]` came from.
    pub fn source_pc(&self, index: usize) -> usize {
        self.source_pcs[index] as usize
    }

    /// The instruction that does the work of the word at `pc`.
    pub fn index_for_pc(&self, pc: usize) -> usize {
        let start = self.source_pcs.partition_point(|&other| (other as usize) < pc);
        let is_prefix = |insn: &&Insn| matches!(insn.op, Op::Loop | Op::EnvLoad);
        start + self.insns[start..].iter().take_while(is_prefix).count()
    }

    /// Roughly the bytes held outside the heap's pages.
    pub fn footprint(&self) -> usize {
        size_of::<Self>() + self.insns.len() * (size_of::<Insn>() + 4)
    }
}

#[inline(always)]
fn jump_target(word: u32, pc: usize) -> Option<usize> {
    pc.checked_add_signed(Instruction::decode(word)?.jump_offset()? as isize)
}

/// No instruction before this one can run after a closure has been made.
fn first_pc_with_env(parts: &DefParts) -> usize {
    let is_closure = |&word: &u32| word as u8 == Opcode::Closure as u8;
    let Some(mut first) = parts.bytecode.iter().position(is_closure) else { return usize::MAX };
    let mut pc = parts.bytecode.len();
    while pc > first {
        pc -= 1;
        first = first.min(jump_target(parts.bytecode[pc], pc).unwrap_or(first));
    }
    first
}

#[inline(always)]
fn widen(word: Option<Instruction>, pc: usize, parts: &DefParts, captures: &Captures) -> Insn {
    let Some(instruction @ Instruction { opcode, operands }) = word else {
        return Insn::new(Op::Break, [0; 3]);
    };
    let [a, b, c] = [operands[0] as u16, operands[1] as u16, operands[2] as u16];
    let frame_size = (parts.slot_count + FRAME_HEADER) as u16;
    let with_word = |op: Op, word: u64| {
        let insn = Insn::new(op, [a, b, c]);
        insn.wide.set(word);
        insn
    };
    let load = |value: Value| with_word(Op::LoadConstant, value.bits());
    let insn = match opcode {
        Opcode::LoadNil => load(Value::NIL),
        Opcode::LoadTrue => load(Value::TRUE),
        Opcode::LoadFalse => load(Value::FALSE),
        Opcode::LoadInteger => load(operands[1].into()),
        Opcode::LoadConstant => match parts.constants[usize::from(b)] {
            OWN_CONSTANT => Insn::new(Op::LoadOwnConstant, [a, b, 0]),
            constant => load(constant),
        },
        Opcode::MoveFar => Insn::new(Op::MoveNear, [b, a, 0]),
        // Stock reads only the low byte of this operand.
        Opcode::Error => Insn::new(Op::Error, [a & 0xFF, 0, 0]),
        Opcode::LoadUpvalue | Opcode::SetUpvalue => {
            match captures.inherited[usize::from(b)].slots.index_of(c.into()) {
                Some(index) => Insn::new(opcode.into(), [a, b, index as u16]),
                None => Insn::new(Op::BadUpvalue, [0; 3]),
            }
        }
        Opcode::TailCall => Insn::new(Op::TailCall, [0, a, frame_size]),
        Opcode::Call
        | Opcode::MakeArray
        | Opcode::MakeBuffer
        | Opcode::MakeString
        | Opcode::MakeStruct
        | Opcode::MakeTable
        | Opcode::MakeTuple
        | Opcode::MakeBracketTuple => Insn::new(opcode.into(), [a, b, frame_size]),
        Opcode::Signal => Insn::new(Op::Signal, [a, b, c]),
        // Stock runs this operand as signed, though it assembles it as unsigned.
        Opcode::ShiftRightUnsignedImmediate => {
            with_word(opcode.into(), Value::from(i32::from(c as i8)).bits())
        }
        _ if opcode.operands().get(2).is_some_and(|kind| !kind.is_slot()) => {
            with_word(opcode.into(), Value::from(operands[2]).bits())
        }
        _ => Insn::new(opcode.into(), [a, b, c]),
    };
    if let Some(offset) = instruction.jump_offset() {
        insn.narrow.set((pc as u32).wrapping_add_signed(offset));
    }
    insn
}
