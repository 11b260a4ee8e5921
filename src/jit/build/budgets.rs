//! Decides which calls are inlined.

use super::Builder;
use crate::bytecode::{CallTarget, Decoded, FuncDef, Op};
use crate::jit::ir::{NodeId, Shape};
use crate::jit::unit::DefState;

/// Sizes count the instructions that have run. A function this small costs less than its call.
const TINY: usize = 14;
/// One this small also compiles faster than its call, so no budget stops it.
const MINUTE: usize = 3;
const SMALL: usize = 70;
/// A call is cheap beside a loop, so only short loops are worth copying.
const SMALL_WITH_LOOP: usize = 30;
/// Passing a known function is the best reason to inline, since it can be inlined in turn.
const HIGHER_ORDER: usize = 120;
const RECURSIVE: usize = 40;
/// What unrolling may add to one loop.
const UNROLLED: usize = 80;
/// What all the [blocks](Builder::may_inline_block) of a function may come to.
const BLOCKS: usize = 600;
/// Calls that are nested deeper than this multiply, and each runs less often. They share less.
const SHALLOW: usize = 2;
const MAX_DEPTH: usize = 8;

/// How much one piece of code may take in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::jit) enum Inlining {
    /// Most code runs too briefly to repay the time that large inlined functions take to compile.
    Sparing,
    Full,
}

impl Inlining {
    /// The instructions that may be inlined at `depth`, and how many with tiny functions.
    fn budgets(self, depth: usize) -> (usize, usize) {
        match (self, depth > SHALLOW) {
            (Self::Sparing, false) => (60, 200),
            (Self::Sparing, true) => (40, 160),
            (Self::Full, false) => (400, 800),
            (Self::Full, true) => (160, 320),
        }
    }
}

impl Builder<'_> {
    /// As `inlined_size`, which is too slow to ask at every call.
    pub fn size_of(&mut self, def: FuncDef) -> usize {
        *self.sizes.entry(def).or_insert_with(|| inlined_size(def).unwrap_or(0))
    }

    /// Whether to inline `def`, one of `rivals` definitions that this call has reached.
    pub fn wants_to_inline(&mut self, def: FuncDef, args: &[NodeId], rivals: usize) -> bool {
        let Some(decoded) = def.decoded_if_run() else { return false };
        if self.cautious || args.len() > Shape::MAX_ITEMS || !def.parts.accepts(args.len()) {
            return false;
        }
        let callers = std::iter::successors(Some(self.origin), |&origin| self.graph[origin].caller);
        let repeats = callers.filter(|&origin| self.graph[origin].def == def).count();
        let (depth, size) = (self.frame.depth, self.size_of(def));
        if depth > MAX_DEPTH || size > HIGHER_ORDER || !can_be_inlined(def) || needs_blocks(def) {
            return false;
        }
        let is_recursive = decoded.calls_def(def, Op::Call);
        // A tiny recursion is mostly calls, so it takes in two levels of itself. If it called
        // anything else, each copy would multiply that.
        let goes_deeper = is_recursive && size <= TINY && decoded.calls_only(def);
        let is_free = size <= TINY && !is_recursive;
        let limit = match () {
            () if repeats > 1 + usize::from(goes_deeper) => return false,
            () if is_free && size <= MINUTE && repeats == 0 => return true,
            () if is_free => usize::MAX,
            () if is_recursive && self.graph.defs[0] != def => 0,
            () if is_recursive => RECURSIVE,
            // Going round a cycle of functions again would only unroll it.
            () if repeats > 0 => 0,
            () if args.iter().any(|&arg| self.def_of(arg).is_some()) => HIGHER_ORDER,
            () if DefState::of(def).liveness(def, decoded).has_loops() => SMALL_WITH_LOOP,
            () => SMALL,
        };
        let [fits_now, fits_later] = [self.inlining, Inlining::Full].map(|inlining| {
            let (budget, with_tiny) = inlining.budgets(depth);
            size <= limit / rivals.div_ceil(2)
                && self.inlined <= with_tiny
                && (is_free || self.inlined + size <= budget)
        });
        self.graph.has_spared_calls |= fits_later && !fits_now;
        fits_now
    }

    /// Whether to unroll a loop of `size` into `extra` more copies, each of which calls functions
    /// that come to `callees`. If so, the copies count as inlined.
    pub fn admits_copies(&mut self, extra: usize, size: usize, callees: usize) -> bool {
        // A loop that runs for longer than expected is built once more, so even one copy must be small.
        let growth = extra.max(1) * (size + callees);
        let [fits_now, fits_later] = [self.inlining, Inlining::Full].map(|inlining| {
            let (budget, with_tiny) = inlining.budgets(self.frame.depth);
            match growth {
                ..=TINY => self.inlined <= with_tiny,
                _ => growth <= UNROLLED && self.inlined + growth <= budget,
            }
        });
        self.graph.has_spared_calls |= fits_later && !fits_now;
        self.inlined += if fits_now { extra * size } else { 0 };
        fits_now
    }

    /// A block is a closure that is run as soon as it is made: the body of an inlined fiber, or a
    /// loop inside one. It is part of the function being compiled, so inlining it copies nothing.
    pub fn may_inline_block(&self, def: FuncDef) -> bool {
        self.frame.depth == 1
            && !self.cautious
            && def.parts.accepts(0)
            && can_be_inlined(def)
            && inlined_size(def).is_some_and(|size| self.in_blocks + size <= BLOCKS)
    }
}

fn can_be_inlined(def: FuncDef) -> bool {
    !def.is_being_debugged() && !DefState::of(def).has_dead_end.get()
}

/// Whether `def` resumes a fiber that only its own compilation would inline.
fn needs_blocks(def: FuncDef) -> bool {
    let is_large =
        |body: &FuncDef| !body.parts.defs.is_empty() || inlined_size(*body) > Some(SMALL);
    let resumes = |code: &Decoded| code.insns.iter().any(|insn| insn.op == Op::Resume);
    def.parts.defs.iter().any(is_large) && def.decoded_if_run().is_some_and(resumes)
}

/// `None` if it has never run.
fn inlined_size(def: FuncDef) -> Option<usize> {
    def.decoded_if_run().map(|code| code.size_that_has_run(0..code.insns.len()))
}

pub(in crate::jit) fn is_small(def: FuncDef) -> bool {
    inlined_size(def).is_some_and(|size| size <= SMALL)
}

pub(super) fn is_tiny(def: FuncDef) -> bool {
    inlined_size(def).is_some_and(|size| size <= TINY)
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
