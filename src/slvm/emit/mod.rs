//! From steps to Janet instructions.
//!
//! Rare cases are written in line, and every jump within a step goes forwards. So the JIT gets
//! feedback for each step by itself, and leaves out the cases that have not come up there.

mod calls;
mod code;
mod frames;
mod numbers;
mod registers;

pub(super) use self::code::Code;
use self::code::{Label, Slot};
use self::frames::FrameState;
use super::Fault;
use super::flow::{Flow, Holding, Holdings};
use super::link::Linkage;
use super::listing::{Chunk, ChunkId};
use super::lower::lower;
use super::runtime::values;
use super::step::{self, Register, Source, Step, Steps, Test};
use crate::bytecode::{DefParts, Function, Opcode};
use crate::value::Value;

/// The code of a chunk. If a continuation can hold a frame of it, also the code for `resumer`.
pub(super) fn chunk(
    program: &Linkage,
    id: ChunkId,
    resumer: Function,
) -> Result<(DefParts, Option<DefParts>), Fault> {
    let (chunk, steps) = (&program.listing.chunks[id], lower(program.listing, id)?);
    let mut entry = Holdings(vec![Holding::Any; steps.register_count]);
    entry.0[1 + chunk.parameters.count()..][..chunk.captures.len()].fill(Holding::Boxed);
    let flow = Flow::new(&steps, &entry)?;
    let start = |parameter_count: usize| {
        Emitter::new(program, id, &steps, &flow, &entry, resumer, parameter_count)
    };

    let is_variadic = chunk.parameters.count() > chunk.parameters.required;
    let mut first = start(chunk.parameters.required + usize::from(is_variadic));
    first.begin_as_called();
    first.body(&steps);
    let site_count = first.frame.site_count;
    let parts = frames::with_signature(first.code.finish()?, chunk);
    if site_count == 0 {
        return Ok((parts, None));
    }
    let mut second = start(frames::RESUMER_PARAMETERS);
    second.begin_as_resumed(site_count);
    second.body(&steps);
    Ok((parts, Some(second.code.finish()?)))
}

struct Emitter<'a> {
    program: &'a Linkage<'a>,
    id: ChunkId,
    chunk: &'a Chunk,
    flow: &'a Flow,
    code: Code,
    /// As they are before the step that is being written.
    kinds: Holdings,
    labels: Vec<Label>,
    /// For each register, the slots of its value and of its box, once it has needed them.
    slots: Vec<[Option<Slot>; 2]>,
    temporaries: Vec<Slot>,
    temporaries_in_use: usize,
    frame: FrameState,
}

impl<'a> Emitter<'a> {
    fn new(
        program: &'a Linkage,
        id: ChunkId,
        steps: &Steps,
        flow: &'a Flow,
        entry: &Holdings,
        resumer: Function,
        parameter_count: usize,
    ) -> Self {
        let chunk = &program.listing.chunks[id];
        let mut code = Code::new(parameter_count, chunk.line);
        let has_defers = steps.steps.iter().any(|(step, _)| matches!(step, Step::Defer(_)));
        Self {
            program,
            id,
            chunk,
            flow,
            kinds: entry.clone(),
            labels: (0..steps.label_count).map(|_| code.new_label()).collect(),
            slots: vec![[None; 2]; steps.register_count],
            temporaries: Vec::new(),
            temporaries_in_use: 0,
            frame: FrameState::new(&mut code, resumer, has_defers),
            code,
        }
    }

    fn body(&mut self, steps: &Steps) {
        let mut is_reached = true;
        for (index, (step, line)) in steps.steps.iter().enumerate() {
            (self.code.line, self.temporaries_in_use) = (*line, 0);
            if let Step::Label(label) = *step {
                let Some(kinds) = &self.flow.kinds_at[label] else { continue };
                if is_reached {
                    self.adapt_to(label);
                }
                self.code.place(self.labels[label]);
                (self.kinds, is_reached) = (kinds.clone(), true);
            } else if is_reached {
                if !self.flow.is_useless[index] {
                    self.step(step, &self.flow.live_across[index]);
                }
                self.kinds.apply(step);
                is_reached = step.falls_through();
            }
        }
        self.end_frame();
    }

