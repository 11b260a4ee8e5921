//! Emits the blocks in order, and the moves on the edges between them.
//!
//! The first edge into a block decides what the registers hold there. Any other edge gets a parallel
//! move that brings its own registers into line, and sets the block's parameters.

use smallvec::SmallVec;

use super::assembler::{Condition, Label, RegMem, Register, Size::*};
use super::convention::{ARGUMENT_REGISTERS, FLOAT_TEMP, SPARE_REGISTERS, TEMP};
use super::instructions::LEA;
use super::program::{Action, Edge, Operand};
use super::registers::{Generator, RegisterState, registers_for};
use super::{MachineCode, frame};

/// Where a move reads.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    Contents(RegMem),
    /// The address itself.
    Address(RegMem),
}

/// A parallel move: copies that take effect all at once, each with its destination first.
pub(super) type Moves = SmallVec<[(RegMem, Source); 8]>;

fn label_of(block: usize) -> Label {
    Label(block as u32)
}

impl<'a> Generator<'a> {
    /// `None` if the frame would be too large.
    pub fn generate(mut self) -> Option<MachineCode> {
        let blocks = &self.program.blocks;
        // The largest size makes room for any, which is patched in at the end.
        let size_end = frame::enter(&mut self.out, i32::MAX);
        self.receive_arguments();
        let numbers =
            |is_cold: bool| (0..blocks.len()).filter(move |&n| blocks[n].is_cold == is_cold);
        let mut order = numbers(false).chain(numbers(true)).peekable();
        let (mut positions, mut is_fallen_into) = (Vec::<(u32, u32)>::new(), true);
        while let Some(number) = order.next() {
            self.out.bind(label_of(number));
            self.held = self.entry_states[number].expect("an earlier block leads here");
            for position in blocks[number].steps.clone() {
                let step = &self.program.steps[position as usize];
                if positions.last().is_none_or(|last| last.1 != step.location) {
                    positions.push((self.out.offset() as u32, step.location));
                }
                let (operands, next) = (self.begin_step(position), order.peek().copied());
                let edge = match step.action {
                    Action::Jump => &blocks[number].edges[0],
                    Action::Branch(test, condition) => {
                        self.test(test, operands);
                        self.branch(number, condition, next)
                    }
                    action => {
                        self.step(action, operands);
                        is_fallen_into &= !matches!(action, Action::Return);
                        continue;
                    }
                };
                let moves = self.moves_along(edge);
                self.parallel_move(moves);
                // A block that came to no code needs no jump either, unless the last falls into it.
                let is_skipped = self.out.forward(label_of(number), label_of(edge.target));
                let is_reached = is_fallen_into || !is_skipped;
                is_fallen_into = is_reached && next == Some(edge.target);
                if is_reached && !is_fallen_into {
                    self.out.jump(None, label_of(edge.target));
                }
            }
        }
        for (label, moves, target) in std::mem::take(&mut self.cold_edges) {
            self.out.bind(label);
            self.parallel_move(moves);
            self.out.jump(None, label_of(target));
        }
        let frame_size = self.slots.frame_size(self.program.scratch_size)?;
        self.out.patch(size_end, frame_size as i32);
        Some(MachineCode { bytes: self.out.finish(), frame_size, positions })
    }

    /// Gives each argument an allocatable register. All are integers.
    fn receive_arguments(&mut self) {
        let mut held = RegisterState::default();
        for (number, param) in self.program.values(&self.program.blocks[0].params).enumerate() {
            let (register, place) = match number.checked_sub(ARGUMENT_REGISTERS.len()) {
                Some(extra) => (SPARE_REGISTERS[1 + extra], frame::incoming(extra)),
                None if ARGUMENT_REGISTERS[number] == TEMP => (SPARE_REGISTERS[0], TEMP.into()),
                None => (ARGUMENT_REGISTERS[number], ARGUMENT_REGISTERS[number].into()),
            };
            if self.liveness.is_used(param) {
                self.out.load(register, place);
                held.fill(register, param);
            }
        }
        self.entry_states[0] = Some(held);
    }

