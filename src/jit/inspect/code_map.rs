//! From addresses in machine code back to the program.

use std::ops::Range;
use std::time::Duration;

use super::Site;
use crate::bytecode::FuncDef;
use crate::jit::ir::{Entry, OriginId};
use crate::jit::observer::Observer;
use crate::jit::unit::{DefState, Unit};

/// What one compilation knows of its code. The sites are valid until the next collection.
pub(crate) struct CodeMap {
    pub addresses: Range<usize>,
    /// Bytes from the stack pointer up to the frame pointer, while the code makes a call.
    pub frame_size: usize,
    pub entry: Site,
    /// Which of `sites` the machine code stands for from each offset on. It may be none of them.
    pub positions: Vec<(u32, usize)>,
    /// Each with the one that it was inlined at.
    pub sites: Vec<(Site, Option<usize>)>,
    pub is_baseline: bool,
    /// How long it took to compile.
    pub time: Duration,
}

impl CodeMap {
    fn new(unit: &Unit) -> Self {
        let code = unit.code();
        let index = if let Entry::At(index) = unit.entry { index } else { 0 };
        let origins = unit.origins.iter();
        Self {
            addresses: code.start..code.start + code.size,
            frame_size: code.frame_size,
            entry: Site { def: unit.def, index },
            positions: code.positions.iter().map(|&(offset, id)| (offset, id.index())).collect(),
            sites: origins.map(|&it| (Site::of(it), it.caller.map(OriginId::index))).collect(),
            is_baseline: code.is_baseline,
            time: code.time,
        }
    }
}

/// Is given the means to make a map, which it may not need.
type CodeWatcher = fn(&dyn Fn() -> CodeMap);

/// Has `watcher` told of each piece of code before it first runs.
pub(crate) fn watch_code(watcher: CodeWatcher) {
    struct Watcher(CodeWatcher);

    impl Observer for Watcher {
        fn installed(&self, unit: &Unit) {
            self.0(&|| CodeMap::new(unit));
        }
    }
    super::observe(Watcher(watcher));
}

/// All the code that can be entered now.
pub(crate) fn installed_code() -> Vec<CodeMap> {
    let mut maps = Vec::new();
    for def in FuncDef::all().into_iter().filter(|def| def.tier.get().is_some()) {
        let entries = DefState::of(&def).entries.borrow();
        maps.extend(entries.values().filter_map(|it| it.installed.as_deref()).map(CodeMap::new));
    }
    maps
}
