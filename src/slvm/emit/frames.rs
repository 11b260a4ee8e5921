//! How a frame begins and ends: parameters, deferred calls, errors and continuations.
//!
//! An error unwinds nothing. slvm tail-calls the handler from the frame that failed, so a helper
//! that fails returns a marker, and the frame does just that.
//!
//! A continuation is captured or called by returning another marker through every frame. Each hands
//! the runtime its live slots as it goes. A second copy of the chunk's code, its resumer, can start
//! from those at any call, any number of times.

use super::code::{Code, Label};
use super::{Emitter, Slot};
use crate::bytecode::{DefFlags, DefParts, Function, Opcode};
use crate::slvm::listing::{Chunk, Parameters};
use crate::slvm::runtime::values;
use crate::slvm::step::{Register, Source};
use crate::value::Value;

/// A resumer is given a tuple of the call's number and the saved slots, and the call's result.
pub(super) const RESUMER_PARAMETERS: usize = 2;
const SAVED: Slot = 0;
const RESUMED_WITH: Slot = 1;

pub(super) struct FrameState {
    resumer: Function,
    /// How many calls so far can be resumed from.
    pub site_count: usize,
    /// In a resumer, where each of them carries on.
    sites: Option<Vec<Label>>,
    this: Slot,
    /// If the chunk defers calls, those that are pending: nil, or a tuple of one and the rest.
    pub defers: Option<Slot>,
    /// What is returned once they have run, and the code that runs them.
    result: Slot,
    exit: Label,
    /// The code that calls the handler, if anything goes there.
    failure: Option<Label>,
    is_failing: bool,
}

impl FrameState {
    pub fn new(code: &mut Code, resumer: Function, has_defers: bool) -> Self {
        Self {
            resumer,
            site_count: 0,
            sites: None,
            this: code.new_slot(),
            defers: has_defers.then(|| code.new_slot()),
            result: code.new_slot(),
            exit: code.new_label(),
            failure: None,
            is_failing: false,
        }
    }
}

/// Optional parameters arrive in Janet's variadic one, since a missing one is not nil.
pub(super) fn with_signature(parts: DefParts, chunk: &Chunk) -> DefParts {
    let Parameters { required, has_rest, .. } = chunk.parameters;
    let count = chunk.parameters.count();
    DefParts {
        flags: if count > required { DefFlags::VARARG } else { DefFlags::empty() },
        arity: required,
        min_arity: required as i32,
        max_arity: if has_rest { i32::MAX } else { count as i32 },
        environments: if chunk.captures.is_empty() { Vec::new() } else { vec![-1] },
        ..parts
    }
}

