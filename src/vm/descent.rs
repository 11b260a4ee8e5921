//! The limit on recursion, which counts the heap that a recursion fills as well as its stack.
//!
//! Nothing records which frame made an object. So the heap's growth between two collections is
//! charged to the deepest running fiber, as far as that has deepened. A program that merely
//! holds much data is charged little, since the charge is bounded by the growth of the stack.

use super::{Fiber, MAX_NESTING, vm};
use crate::heap::heap;
use crate::value::Value;

/// The most bytes that one recursion may take.
const LIMIT: usize = 3 << 29;
/// The most values on one fiber's stack, whatever its own limit says.
pub(super) const MAX_STACK: usize = LIMIT / size_of::<Value>();

/// The most heap that is charged for each byte of stack: about 20 KB for a small frame.
const MAX_CHARGE_RATIO: usize = 256;
/// The most that can be charged without the stack deepening again. Collections come sooner than
/// this in a real descent, so any more is data that the program has for other reasons.
const MAX_ALLOWANCE: usize = 512 << 20;
/// A smaller stack cannot be charged enough to matter.
const SMALL_STACK: usize = LIMIT / MAX_CHARGE_RATIO / 4;

/// One measurement of a recursion, in bytes.
#[derive(Clone, Copy, Default)]
pub(super) struct Descent {
    /// The fiber's address, which is only compared.
    fiber: usize,
    stack: usize,
    /// All of the heap but the fiber's stack.
    heap: usize,
    charged: usize,
    /// What may still be charged for the depth so far. Compiled frames reach the fiber in
    /// batches, so its stack can stand still between two collections.
    allowance: usize,
}

fn bytes(values: u32) -> usize {
    values as usize * size_of::<Value>()
}

impl Descent {
    /// With no recursion under way.
    fn level(heap: usize) -> Self {
        Self { heap, ..Self::default() }
    }

    /// The measurement of `fiber` now, given that `self` is the last one.
    fn advanced_to(self, fiber: Fiber) -> Self {
        let (address, stack) = (fiber.header.address(), bytes(fiber.top.get()));
        let heap = heap().in_use().saturating_sub(bytes(fiber.capacity.get()));
        let last = if address == self.fiber { self } else { Self::level(self.heap) };
        let kept = last.charged.saturating_sub(last.heap.saturating_sub(heap));
        let charged = kept.saturating_mul(stack.min(last.stack)) / last.stack.max(1);
        let allowance = (last.allowance + MAX_CHARGE_RATIO * stack)
            .saturating_sub(MAX_CHARGE_RATIO * last.stack)
            .min(MAX_ALLOWANCE);
        let charge = heap.saturating_sub(last.heap).min(allowance);
        Self {
            fiber: address,
            stack,
            heap,
            charged: charged + charge,
            allowance: allowance - charge,
        }
    }

    /// Marking needs lists of up to a quarter of what it marks.
    fn total(self) -> usize {
        self.stack + self.charged + self.charged / 4
    }
}

/// Measures the deepest running fiber after a collection, and gives the most garbage to allow next.
/// The limit on recursion would mean little if garbage could double it.
pub(super) fn measure() -> usize {
    let (vm, last) = (vm(), vm().descent.get());
    // The bound ends a chain that `propagate` has closed into a ring.
    let resumed = std::iter::successors(vm.root_fiber.get(), |fiber| fiber.child.get());
    let running = resumed.take(MAX_NESTING as usize).chain(vm.fiber.get());
    let now = match running.max_by_key(|fiber| fiber.top.get()) {
        Some(deepest) => last.advanced_to(deepest),
        None => Descent::level(heap().in_use()),
    };
    vm.descent.set(now);
    // A recursion that has just failed is often still held by its handler, and about to die.
    let is_deep = now.total().max(last.total()) > LIMIT / 8;
    if is_deep { LIMIT.max(heap().old_bytes()) / 8 } else { usize::MAX }
}

/// The capacity to give the stack of `fiber`, which needs `size` values. `None` is an overflow.
/// With `keeps_old`, the outgrown stack cannot be freed yet.
pub(super) fn next_capacity(fiber: Fiber, size: usize, keeps_old: bool) -> Option<usize> {
    let capacity = fiber.capacity.get() as usize;
    let mut wanted = 2 * capacity;
    if bytes(fiber.capacity.get()) > SMALL_STACK {
        let descent = vm().descent.get().advanced_to(fiber);
        if vm().collector.is_locked() {
            // No collection will measure it.
            vm().descent.set(descent);
        }
        let total = descent.total() + if keeps_old { descent.stack } else { 0 };
        if total > LIMIT {
            return None;
        }
        // The limit is checked only here, so stop at about the depth that will reach it.
        let at_limit = fiber.top.get() as usize * LIMIT / total.max(1);
        wanted = wanted.min(at_limit).max(capacity + capacity / 32);
    }
    (size <= MAX_STACK).then(|| wanted.max(size).next_multiple_of(16).min(MAX_STACK))
}
