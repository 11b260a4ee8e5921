//! What each register is known to hold at each label, and which registers are still needed.

use super::Fault;
use super::runtime::values;
use super::step::{Calculation, Register, Source, Step, Steps};

/// A bound on the registers times the labels and calls, for each of which they are all recorded.
const MAX_FACTS: usize = 1 << 24;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Holding {
    /// This integer.
    Exactly(i32),
    /// An integer that is a Janet number.
    Small,
    /// A float, which is held as a bare Janet number.
    Float,
    /// Any value, in the runtime's representation.
    Any,
    /// Captured by a closure, so that the value is in a box.
    Boxed,
    /// Either of the last two.
    MaybeBoxed,
}

impl Holding {
    pub fn is_small(self) -> bool {
        matches!(self, Self::Exactly(_) | Self::Small)
    }

    pub fn may_be_boxed(self) -> bool {
        matches!(self, Self::Boxed | Self::MaybeBoxed)
    }

    fn join(self, other: Self) -> Self {
        match () {
            () if self == other => self,
            () if self.may_be_boxed() || other.may_be_boxed() => Self::MaybeBoxed,
            () if self.is_small() && other.is_small() => Self::Small,
            () => Self::Any,
        }
    }
}

/// The kind of every register.
#[derive(Clone, PartialEq)]
pub(super) struct Holdings(pub Vec<Holding>);

impl Holdings {
    /// The kind of what is read from `source`.
    pub fn of(&self, source: Source) -> Holding {
        match source {
            Source::Register(register) if !self.0[register].may_be_boxed() => self.0[register],
            Source::Value(value) if values::as_float(value).is_some() => Holding::Float,
            Source::Value(value) if value.is_number() => {
                value.as_i32().map_or(Holding::Small, Holding::Exactly)
            }
            _ => Holding::Any,
        }
    }

    /// Arithmetic on a float gives a float, whatever the other operand.
    pub fn gives_float(&self, operation: Calculation, operands: [Source; 2]) -> bool {
        !matches!(operation, Calculation::Increment | Calculation::Decrement)
            && operands.iter().any(|&operand| self.of(operand) == Holding::Float)
    }

    pub fn apply(&mut self, step: &Step) {
        let kind = match *step {
            Step::Copy(_, source) => self.of(source),
            Step::Alias(_, from) => self.0[from],
            Step::Calculate(operation, _, operands) if self.gives_float(operation, operands) => {
                Holding::Float
            }
            Step::Close { ref captures, .. } => {
                captures.iter().for_each(|&register| self.0[register] = Holding::Boxed);
                Holding::Any
            }
            _ => Holding::Any,
        };
        if let Some(to) = step.target().filter(|_| !self.may_write_to_box(step)) {
            self.0[to.register] = kind;
        }
    }

    fn may_write_to_box(&self, step: &Step) -> bool {
        step.target().is_some_and(|to| to.keeps_box && self.0[to.register].may_be_boxed())
    }
}

pub(super) struct Flow {
    /// `None` for a label that is never reached.
    pub kinds_at: Vec<Option<Holdings>>,
    pub live_at: Vec<Vec<bool>>,
    pub live_at_entry: Vec<bool>,
    /// For each step, whether it only writes a register that nothing reads.
    pub is_useless: Vec<bool>,
    /// For each step that calls, the registers that must outlast the call.
    pub live_across: Vec<Vec<Register>>,
}

impl Flow {
    pub fn new(steps: &Steps, entry: &Holdings) -> Result<Self, Fault> {
        let (count, registers) = (steps.steps.len(), steps.register_count);
        let calls = steps.steps.iter().filter(|(step, _)| is_call(step)).count();
        if (steps.label_count + calls) * registers > MAX_FACTS {
            return Err(Fault::new(steps.steps[0].1, "the chunk is too large"));
        }
        let mut flow = Self {
            kinds_at: vec![None; steps.label_count],
            live_at: vec![vec![false; registers]; steps.label_count],
            live_at_entry: Vec::new(),
            is_useless: vec![false; count],
            live_across: vec![Vec::new(); count],
        };
        let mut may_write_to_box = vec![false; count];
        while flow.spread_kinds(steps, entry, &mut may_write_to_box) {}
        while flow.spread_liveness(steps, &may_write_to_box) {}
        Ok(flow)
    }

    /// One pass forwards. Says whether it learnt anything.
    fn spread_kinds(
        &mut self,
        steps: &Steps,
        entry: &Holdings,
        may_write_to_box: &mut [bool],
    ) -> bool {
        let (mut current, mut has_changed) = (Some(entry.clone()), false);
        for ((step, _), writes_to_box) in steps.steps.iter().zip(may_write_to_box) {
            let label = if let Step::Label(label) = *step { Some(label) } else { step.jumps_to() };
            if let (Some(label), Some(kinds)) = (label, &current) {
                has_changed |= join_into(&mut self.kinds_at[label], kinds);
            }
            if let Step::Label(label) = *step {
                current = self.kinds_at[label].clone();
            }
            if let Some(kinds) = &mut current {
                *writes_to_box = kinds.may_write_to_box(step);
                kinds.apply(step);
            }
            current = current.filter(|_| step.falls_through());
        }
        has_changed
    }

    /// One pass backwards. Says whether it learnt anything.
    fn spread_liveness(&mut self, steps: &Steps, may_write_to_box: &[bool]) -> bool {
        let (mut live, mut has_changed) = (vec![false; steps.register_count], false);
        for (index, (step, _)) in steps.steps.iter().enumerate().rev() {
            if !step.falls_through() {
                live.fill(false);
            }
            if let Some(label) = step.jumps_to() {
                live.iter_mut().zip(&self.live_at[label]).for_each(|(here, there)| *here |= there);
            }
            if let Some(to) = step.target() {
                let is_needed = std::mem::replace(&mut live[to.register], may_write_to_box[index]);
                self.is_useless[index] = step.is_pure() && !is_needed && !may_write_to_box[index];
            }
            if is_call(step) {
                self.live_across[index] =
                    (0..live.len()).filter(|&register| live[register]).collect();
            }
            if !self.is_useless[index] {
                step.reads().into_iter().for_each(|register| live[register] = true);
            }
            if let Step::Label(label) = *step {
                has_changed |= self.live_at[label] != live;
                self.live_at[label].clone_from(&live);
            }
        }
        self.live_at_entry = live;
        has_changed
    }
}

fn is_call(step: &Step) -> bool {
    matches!(step, Step::Call { .. } | Step::CallWithContinuation(..) | Step::RunDeferred)
}

/// Says whether `known` has changed.
fn join_into(known: &mut Option<Holdings>, arriving: &Holdings) -> bool {
    let earlier = &known.as_ref().unwrap_or(arriving).0;
    let joined = Holdings(
        earlier.iter().zip(&arriving.0).map(|(earlier, &kind)| earlier.join(kind)).collect(),
    );
    known.replace(joined) != *known
}
