//! Comparisons, conditional jumps and loops.

use super::State;
use crate::bytecode::{Insn, Observed};
use crate::value::Value;

/// Records the types in a comparison that is not of two numbers.
#[inline(always)]
pub(super) fn note_operands(insn: &Insn, left: Value, right: Value) {
    insn.observe(Observed::NOT_NUMBER);
    insn.see(left.ty());
    insn.see(right.ty());
}

impl State {
    /// Whether slots `b` and `c` are equal.
    #[inline(always)]
    pub unsafe fn equals(&self) -> bool {
        let insn = &*self.pc;
        let (left, right) = (self.slot(insn.b), self.slot(insn.c));
        if !left.is_number() || !right.is_number() {
            note_operands(insn, left, right);
        }
        left.equals(right)
    }

    /// Whether slot `b` equals the instruction's number. Any other type reads as a NaN, and does not.
    #[inline(always)]
    pub unsafe fn equals_immediate(&self) -> bool {
        let insn = &*self.pc;
        self.slot(insn.b).to_f64() == insn.constant().to_f64()
    }
}

/// Evaluates to `b $operator $right`. Without `$right`, that is slot `c`.
macro_rules! compare {
    ($state:ident, $operator:tt) => {
        compare!($state, $operator, $state.slot((*$state.pc).c))
    };
    ($state:ident, $operator:tt, $right:expr) => {{
        let insn = &*$state.pc;
        let (left, right) = ($state.slot(insn.b), $right);
        if left.is_number() && right.is_number() {
            left.to_f64() $operator right.to_f64()
        } else {
            branches::note_operands(insn, left, right);
            attempt!($state, Ok::<_, Raise>(left.compare(right))) $operator Ordering::Equal
        }
    }};
}

/// Produces -1, 0 or 1.
macro_rules! three_way_compare {
    ($state:ident) => {{
        let insn = &*$state.pc;
        let (left, right) = ($state.slot(insn.b), $state.slot(insn.c));
        if !left.is_number() || !right.is_number() {
            branches::note_operands(insn, left, right);
        }
        produce!($state, attempt!($state, Ok::<_, Raise>(left.compare(right))) as i32)
    }};
}

/// Runs the conditional jump at `$jump`. It marks where it leads, as the JIT omits code that never ran.
macro_rules! branch {
    ($state:ident, $jump:expr, $taken:expr) => {{
        let jump: *const Insn = $jump;
        if $taken {
            let target = (*jump).destination();
            (*target).reached.set(true);
            go!($state, target);
        }
        (*jump.add(1)).reached.set(true);
        // The fence keeps this a branch. A conditional move would stall the next dispatch.
        std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
        go!($state, jump.add(1))
    }};
}

/// The superinstruction of a comparison, perhaps a copy of its result, and a `JumpIfNot`.
macro_rules! test_and_jump {
    ($state:ident, $holds:expr) => {{
        let holds: bool = $holds;
        $state.set_slot((*$state.pc).a, holds.into());
        let mut jump = $state.pc.add(1);
        if (*jump).op == Op::MoveNear {
            $state.set_slot((*jump).a, holds.into());
            jump = jump.add(1);
        }
        branch!($state, jump, !holds)
    }};
}

/// Polls, and counts down an iteration. At zero, the frame moves to compiled code if there is any:
/// on-stack replacement. That code runs the function to its end.
macro_rules! loop_header {
    ($state:ident) => {{
        let (insn, fiber) = (&*$state.pc, $state.fiber);
        poll!($state);
        insn.countdown().set(insn.countdown().get() - 1);
        if insn.countdown().get() == 0
            && let Some(entry) = tier::entry_for_loop(fiber, $state.frame(), insn)
            && $state.index_of($state.top) == $state.frame().end()
        {
            let frame = $state.frame();
            let value = tier::continue_compiled(fiber, frame, entry)
                .inspect_err(|raise| tier::note_loop_exit(insn, raise.signal))?;
            if frame.base == $state.floor {
                return Ok(value);
            }
            $state.reload();
            $state.pc = $state.header().pc.get();
            produce!($state, value);
        }
        advance!($state)
    }};
}

/// Runs the jump at `$jump` to a loop's header, and skips the header if it would only count.
macro_rules! back_edge {
    ($state:ident, $jump:expr) => {{
        let header = (*$jump).destination();
        let countdown = (*header).countdown().get() - 1;
        if countdown == 0 || $state.safepoint.has_requests() {
            go!($state, header);
        }
        (*header).countdown().set(countdown);
        go!($state, header.add(1))
    }};
}