    /// Emits the conditional jump for one of a block's edges, and gives the other, which is to fall through.
    fn branch(&mut self, block: usize, mut when: Condition, next: Option<usize>) -> &'a Edge {
        let blocks = &self.program.blocks;
        let (mut taken, mut other) = (&blocks[block].edges[0], &blocks[block].edges[1]);
        let is_cold = |edge: &Edge| blocks[edge.target].is_cold;
        if next == Some(taken.target) || (is_cold(other) && !is_cold(taken)) {
            (taken, other, when) = (other, taken, when.opposite());
        }
        let moves = self.moves_along(taken);
        if moves.is_empty() {
            self.out.jump(Some(when), label_of(taken.target));
        } else if is_cold(taken) {
            let detour = self.out.new_label();
            self.out.jump(Some(when), detour);
            self.cold_edges.push((detour, moves, taken.target));
        } else {
            let after = self.out.new_label();
            self.out.jump(Some(when.opposite()), after);
            self.parallel_move(moves);
            self.out.jump(None, label_of(taken.target));
            self.out.bind(after);
        }
        other
    }

    /// What the registers are to hold at the end of `edge`, which is the first to lead there.
    fn choose_entry_state(&self, edge: &Edge) -> RegisterState {
        let (program, liveness, mut wanted) = (self.program, self.liveness, self.held);
        let body = program.loop_at(edge.target);
        for (register, value) in self.held.iter() {
            // Whatever a loop would spill is better saved once, before it.
            let is_kept = body.as_ref().is_none_or(|body| {
                !liveness.has_call_in(body) && liveness.next_hot_use(body.start, value) < body.end
            });
            if !is_kept || !liveness.is_live_into(edge.target, value) {
                wanted.empty(register);
            }
        }
        if body.is_some() {
            wanted.dirty = 0;
        }
        // A parameter keeps its argument's register if it can, or takes a free one, or evicts a value.
        let (outer, mut unassigned) = (wanted.occupied, SmallVec::<[_; 8]>::new());
        let params = program.values(&program.blocks[edge.target].params);
        for (param, argument) in params.zip(program.operands(&edge.arguments)) {
            let own = argument.value().and_then(|value| self.held.find(value));
            match own.filter(|register| wanted.occupied & register.bit() == 0) {
                _ if !liveness.is_used(param) => {}
                Some(register) => wanted.fill(register, param),
                None => unassigned.push(param),
            }
        }
        let mut replaceable = outer;
        for param in unassigned {
            let allowed = registers_for(program.is_float[param as usize]);
            let free = Register::each_of(allowed & !wanted.occupied);
            if let Some(register) = free.chain(Register::each_of(allowed & replaceable)).next() {
                replaceable &= !register.bit();
                wanted.fill(register, param);
            }
        }
        wanted
    }

    /// The moves that take the registers and slots from their present state to what the target expects.
    fn moves_along(&mut self, edge: &Edge) -> Moves {
        let (program, held, mut moves) = (self.program, self.held, Moves::new());
        let target = &program.blocks[edge.target];
        let wanted =
            self.entry_states[edge.target].unwrap_or_else(|| self.choose_entry_state(edge));
        self.entry_states[edge.target] = Some(wanted);
        if target.preds.len() == 1 && target.params.is_empty() {
            return moves;
        }
        let mut filled = 0;
        for (param, &argument) in
            program.values(&target.params).zip(program.operands(&edge.arguments))
        {
            if self.liveness.is_used(param) {
                let register = wanted.find(param).inspect(|register| filled |= register.bit());
                let place = register.map_or_else(|| self.slot(param), RegMem::from);
                moves.push((place, self.source(argument)));
            }
        }
        for (register, value) in wanted.iter().filter(|held| filled & held.0.bit() == 0) {
            moves.push((register.into(), Source::Contents(self.place_of(value))));
        }
        for (register, value) in held.iter().filter(|&(register, _)| held.is_dirty(register)) {
            let may_stay_dirty = wanted.find(value).is_some_and(|to| wanted.is_dirty(to));
            if !may_stay_dirty && self.liveness.is_live_into(edge.target, value) {
                moves.push((self.slot(value), Source::Contents(register.into())));
            }
        }
        moves.retain(|&mut (to, from)| Source::Contents(to) != from);
        moves
    }

    pub fn source(&mut self, operand: Operand) -> Source {
        match operand {
            Operand::Computed(value) => Source::Contents(self.place_of(value)),
            Operand::Constant(bits) | Operand::FloatConstant(bits) => {
                Source::Contents(RegMem::Pooled(bits))
            }
            Operand::Scratch(offset) => Source::Address(frame::scratch(offset)),
        }
    }

    /// Emits each move once nothing else reads its destination. The flags are kept. A move to
    /// memory may change `TEMP`.
    pub fn parallel_move(&mut self, mut moves: Moves) {
        moves.retain(|&mut (to, from)| Source::Contents(to) != from);
        while let Some(&(first, _)) = moves.first() {
            let is_read =
                |place: RegMem| moves.iter().any(|other| other.1 == Source::Contents(place));
            if let Some(ready) = moves.iter().position(|&(to, _)| !is_read(to)) {
                let (to, from) = moves.swap_remove(ready);
                self.copy(to, from);
                continue;
            }
            // Only cycles are left. Copying a destination aside breaks one.
            self.out.load(FLOAT_TEMP, first);
            let readers = moves.iter_mut().filter(|other| other.1 == Source::Contents(first));
            readers.for_each(|reader| reader.1 = Source::Contents(FLOAT_TEMP.into()));
        }
    }

    pub fn copy(&mut self, to: RegMem, from: Source) {
        match (to, from) {
            (RegMem::Register(to), Source::Contents(from)) => self.out.load(to, from),
            (RegMem::Register(to), Source::Address(of)) => self.out.op(LEA, Qword, to, of),
            (_, Source::Contents(RegMem::Register(from))) => self.out.store(Qword, to, from),
            _ => {
                self.copy(TEMP.into(), from);
                self.out.store(Qword, to, TEMP);
            }
        }
    }
}
