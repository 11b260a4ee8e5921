//! Counting a match's steps, to tell when its program is hot and to notice an interrupt.
//!
//! A match cannot be suspended. If it has done nothing that a program could see, it is abandoned,
//! and starts again when the fiber is resumed. Otherwise the interrupt becomes an error, as it
//! does inside any callback.

use super::Matcher;
use crate::heap::heap;
use crate::tuning::jit as tuning;
use crate::value::{Raise, Signal, Value};
use crate::vm::{ResumeFlags, vm};

pub(super) const STEPS_BETWEEN_PAUSES: isize = 1 << 14;

/// An interrupt waits this many pauses, a few milliseconds, in case the match is about to end.
const PATIENCE: u32 = 32;

/// The last match that was given up. Each new try at it is twice as patient, so that regular
/// interrupts cannot keep it from ever finishing.
#[derive(Clone, Copy, Default)]
pub(in super::super) struct Abandoned {
    /// The bits of its fiber and its text, which are only compared.
    identity: (u64, u64),
    patience: u32,
}

impl Matcher<'_> {
    #[inline(always)]
    pub(super) fn count_step(&mut self) -> Option<()> {
        self.steps_until_pause -= 1;
        if self.steps_until_pause < 0 { self.pause() } else { Some(()) }
    }

    #[cold]
    #[inline(never)]
    pub(super) fn pause(&mut self) -> Option<()> {
        let overrun = self.steps_until_pause.unsigned_abs() / STEPS_BETWEEN_PAUSES.unsigned_abs();
        self.steps_until_pause = STEPS_BETWEEN_PAUSES;
        if tuning::peg_prediction() && !self.is_near_max_depth {
            self.verdicts = &self.program.plan().verdicts;
            if self.program.compiled().is_none() {
                self.program.count_steps(STEPS_BETWEEN_PAUSES.unsigned_abs());
                self.use_compiled_rules();
            }
        }
        if !heap().safepoint.is_interrupted() {
            return Some(());
        }
        self.pauses_while_interrupted =
            self.pauses_while_interrupted.saturating_add(1 + overrun as u32);
        let (fiber, last) = (vm().fiber.get(), self.program.abandoned.get());
        let identity = (Value::from(fiber).bits(), self.subject.bits());
        let patience =
            if last.identity == identity { last.patience.saturating_mul(2) } else { PATIENCE };
        if self.pauses_while_interrupted <= patience {
            return Some(());
        }
        match fiber.filter(|_| !self.has_called_out) {
            Some(fiber) => {
                self.program.abandoned.set(Abandoned { identity, patience });
                fiber.resume_flags.set(ResumeFlags::RETRY);
                self.raise(Raise::new(Signal::Interrupt, Value::NIL))
            }
            None => self.raise(error!("nil coerced from interrupt to error")),
        }
    }
}
