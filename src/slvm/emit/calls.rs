//! Calls. A lambda is a Janet function, and the runtime calls everything else.

use super::{Emitter, Slot};
use crate::bytecode::Opcode;
use crate::slvm::listing::ChunkId;
use crate::slvm::step::{Callee, Register, Source, Target};
use crate::slvm::survey::Assigned;
use crate::value::Value;

/// What is known of the value that is called.
#[derive(Clone, Copy, PartialEq)]
enum Expected {
    Anything,
    NoLambda,
    /// If it is any lambda, it is this one.
    Lambda(ChunkId),
    This,
}

#[derive(Clone, Copy)]
pub(super) struct Call<'a> {
    callee: Slot,
    args: &'a [Slot],
    expected: Expected,
    may_unwind: bool,
}

impl Emitter<'_> {
    pub(super) fn unknown_call<'a>(&self, callee: Slot, args: &'a [Slot]) -> Call<'a> {
        Call {
            callee,
            args,
            expected: Expected::Anything,
            may_unwind: self.program.survey.has_continuations(),
        }
    }

    pub(super) fn call(
        &mut self,
        callee: Callee,
        args: &[Register],
        to: Option<Target>,
        live: &[Register],
    ) {
        let survey = &self.program.survey;
        let may_unwind = survey.may_unwind(callee, self.id);
        let args: Vec<Slot> =
            args.iter().map(|&register| self.read(Source::Register(register))).collect();
        let (callee, expected) = match callee {
            Callee::This => (self.this(), Expected::This),
            Callee::Register(register) => {
                (self.read(Source::Register(register)), Expected::Anything)
            }
            Callee::Global(global) => {
                let slot = self.temporary();
                self.load_global(slot, global);
                match survey.assigned[global] {
                    Assigned::Never => (slot, Expected::NoLambda),
                    Assigned::Only(id) => (slot, Expected::Lambda(id)),
                    Assigned::Anything => (slot, Expected::Anything),
                }
            }
        };
        let call = Call { callee, args: &args, expected, may_unwind };
        let Some(to) = to else { return self.tail_call(call) };
        let kept = self.slots_of_all(live);
        self.write_with(to, |this, result| this.call_keeping(result, call, kept));
    }

    pub(super) fn slots_of_all(&mut self, registers: &[Register]) -> Vec<Slot> {
        registers.iter().flat_map(|&register| self.slots_of(register)).collect()
    }

    /// `kept` is the slots that are needed afterwards.
    pub(super) fn call_keeping(&mut self, result: Slot, call: Call, kept: Vec<Slot>) {
        self.around_call(result, call.may_unwind, kept, |this| this.dispatch(Some(result), call));
    }

    pub(super) fn tail_call(&mut self, call: Call) {
        let Some(defers) = self.frame.defers else { return self.dispatch(None, call) };
        self.unless(Opcode::JumpIfNotNil, defers, |this| this.dispatch(None, call));
        let result = self.temporary();
        self.call_keeping(result, call, Vec::new());
        self.leave_with(result);
    }

    pub(super) fn call_with_continuation(&mut self, to: Target, from: Register, live: &[Register]) {
        let (callee, kept) = (self.read(Source::Register(from)), self.slots_of_all(live));
        self.check_arity(callee, 1);
        self.write_with(to, |this, result| {
            this.around_call(result, true, kept, |this| this.helper(result, "capture", &[callee]));
        });
    }

    /// Janet checks this too, but a handler could not catch its error.
    fn check_arity(&mut self, callee: Slot, count: usize) {
        if self.program.survey.has_handlers {
            let (count, unused) = (self.constant(count), self.temporary());
            self.fallible(unused, "check-arity", &[callee, count]);
        }
    }

    /// With no `result`, returns what the call does.
    fn dispatch(&mut self, result: Option<Slot>, Call { callee, args, expected, .. }: Call) {
        let [other, done] = [(); 2].map(|()| self.code.new_label());
        let (mut lambda, mut chunk) = (callee, None);
        match expected {
            Expected::NoLambda => {}
            Expected::This => chunk = Some(self.chunk),
            Expected::Anything => self.require_type(callee, keyword!("function"), other),
            Expected::Lambda(id) => {
                let known = Value::from(self.program.functions[id].lambda);
                self.require(callee, Opcode::Equals, known, other);
                (lambda, chunk) = (self.constant(known), Some(&self.program.listing.chunks[id]));
            }
        }
        if expected != Expected::NoLambda {
            if !chunk.is_some_and(|chunk| chunk.parameters.accepts(args.len())) {
                self.check_arity(lambda, args.len());
            }
            self.code.push(args);
            match result {
                Some(result) => self.code.op(Opcode::Call, &[result, lambda]),
                None => self.code.op(Opcode::TailCall, &[lambda]),
            }
            if expected == Expected::This {
                return;
            }
            result.inspect(|_| self.code.jump(done));
        }
        self.code.place(other);
        // This frame stays, to take an error and to show its line.
        let value = result.unwrap_or_else(|| self.temporary());
        self.fallible(value, "call-other", &[&[callee], args].concat());
        if result.is_none() {
            self.code.op(Opcode::Return, &[value]);
        }
        self.code.place(done);
    }
}
