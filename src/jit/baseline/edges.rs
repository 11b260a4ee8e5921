//! Goes from block to block. The first edge into a block decides what the registers hold there, and
//! the others move their values to match.

use smallvec::SmallVec;

use super::MachineCode;
use super::assembler::{
    Condition, LOAD_ADDRESS, Label, Place, R10, R11, RAX, RCX, Register, Size, XMM15,
};
use super::frame::{self, ARGUMENT_REGISTERS};
use super::program::{Action, Edge, Operand};
use super::registers::{Generator, Holdings, registers_for};

/// Where a move reads.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    Place(Place),
    /// The address itself.
    Address(Place),
}

/// Copies that take effect all at once, by destination.
pub(super) type Moves = SmallVec<[(Place, Source); 8]>;

fn label_of(block: usize) -> Label {
    Label(block as u32)
}

impl<'a> Generator<'a> {
    pub fn generate(mut self) -> Option<MachineCode> {
        let blocks = &self.program.blocks;
        let size_end = frame::enter(&mut self.out, i32::MAX);
        self.receive_arguments();
        let numbers =
            |is_cold: bool| (0..blocks.len()).filter(move |&n| blocks[n].is_cold == is_cold);
        let mut order = numbers(false).chain(numbers(true)).peekable();
        let (mut positions, mut is_fallen_into) = (Vec::<(u32, u32)>::new(), true);
        while let Some(number) = order.next() {
            self.out.bind(label_of(number));
            self.held = self.entrances[number].expect("an earlier block leads here");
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
                self.perform(moves);
                let is_skipped = self.out.forward(label_of(number), label_of(edge.target));
                let is_reached = is_fallen_into || !is_skipped;
                is_fallen_into = is_reached && next == Some(edge.target);
                if is_reached && !is_fallen_into {
                    self.out.jump(None, label_of(edge.target));
                }
            }
        }
        for (label, moves, target) in std::mem::take(&mut self.detours) {
            self.out.bind(label);
            self.perform(moves);
            self.out.jump(None, label_of(target));
        }
        let frame_size = self.slots.frame_size(self.program.scratch_size)?;
        self.out.patch(size_end, frame_size as i32);
        Some(MachineCode { bytes: self.out.finish(), frame_size, positions })
    }

    fn receive_arguments(&mut self) {
        let mut held = Holdings::default();
        for (number, param) in self.program.values(&self.program.blocks[0].params).enumerate() {
            let (register, place) = match number.checked_sub(ARGUMENT_REGISTERS.len()) {
                Some(extra) => ([R10, R11][extra], frame::incoming(extra)),
                None if ARGUMENT_REGISTERS[number] == RCX => (RAX, RCX.into()),
                None => (ARGUMENT_REGISTERS[number], ARGUMENT_REGISTERS[number].into()),
            };
            if self.liveness.is_used(param) {
                self.out.load(register, place);
                held.fill(register, param);
            }
        }
        self.entrances[0] = Some(held);
    }

    /// Takes one of a block's edges by the flags, and gives the other.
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
            self.detours.push((detour, moves, taken.target));
        } else {
            let after = self.out.new_label();
            self.out.jump(Some(when.opposite()), after);
            self.perform(moves);
            self.out.jump(None, label_of(taken.target));
            self.out.bind(after);
        }
        other
    }

    /// What the registers are to hold at the end of `edge`, which is the first to lead there.
    fn choose_entrance(&self, edge: &Edge) -> Holdings {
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
            wanted.unsaved = 0;
        }
        let (outer, mut homeless) = (wanted.occupied, SmallVec::<[_; 8]>::new());
        let params = program.values(&program.blocks[edge.target].params);
        for (param, argument) in params.zip(program.operands(&edge.arguments)) {
            let own = argument.value().and_then(|value| self.held.find(value));
            match own.filter(|register| wanted.occupied & register.bit() == 0) {
                _ if !liveness.is_used(param) => {}
                Some(register) => wanted.fill(register, param),
                None => homeless.push(param),
            }
        }
        let mut replaceable = outer;
        for param in homeless {
            let allowed = registers_for(program.is_float[param as usize]);
            let free = Register::each_of(allowed & !wanted.occupied);
            if let Some(register) = free.chain(Register::each_of(allowed & replaceable)).next() {
                replaceable &= !register.bit();
                wanted.fill(register, param);
            }
        }
        wanted
    }

    fn moves_along(&mut self, edge: &Edge) -> Moves {
        let (program, held, mut moves) = (self.program, self.held, Moves::new());
        let target = &program.blocks[edge.target];
        let wanted = self.entrances[edge.target].unwrap_or_else(|| self.choose_entrance(edge));
        self.entrances[edge.target] = Some(wanted);
        if target.preds.len() == 1 && target.params.is_empty() {
            return moves;
        }
        let mut filled = 0;
        for (param, &argument) in
            program.values(&target.params).zip(program.operands(&edge.arguments))
        {
            if self.liveness.is_used(param) {
                let register = wanted.find(param).inspect(|register| filled |= register.bit());
                let place = register.map_or_else(|| self.slot(param), Place::from);
                moves.push((place, self.source(argument)));
            }
        }
        for (register, value) in wanted.iter().filter(|held| filled & held.0.bit() == 0) {
            moves.push((register.into(), Source::Place(self.place_of(value))));
        }
        for (register, value) in held.iter().filter(|&(register, _)| held.is_unsaved(register)) {
            let may_stay_unsaved = wanted.find(value).is_some_and(|to| wanted.is_unsaved(to));
            if !may_stay_unsaved && self.liveness.is_live_into(edge.target, value) {
                moves.push((self.slot(value), Source::Place(register.into())));
            }
        }
        moves.retain(|&mut (to, from)| Source::Place(to) != from);
        moves
    }

    pub fn source(&mut self, operand: Operand) -> Source {
        match operand {
            Operand::Computed(value) => Source::Place(self.place_of(value)),
            Operand::Constant(bits) | Operand::FloatConstant(bits) => {
                Source::Place(Place::Pooled(bits))
            }
            Operand::Scratch(offset) => Source::Address(frame::scratch(offset)),
        }
    }

    /// Makes each move once nothing else reads its destination. The flags are kept. A move to
    /// memory may change `RCX`.
    pub fn perform(&mut self, mut moves: Moves) {
        moves.retain(|&mut (to, from)| Source::Place(to) != from);
        while let Some(&(first, _)) = moves.first() {
            let is_read = |place: Place| moves.iter().any(|other| other.1 == Source::Place(place));
            if let Some(ready) = moves.iter().position(|&(to, _)| !is_read(to)) {
                let (to, from) = moves.swap_remove(ready);
                self.copy(to, from);
                continue;
            }
            // Only cycles are left.
            self.out.load(XMM15, first);
            let readers = moves.iter_mut().filter(|other| other.1 == Source::Place(first));
            readers.for_each(|reader| reader.1 = Source::Place(XMM15.into()));
        }
    }

    pub fn copy(&mut self, to: Place, from: Source) {
        match (to, from) {
            (Place::Register(to), Source::Place(from)) => self.out.load(to, from),
            (Place::Register(to), Source::Address(of)) => {
                self.out.op(LOAD_ADDRESS, Size::Word, to, of);
            }
            (_, Source::Place(Place::Register(from))) => self.out.store(Size::Word, to, from),
            _ => {
                self.copy(RCX.into(), from);
                self.out.store(Size::Word, to, RCX);
            }
        }
    }
}
