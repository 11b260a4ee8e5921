//! Decides which calls are inlined.

use super::Builder;
use crate::bytecode::{CallTarget, Decoded, FuncDef, Op};
use crate::jit::ir::{NodeId, Shape};
use crate::jit::unit::DefState;
use crate::tuning::jit as tuning;

/// How much one piece of code may take in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::jit) enum Inlining {
    /// Most code runs too briefly to repay the time that large inlined functions take to compile.
    Lazy,
    Full,
}

impl Inlining {
    /// The instructions that may be inlined at `depth`, and how many with tiny functions.
    fn budgets(self, depth: usize) -> (usize, usize) {
        let budget = match (self, depth > tuning::shallow_inline_depth()) {
            (Self::Lazy, false) => tuning::lazy_inline_budget(),
            (Self::Lazy, true) => tuning::lazy_deep_inline_budget(),
            (Self::Full, false) => tuning::inline_budget(),
            (Self::Full, true) => tuning::deep_inline_budget(),
        };
        (budget, budget + if self == Self::Full { budget } else { tuning::lazy_tiny_allowance() })
    }
}

impl Builder<'_> {
    /// As `inlined_size`, which is too slow to ask at every call.
    pub fn size_of(&mut self, def: FuncDef) -> usize {
        *self.sizes.entry(def).or_insert_with(|| inlined_size(def).unwrap_or(0))
    }

    /// Whether to inline `def`, one of the `target_count` definitions that this call has reached.
    pub fn wants_to_inline(&mut self, def: FuncDef, args: &[NodeId], target_count: usize) -> bool {
        let Some(decoded) = def.decoded_if_run() else { return false };
        if !tuning::inlining()
            || self.is_generic
            || args.len() > Shape::MAX_ITEMS
            || !def.parts.accepts(args.len())
        {
            return false;
        }
        let callers = std::iter::successors(Some(self.origin), |&origin| self.graph[origin].caller);
        let repeats = callers.filter(|&origin| self.graph[origin].def == def).count();
        let (depth, size) = (self.frame.depth, self.size_of(def));
        if depth > tuning::max_inline_depth()
            || size > tuning::inline_size_higher_order()
            || !can_be_inlined(def)
            || needs_blocks(def)
        {
            return false;
        }
        let is_recursive = decoded.calls_def(def, Op::Call);
        // A tiny recursion is mostly calls, so it takes in two levels of itself. If it called
        // anything else, each copy would multiply that.
        let goes_deeper = is_recursive && size <= tuning::tiny_size() && decoded.calls_only(def);
        let is_free = size <= tuning::tiny_size() && !is_recursive;
        let limit = match () {
            () if repeats > 1 + usize::from(goes_deeper) => return false,
            () if is_free && size <= tuning::always_inline_size() && repeats == 0 => return true,
            () if is_free => usize::MAX,
            () if is_recursive && self.graph.defs[0] != def => 0,
            () if is_recursive => tuning::inline_size_recursive(),
            // Going round a cycle of functions again would only unroll it.
            () if repeats > 0 => 0,
            () if args.iter().any(|&arg| self.def_of(arg).is_some()) => {
                tuning::inline_size_higher_order()
            }
            () if DefState::of(&def).liveness(def, decoded).has_loops() => {
                tuning::inline_size_with_loop()
            }
            () => tuning::inline_size(),
        };
        size <= limit / target_count.div_ceil(2) && self.fits_budget(size, is_free)
    }

    /// Whether `size` more instructions may be inlined. If only a later compilation may, that is noted.
    fn fits_budget(&mut self, size: usize, is_tiny: bool) -> bool {
        let [fits_now, fits_later] = [self.inlining, Inlining::Full].map(|inlining| {
            let (budget, with_tiny) = inlining.budgets(self.frame.depth);
            if is_tiny { self.inlined <= with_tiny } else { self.inlined + size <= budget }
        });
        self.graph.has_deferred_inlining |= fits_later && !fits_now;
        fits_now
    }

    /// Whether to unroll a loop of `size` into `extra` more copies, each of which calls functions
    /// that come to `callees`. If so, the copies count as inlined.
    pub fn admits_copies(&mut self, extra: usize, size: usize, callees: usize) -> bool {
        // A loop that runs for longer than expected is built once more, so even one copy must be small.
        let growth = extra.max(1) * (size + callees);
        let fits = growth <= tuning::unroll_budget()
            && self.fits_budget(growth, growth <= tuning::tiny_size());
        self.inlined += if fits { extra * size } else { 0 };
        fits
    }

    /// A block is a closure that is run as soon as it is made: the body of an inlined fiber, or a
    /// loop inside one. It is part of the function being compiled, so inlining it copies nothing.
    pub fn may_inline_block(&self, def: FuncDef) -> bool {
        self.frame.depth == 1
            && !self.is_generic
            && def.parts.accepts(0)
            && can_be_inlined(def)
            && inlined_size(def)
                .is_some_and(|size| self.in_blocks + size <= tuning::fiber_inline_budget())
    }
}

fn can_be_inlined(def: FuncDef) -> bool {
    !def.is_being_debugged() && !DefState::of(&def).has_unsupported_code.get()
}

/// Whether `def` resumes a fiber that only its own compilation would inline.
fn needs_blocks(def: FuncDef) -> bool {
    let is_large = |body: &FuncDef| {
        !body.parts.defs.is_empty() || inlined_size(*body) > Some(tuning::inline_size())
    };
    let resumes = |code: &Decoded| code.insns.iter().any(|insn| insn.op == Op::Resume);
    def.parts.defs.iter().any(is_large) && def.decoded_if_run().is_some_and(resumes)
}

/// `None` if it has never run.
fn inlined_size(def: FuncDef) -> Option<usize> {
    def.decoded_if_run().map(|code| code.size_that_has_run(0..code.insns.len()))
}

pub(super) fn is_tiny(def: FuncDef) -> bool {
    inlined_size(def).is_some_and(|size| size <= tuning::tiny_size())
}

impl Decoded {
    fn calls_only(&self, def: FuncDef) -> bool {
        let mut calls = (0..self.insns.len()).filter(|&index| self.insns[index].op.is_call());
        calls.all(|index| self.targets(index).iter().all(|&target| target == CallTarget::Def(def)))
    }

    /// Whether an instruction with operation `op` has called `def`.
    pub(super) fn calls_def(&self, def: FuncDef, op: Op) -> bool {
        let calls = self.insns.iter().enumerate().filter(|(_, insn)| insn.op == op);
        calls.into_iter().any(|(index, _)| self.targets(index).contains(&CallTarget::Def(def)))
    }
}
