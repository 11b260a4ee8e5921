//! From addresses in machine code back to the program.

use std::ops::Range;

use super::Site;
use crate::bytecode::FuncDef;
use crate::jit::ir::{Entry, Origin, OriginId};
use crate::jit::observer::Observer;
use crate::jit::unit::Unit;

/// A copy of what one compilation knows of its code. It stays useful after the code is freed,
/// for as long as it is traced.
pub(crate) struct CodeMap {
    pub addresses: Range<usize>,
    /// Bytes from the stack pointer up to the frame pointer, while the code makes a call.
    pub frame_size: usize,
    entry: Site,
    positions: Vec<(u32, OriginId)>,
    origins: Vec<Origin>,
    defs: Vec<FuncDef>,
}

impl CodeMap {
    fn new(unit: &Unit) -> Self {
        let code = unit.code();
        let index = if let Entry::At(index) = unit.entry { index } else { 0 };
        let defs: rustc_hash::FxHashSet<_> = unit.origins.iter().map(|origin| origin.def).collect();
        Self {
            addresses: code.start..code.start + code.size,
            frame_size: code.frame_size,
            entry: Site { def: unit.def, index },
            positions: code.positions.clone(),
            origins: unit.origins.clone(),
            defs: defs.into_iter().chain([unit.def]).collect(),
        }
    }

    /// The frames that the instruction at `address` stands for, innermost first.
    pub fn sites_at(&self, address: usize) -> Vec<Site> {
        let offset = address - self.addresses.start;
        let after = self.positions.partition_point(|&(start, _)| start as usize <= offset);
        let id = after.checked_sub(1).map(|last| self.positions[last].1);
        match id.filter(|id| id.index() < self.origins.len()) {
            Some(id) => Site::chain(&self.origins, id).collect(),
            None => vec![self.entry],
        }
    }

    pub fn trace(&self) {
        self.defs.iter().for_each(|def| def.trace());
    }
}

/// Has `watcher` told of each piece of code before it first runs.
pub(crate) fn watch_code(watcher: fn(CodeMap)) {
    struct Watcher(fn(CodeMap));

    impl Observer for Watcher {
        fn installed(&self, unit: &Unit) {
            self.0(CodeMap::new(unit));
        }
    }
    super::observe(Watcher(watcher));
}
