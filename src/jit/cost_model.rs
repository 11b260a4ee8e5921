//! The cost model: whether compiling something is likely to pay.
//!
//! Code is expected to run for a few times as long again as it has so far. So it is compiled once
//! the time that compiled code would have saved until now is a fair share of what compiling costs.
//! The figures are fitted to whole runs of other people's programs.

use std::cell::{Cell, OnceCell};
use std::ops::Range;
use std::time::Duration;

use smallvec::SmallVec;

use crate::bytecode::{Decoded, Op};
use crate::tuning::{clock, jit as tuning};

/// An unoptimised interpreter has that much more to save.
const SLOWDOWN: u32 = if cfg!(debug_assertions) { 24 } else { 1 };

/// What has run since the JIT last heard of a function.
pub(super) enum Activity {
    Calls { count: u32, beneath_compiled_code: bool },
    Iterations { count: u32, body: Range<usize> },
}

/// The estimates for one function.
#[derive(Default)]
pub(super) struct Hotness {
    saved: Cell<Duration>,
    last_report: Cell<Option<Duration>>,
    is_dominant: Cell<bool>,
    /// The time from one call or iteration to the next, between the last two reports.
    pace: Cell<Option<Duration>>,
}

impl Hotness {
    /// Whether the function, which with what it has inlined comes to this many `nodes`, takes nearly
    /// all of the time.
    pub fn is_dominant(&self, nodes: usize) -> bool {
        let saved = tuning::saved_per_node() * typical_path(nodes) * SLOWDOWN;
        self.is_dominant.get()
            || (tuning::dominant_functions()
                && self.pace.get().is_some_and(|pace| pace < tuning::dominant_slack() * saved))
    }
}

/// The estimates for the whole program.
#[derive(Default)]
pub(super) struct CostModel {
    saved: Cell<Duration>,
    lost: Cell<Duration>,
    has_promoted: Cell<bool>,
    /// The time that the program has stood still for the compiler.
    paused: Cell<Duration>,
    has_second_processor: OnceCell<bool>,
}

impl CostModel {
    /// Adds `activity` to a function's `hotness`, and says whether it is now worth compiling.
    pub fn should_compile(&self, hotness: &Hotness, decoded: &Decoded, activity: Activity) -> bool {
        let size = decoded.size_that_has_run(0..decoded.insns.len());
        let (count, overhead, part) = match activity {
            Activity::Calls { count, beneath_compiled_code: true } => {
                (count, tuning::saved_per_crossing(), size)
            }
            Activity::Calls { count, .. } => (count, tuning::saved_per_call(), size),
            Activity::Iterations { count, body } => {
                (count, Duration::ZERO, decoded.size_that_has_run(body))
            }
        };
        let path = typical_path(part);
        let saved = (overhead + tuning::saved_per_instruction() * path) * count * SLOWDOWN;

        clock::advance(saved);
        let now = clock::since(self.paused.get());
        let last_report = hotness.last_report.replace(Some(now));
        let is_dominant = tuning::dominant_functions()
            && last_report
                .is_some_and(|last| now.saturating_sub(last) < tuning::dominant_slack() * saved);
        hotness.is_dominant.set(is_dominant);
        hotness.pace.set(last_report.map(|last| (now.saturating_sub(last)) / count));
        let saved = if is_dominant { saved * tuning::dominant_factor() } else { saved };
        hotness.saved.set(hotness.saved.get() + saved);
        self.saved.set(self.saved.get() + saved);
        if self.saved.get() < tuning::start_up_cost() {
            return false;
        }
        let factor =
            if self.has_second_processor() { 1 } else { tuning::single_processor_factor() };
        let price = tuning::cost_per_unit() + tuning::cost_per_instruction() * size as u32;
        self.saved.get() >= tuning::start_up_cost() * factor
            && hotness.saved.get() >= price * factor
    }

    pub fn note_pause(&self, time: Duration) {
        self.paused.update(|paused| paused + time);
    }

    pub fn has_second_processor(&self) -> bool {
        tuning::deterministic()
            || *self.has_second_processor.get_or_init(crate::sys::machine::has_second_processor)
    }

    /// The fuel with which baseline code loses as much as `price`.
    pub fn fuel_for(&self, price: Duration, has_deferred_inlining: bool) -> i64 {
        let nodes = match has_deferred_inlining {
            true => tuning::fuel_per_microsecond_with_calls(),
            false => tuning::fuel_per_microsecond(),
        };
        let factor =
            if self.has_second_processor() { 1 } else { tuning::single_processor_fuel_factor() };
        (price * factor).as_micros() as i64 * nodes as i64
    }

    /// Notes that baseline code has lost `price`, and says whether Cranelift is worth starting in a
    /// program that has run for `age`.
    pub fn should_promote(&self, price: Duration, age: Duration) -> bool {
        self.lost.set(self.lost.get() + price);
        let (least, most) = (tuning::min_promotion_start_up(), tuning::max_promotion_start_up());
        self.has_promoted.update(|has| has || self.lost.get() >= (age / 3).max(least).min(most));
        self.has_promoted.get()
    }
}

pub(super) fn promotion_price(nodes: usize) -> Duration {
    tuning::promotion_cost_per_unit() + tuning::promotion_cost_per_node() * nodes as u32
}

/// How many of `size` instructions one pass runs. The more there are, the more are alternatives.
pub(super) fn typical_path(size: usize) -> u32 {
    (size.min(tuning::straight_line_size()) + size.saturating_sub(tuning::straight_line_size()) / 3)
        as u32
}

/// How many failed guards it takes to waste as much as compiling again would, which took `time`.
pub(super) fn deoptimisation_limit(time: Duration) -> u32 {
    (time.div_duration_f32(tuning::cost_per_deoptimisation()) as u32)
        .max(tuning::min_deoptimisations())
        .min(tuning::max_deoptimisations())
}

impl Decoded {
    /// Roughly how many instructions with any cost the interpreter has run, among those in `range`.
    pub(super) fn size_that_has_run(&self, range: Range<usize>) -> usize {
        let mut has_run = SmallVec::<[bool; 512]>::from_elem(false, self.insns.len() + 1);
        has_run[range.start] = true;
        let mut size = 0;
        for (index, insn) in range.clone().zip(&self.insns[range]) {
            if !has_run[index] && !insn.reached.get() {
                continue;
            }
            let is_move = matches!(insn.op, Op::MoveNear | Op::LoadConstant | Op::Jump);
            size += usize::from(!is_move && !matches!(insn.op, Op::Push | Op::Push2 | Op::Push3));
            match insn.op {
                Op::Jump => has_run[insn.target()] = true,
                op => has_run[index + 1] |= !op.is_jump() && !op.ends_block(),
            }
        }
        size
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The age at which Cranelift starts, if in its first second a program loses a millisecond
    /// in each `period`.
    fn milliseconds_to_promotion(period: usize) -> Option<u64> {
        let cost_model = CostModel::default();
        let reports = |&age: &u64| {
            cost_model.should_promote(Duration::from_millis(1), Duration::from_millis(age))
        };
        (period as u64..=1000).step_by(period).find(reports)
    }

    #[test]
    fn a_loop_is_promoted_even_if_its_iterations_are_slow() {
        assert_eq!([1, 3, 4, 20].map(milliseconds_to_promotion), [3, 9, 80, 400].map(Some));
    }

    #[test]
    fn a_program_that_loses_little_does_not_start_cranelift() {
        assert_eq!(milliseconds_to_promotion(100), None);
    }
}
