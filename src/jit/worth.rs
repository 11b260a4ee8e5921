//! Whether compiling something is likely to pay.
//!
//! Code is expected to run for a few times as long again as it has so far. So it is compiled once
//! the time that compiled code would have saved until now is a fair share of what compiling costs.
//! The figures are fitted to whole runs of other people's programs.

use std::cell::{Cell, OnceCell};
use std::ops::{Range, RangeInclusive};
use std::time::{Duration, Instant};

use smallvec::SmallVec;

use crate::bytecode::{Decoded, Op};

/// What all functions together must have earned before the first is compiled, which also costs a
/// thread, and the time and memory to bring the compiler in.
const START_UP: Duration = Duration::from_millis(2);
/// What one function must have earned.
const PER_UNIT: Duration = Duration::from_micros(30);
const PER_INSTRUCTION: Duration = Duration::from_nanos(1200);
/// As those, for what baseline code must have lost to be promoted. Cranelift takes megabytes, so it
/// starts only in a program that has lost several times what that costs, or a good share of its time.
/// Losses are counted in nodes, so a loop that waits for memory never shows such a share.
const PROMOTION_START_UP: RangeInclusive<Duration> =
    Duration::from_millis(3)..=Duration::from_millis(20);
const PROMOTION_PER_UNIT: Duration = Duration::from_micros(200);
const PROMOTION_PER_NODE: Duration = Duration::from_micros(2);
/// How many nodes baseline code runs for each microsecond that it loses.
const NODES_PER_MICROSECOND: i64 = 100_000;
/// The same for code with calls that were not inlined.
const NODES_PER_MICROSECOND_WITH_CALLS: i64 = 3_000;
/// With no second processor, the program waits for every compilation.
const SHARED_PROCESSOR_FACTOR: u32 = 6;
/// The same for code that has proved hot, and so is less of a gamble.
const SHARED_PROCESSOR_FUEL_FACTOR: u32 = 3;
/// Nanoseconds saved on each instruction that has a cost, and on a call besides.
const SAVED_PER_INSTRUCTION: u64 = 2;
const SAVED_PER_CALL: u64 = 6;
const SAVED_PER_NODE: u64 = 1;
/// A call from compiled code to interpreted code sets up a whole interpreter.
const SAVED_PER_CROSSING: u64 = 24;
/// An unoptimised interpreter has that much more to save.
const SLOWDOWN: u32 = if cfg!(debug_assertions) { 24 } else { 1 };
/// Code that has the processor to itself is a kernel. It is likely to go on, and to gain much.
const KERNEL_FACTOR: u32 = 16;
/// How much more time than compiled code would save may pass in a kernel. A busy host needs this much.
const KERNEL_SLACK: u32 = 8;

/// What has run since the JIT last heard of a function.
pub(super) enum Activity {
    Calls { count: u32, beneath_compiled_code: bool },
    Iterations { count: u32, body: Range<usize>, are_few_per_call: bool },
}

/// The estimates for one function.
#[derive(Default)]
pub(super) struct Account {
    saved: Cell<Duration>,
    last_report: Cell<Option<Instant>>,
    is_kernel: Cell<bool>,
    /// The time from one call or iteration to the next, between the last two reports.
    pace: Cell<Option<Duration>>,
    has_hot_loop: Cell<bool>,
}

impl Account {
    /// Whether the function, which with what it has inlined comes to this many `nodes`, has the
    /// processor to itself.
    pub fn is_kernel(&self, nodes: usize) -> bool {
        let saved = Duration::from_nanos(SAVED_PER_NODE * typical_path(nodes)) * SLOWDOWN;
        self.is_kernel.get() || self.pace.get().is_some_and(|pace| pace < KERNEL_SLACK * saved)
    }

    /// Whether this function is lately called in quick succession, a fair share as often as `other`'s.
    pub fn keeps_up_with(&self, other: &Self) -> bool {
        const SHARE: u32 = 8;
        const SLOWEST: Duration = Duration::from_micros(6);
        let keeps_up = |(own, other)| own <= (SLOWEST * SLOWDOWN).min(SHARE * other);
        !self.has_hot_loop.get() && self.pace.get().zip(other.pace.get()).is_some_and(keeps_up)
    }
}