impl Emitter<'_> {
    pub(super) fn begin_as_called(&mut self) {
        let Parameters { required, optional, has_rest } = self.chunk.parameters;
        (1..=required).for_each(|register| self.slots[register][0] = Some(register as Slot - 1));
        for index in 0..optional + usize::from(has_rest) {
            let (slot, position) = (self.value_slot(1 + required + index), self.constant(index));
            let name = if index < optional { "optional-argument" } else { "rest-arguments" };
            self.helper(slot, name, &[required as Slot, position]);
            self.temporaries_in_use = 0;
        }
        let first_capture = 1 + self.chunk.parameters.count();
        for index in 0..self.chunk.captures.len() {
            let slot = self.box_slot(first_capture + index);
            self.code.op(Opcode::LoadUpvalue, &[slot, 0, index as i32]);
        }
        let inputs = 1..first_capture + self.chunk.captures.len();
        for (register, &is_live) in self.flow.live_at_entry.iter().enumerate() {
            if is_live && !inputs.contains(&register) {
                let slot = self.value_slot(register);
                self.code.load(slot, values::undefined());
            }
        }
    }

    pub(super) fn begin_as_resumed(&mut self, site_count: usize) {
        let sites: Vec<Label> = (0..site_count).map(|_| self.code.new_label()).collect();
        let number = self.temporary();
        self.get(number, SAVED, 0);
        for (index, &site) in sites[..site_count - 1].iter().enumerate() {
            self.require(number, Opcode::NotEquals, index, site);
        }
        self.code.jump(sites[site_count - 1]);
        self.frame.sites = Some(sites);
    }

    /// A slot that holds the running lambda.
    pub(super) fn this(&mut self) -> Slot {
        if self.frame.sites.is_none() {
            self.code.op(Opcode::LoadSelf, &[self.frame.this]);
        }
        self.frame.this
    }

    /// Calls a helper that can fail. With no handler in force, it raises a Janet error instead.
    pub(super) fn fallible(&mut self, to: Slot, name: &str, args: &[Slot]) {
        self.helper(to, name, args);
        if self.program.survey.has_handlers && !self.frame.is_failing {
            let failure = *self.frame.failure.get_or_insert_with(|| self.code.new_label());
            self.require(to, Opcode::NotEquals, self.program.runtime.value("failed"), failure);
        }
    }

    /// Writes `call`, which leaves its value in `result`, with what must be done around any call.
    pub(super) fn around_call(
        &mut self,
        result: Slot,
        may_unwind: bool,
        mut kept: Vec<Slot>,
        call: impl FnOnce(&mut Self),
    ) {
        // Whatever handler the callee sets is in force only until it returns.
        let cell = self.program.survey.has_handlers.then(|| self.program.runtime.cell("handler"));
        let handler = cell.map(|cell| {
            let handler = self.constant(cell);
            self.get(handler, handler, 0);
            handler
        });
        call(self);
        if may_unwind {
            kept.extend(handler);
            self.resumable_point(result, kept);
        }
        if let Some((cell, handler)) = cell.zip(handler) {
            let cell = self.constant(cell);
            self.code.op(Opcode::PutIndex, &[cell, handler, 0]);
        }
    }

    fn resumable_point(&mut self, result: Slot, mut kept: Vec<Slot>) {
        let (site, carry_on) = (self.frame.site_count, self.code.new_label());
        self.frame.site_count += 1;
        self.require(result, Opcode::Equals, self.program.runtime.value("unwinding"), carry_on);
        kept.push(self.this());
        kept.extend(self.frame.defers);
        let saved = self.constant(site);
        self.code.push(&[&[saved], &kept[..]].concat());
        self.code.op(Opcode::MakeTuple, &[saved]);
        let resumer = self.constant(self.frame.resumer);
        let defers = self.frame.defers.unwrap_or_else(|| self.constant(Value::NIL));
        self.helper(result, "suspend", &[resumer, saved, defers]);
        self.code.op(Opcode::Return, &[result]);
        if let Some(sites) = &self.frame.sites {
            self.code.place(sites[site]);
            kept.iter().enumerate().for_each(|(index, &slot)| self.get(slot, SAVED, 1 + index));
            self.code.copy(result, RESUMED_WITH);
        }
        self.code.place(carry_on);
    }

    pub(super) fn defer(&mut self, from: Register) {
        let (callee, defers) = (self.read(Source::Register(from)), self.frame.defers);
        let defers = defers.expect("a chunk that defers has a slot for it");
        self.code.push(&[callee, defers]);
        self.code.op(Opcode::MakeTuple, &[defers]);
    }

    pub(super) fn run_deferred(&mut self, live: &[Register]) {
        let Some(defers) = self.frame.defers else { return };
        let kept = self.slots_of_all(live);
        self.unless(Opcode::JumpIfNil, defers, |this| this.call_last_deferred(defers, kept));
    }

    fn call_last_deferred(&mut self, defers: Slot, kept: Vec<Slot>) {
        let callee = self.temporary();
        self.get(callee, defers, 0);
        self.get(defers, defers, 1);
        self.call_keeping(callee, self.unknown_call(callee, &[]), kept);
    }

    /// Returns `value`, after any deferred calls.
    pub(super) fn leave_with(&mut self, value: Slot) {
        if self.frame.defers.is_none() {
            return self.code.op(Opcode::Return, &[value]);
        }
        self.code.copy(self.frame.result, value);
        self.code.jump(self.frame.exit);
    }

    /// Writes the code that every return and every failure shares.
    pub(super) fn end_frame(&mut self) {
        self.temporaries_in_use = 0;
        let FrameState { defers, result, exit, .. } = self.frame;
        if let Some(defers) = defers {
            self.code.place(exit);
            self.unless(Opcode::JumpIfNil, defers, |this| {
                this.call_last_deferred(defers, vec![result]);
                this.code.jump(exit);
            });
            self.code.op(Opcode::Return, &[result]);
        }
        let Some(failure) = self.frame.failure else { return };
        self.code.place(failure);
        // The handler is not in force while it is called, so this cannot come round again.
        self.frame.is_failing = true;
        defers.inspect(|&defers| self.helper(defers, "defers-after-failure", &[defers]));
        let [handler, error] = ["take-handler", "take-error"].map(|name| {
            let slot = self.temporary();
            self.helper(slot, name, &[]);
            slot
        });
        self.tail_call(self.unknown_call(handler, &[error]));
    }
}