    /// `live` is the registers that outlast the step, if it calls.
    fn step(&mut self, step: &Step, live: &[Register]) {
        match *step {
            Step::Label(_) => {}
            Step::Jump(label) => self.jump(label),
            Step::Branch(test, register, label) => self.branch(test, register, label),
            Step::Copy(to, source) => self.copy(to, source),
            Step::Alias(to, from) => self.alias(to, from),
            Step::Element(to, items, index) => {
                let items = self.read(Source::Register(items));
                self.write_with(to, |this, slot| this.get(slot, items, index));
            }
            Step::LoadGlobal(to, global) => {
                self.write_with(to, |this, slot| this.load_global(slot, global))
            }
            Step::StoreGlobal(global, from) => {
                let value = self.read(Source::Register(from));
                let (globals, index) = (self.constant(self.program.globals), self.constant(global));
                self.code.op(Opcode::Put, &[globals, index, value]);
            }
            Step::Calculate(operation, to, operands) => self.arithmetic(operation, to, operands),
            Step::Compare(comparison, to, operands) => self.compare(comparison, to, operands),
            Step::Helper { name, ref args, to, can_fail } => {
                let args: Vec<Slot> = args.iter().map(|&source| self.read(source)).collect();
                let call = |this: &mut Self, slot: Slot| match can_fail {
                    true => this.fallible(slot, name, &args),
                    false => this.helper(slot, name, &args),
                };
                match to {
                    Some(to) => self.write_with(to, call),
                    None => {
                        let unused = self.temporary();
                        call(self, unused);
                    }
                }
            }
            Step::Close { to, lambda, ref captures } => self.close(to, lambda, captures),
            Step::Call { callee, ref args, to } => self.call(callee, args, to, live),
            Step::CallWithContinuation(to, from) => self.call_with_continuation(to, from, live),
            Step::Defer(from) => self.defer(from),
            Step::RunDeferred => self.run_deferred(live),
            Step::Return(from) => {
                let value = self.read(Source::Register(from));
                self.leave_with(value);
            }
        }
    }

    fn jump(&mut self, label: step::Label) {
        self.adapt_to(label);
        self.code.jump(self.labels[label]);
    }

    fn branch(&mut self, test: Test, register: Register, label: step::Label) {
        let mut subject = self.read_shallow(register);
        if matches!(test, Test::Undefined | Test::Defined) {
            let undefined = self.constant(values::undefined());
            self.code.op(Opcode::NotEquals, &[undefined, subject, undefined]);
            subject = undefined;
        }
        let (taken, not_taken) = match test {
            Test::Truthy | Test::Defined => (Opcode::JumpIf, Opcode::JumpIfNot),
            Test::Falsy | Test::Undefined => (Opcode::JumpIfNot, Opcode::JumpIf),
        };
        match self.changes_for(label).is_empty() {
            true => self.code.branch(taken, subject, self.labels[label]),
            false => self.unless(not_taken, subject, |this| this.jump(label)),
        }
    }

    /// Writes `body`, and a jump over it on `slot`.
    fn unless(&mut self, jump: Opcode, slot: Slot, body: impl FnOnce(&mut Self)) {
        let skip = self.code.new_label();
        self.code.branch(jump, slot, skip);
        body(self);
        self.code.place(skip);
    }

    /// Carries on if the relation holds between `slot` and `value`.
    fn require(&mut self, slot: Slot, relation: Opcode, value: impl Into<Value>, otherwise: Label) {
        let holds = self.constant(value);
        self.code.op(relation, &[holds, slot, holds]);
        self.code.branch(Opcode::JumpIfNot, holds, otherwise);
        self.temporaries_in_use -= 1;
    }

    /// Carries on if `slot` has the Janet type of this name.
    fn require_type(&mut self, slot: Slot, name: Value, otherwise: Label) {
        let ty = self.temporary();
        self.helper(ty, "type", &[slot]);
        self.require(ty, Opcode::Equals, name, otherwise);
        self.temporaries_in_use -= 1;
    }

    /// A slot that is free until the next step.
    fn temporary(&mut self) -> Slot {
        if self.temporaries_in_use == self.temporaries.len() {
            self.temporaries.push(self.code.new_slot());
        }
        self.temporaries_in_use += 1;
        self.temporaries[self.temporaries_in_use - 1]
    }

    fn constant(&mut self, value: impl Into<Value>) -> Slot {
        let slot = self.temporary();
        self.code.load(slot, value.into());
        slot
    }

    fn get(&mut self, to: Slot, items: Slot, index: usize) {
        match u8::try_from(index) {
            Ok(index) => self.code.op(Opcode::GetIndex, &[to, items, index.into()]),
            Err(_) => {
                let index = self.constant(index);
                self.code.op(Opcode::In, &[to, items, index]);
                self.temporaries_in_use -= 1;
            }
        }
    }

    fn load_global(&mut self, to: Slot, global: usize) {
        self.code.load(to, self.program.globals.into());
        self.get(to, to, global);
    }

    /// Calls a function of the runtime, or of Janet's core.
    fn helper(&mut self, to: Slot, name: &str, args: &[Slot]) {
        self.code.push(args);
        self.code.load(to, self.program.runtime.value(name));
        self.code.op(Opcode::Call, &[to, to]);
    }
}
