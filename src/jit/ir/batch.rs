//! A way to run several iterations of a small loop at once.

use super::{BlockId, NodeId};

/// Batches run ahead of their loop, which finishes what they leave. They have no exits. Where a
/// guard fails, the loop takes over from before that iteration, and leaves by itself if it must.
pub(in crate::jit) struct Batch {
    /// The loop's poll, which a batch makes once.
    pub poll: Option<NodeId>,
    /// What each iteration does, without the test that would end the loop.
    pub nodes: Vec<NodeId>,
    /// The block whose jump gives the next iteration's variables.
    pub latch: BlockId,
    /// By variable, what an iteration adds to it, if that is a constant.
    pub strides: Vec<Option<i64>>,
    pub room: Room,
    /// The conversions among `nodes` that do not check for a number.
    pub unchecked: Vec<NodeId>,
    /// The variables that end up as NaNs wherever a check that is left out would have failed.
    pub sums: Vec<usize>,
    /// Whether an iteration stores anything, and so cannot be run again.
    pub has_effects: bool,
}

/// The loop has a whole batch to go if `lesser + gap <= greater`.
pub(in crate::jit) struct Room {
    pub lesser: NodeId,
    pub greater: NodeId,
    pub gap: i64,
}

impl Batch {
    pub const ITERATIONS: i64 = 4;
}