/// The estimates for the whole program.
#[derive(Default)]
pub(super) struct Ledger {
    saved: Cell<Duration>,
    lost: Cell<Duration>,
    has_promoted: Cell<bool>,
    /// The time that the program has stood still for the compiler.
    paused: Cell<Duration>,
    has_second_processor: OnceCell<bool>,
}

impl Ledger {
    /// Adds `activity` to a function's `account`, and says whether it has now earned a compilation.
    pub fn has_earned(&self, account: &Account, decoded: &Decoded, activity: Activity) -> bool {
        let size = decoded.size_that_has_run(0..decoded.insns.len());
        let is_hot_loop = matches!(activity, Activity::Iterations { are_few_per_call: false, .. });
        account.has_hot_loop.set(is_hot_loop);
        let (count, overhead, part) = match activity {
            Activity::Calls { count, beneath_compiled_code: true } => {
                (count, SAVED_PER_CROSSING, size)
            }
            Activity::Calls { count, .. } => (count, SAVED_PER_CALL, size),
            Activity::Iterations { count, body, .. } => (count, 0, decoded.size_that_has_run(body)),
        };
        let path = typical_path(part);
        let saved =
            Duration::from_nanos(overhead + SAVED_PER_INSTRUCTION * path) * count * SLOWDOWN;

        let now = Instant::now() - self.paused.get();
        let last_report = account.last_report.replace(Some(now));
        let is_kernel = last_report.is_some_and(|last| now - last < KERNEL_SLACK * saved);
        account.is_kernel.set(is_kernel);
        account.pace.set(last_report.map(|last| (now - last) / count));
        let saved = if is_kernel { saved * KERNEL_FACTOR } else { saved };
        account.saved.set(account.saved.get() + saved);
        self.saved.set(self.saved.get() + saved);
        if self.saved.get() < START_UP {
            return false;
        }
        let factor = if self.has_second_processor() { 1 } else { SHARED_PROCESSOR_FACTOR };
        let price = PER_UNIT + PER_INSTRUCTION * size as u32;
        self.saved.get() >= START_UP * factor && account.saved.get() >= price * factor
    }

    pub fn note_pause(&self, time: Duration) {
        self.paused.update(|paused| paused + time);
    }

    pub fn has_second_processor(&self) -> bool {
        *self.has_second_processor.get_or_init(crate::libc_safe::has_second_processor)
    }

    /// The fuel with which baseline code loses as much as `price`.
    pub fn fuel_for(&self, price: Duration, has_spared_calls: bool) -> i64 {
        let nodes = match has_spared_calls {
            true => NODES_PER_MICROSECOND_WITH_CALLS,
            false => NODES_PER_MICROSECOND,
        };
        let factor = if self.has_second_processor() { 1 } else { SHARED_PROCESSOR_FUEL_FACTOR };
        (price * factor).as_micros() as i64 * nodes
    }

    /// Notes that baseline code has lost `price`, and says whether Cranelift is worth starting in a
    /// program that has run for `age`.
    pub fn has_earned_promotion(&self, price: Duration, age: Duration) -> bool {
        self.lost.set(self.lost.get() + price);
        let (least, most) = PROMOTION_START_UP.into_inner();
        self.has_promoted.update(|has| has || self.lost.get() >= (age / 3).clamp(least, most));
        self.has_promoted.get()
    }
}

pub(super) fn promotion_price(nodes: usize) -> Duration {
    PROMOTION_PER_UNIT + PROMOTION_PER_NODE * nodes as u32
}

/// How many of `size` instructions one pass runs. The more there are, the more are alternatives.
pub(super) fn typical_path(size: usize) -> u64 {
    const STRAIGHT: usize = 24;
    (size.min(STRAIGHT) + size.saturating_sub(STRAIGHT) / 3) as u64
}

/// How many failed guards it takes to waste as much as compiling again would, which took `time`.
pub(super) fn patience(time: Duration) -> u32 {
    const PER_FAILURE: Duration = Duration::from_micros(2);
    (time.div_duration_f32(PER_FAILURE) as u32).clamp(50, 5000)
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
        let ledger = Ledger::default();
        let reports = |&age: &u64| {
            ledger.has_earned_promotion(Duration::from_millis(1), Duration::from_millis(age))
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
