//! What holds the memory.
//!
//! ```text
//! the collector's graph -> roots (bindings first) -> forest (one holder for each object)
//!                       -> holders (rows, named by `steps`) -> text
//! ```

pub(super) mod allocations;
mod forest;
mod holders;
mod roots;
mod steps;
mod text;

use std::collections::BTreeMap;

use crate::vm::HeapGraph;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Section {
    Threads,
    Types,
    Bindings,
    Fibers,
    Containers,
    /// Of source, by what they have allocated.
    Lines,
}

#[derive(Clone, Default)]
pub(crate) struct Row {
    /// That are live.
    pub bytes: usize,
    pub objects: usize,
    /// For a holder, the bytes that nothing else keeps alive. Only the largest have it.
    pub alone: Option<usize>,
    /// For a line, the bytes that it has allocated, live or not.
    pub allocated: usize,
    /// What a holder is, such as `table of 200`.
    pub shape: String,
    /// Whether it says no more than the one holder inside it does.
    pub is_wrapper: bool,
}

/// It refers to nothing in the heap.
#[derive(Clone, Default)]
pub(crate) struct HeapReport {
    /// By name: that of a type, say, or the path to a holder.
    rows: BTreeMap<(Section, String), Row>,
    /// The threads that gave no report.
    missing: Vec<String>,
}

impl HeapReport {
    /// The most rows that one section can show.
    pub const MAX_TOP: usize = 100;

    /// Of this VM, which must be at a safepoint. `None` while its collector is locked.
    pub fn take() -> Option<Self> {
        let (graph, mut report) = (HeapGraph::of_live_objects()?, Self::default());
        let mut types: BTreeMap<&str, (usize, usize)> = BTreeMap::new();
        for id in graph.objects() {
            let (bytes, objects) = types.entry(steps::type_name(&graph, id)).or_default();
            (*bytes, *objects) = (*bytes + graph.size(id), *objects + 1);
        }
        for (name, (bytes, objects)) in types {
            let name = crate::jit::inspect::printable(name.as_bytes());
            report.add(Section::Types, name, Row { bytes, objects, ..Row::default() });
        }
        holders::add_rows(&graph, &mut report);
        allocations::add_rows(&graph, &mut report);
        Some(report)
    }

    /// Rows of the same name are summed.
    fn add(&mut self, section: Section, name: String, row: Row) {
        let key = (section, name);
        let sum = match self.rows.remove(&key) {
            None => row,
            Some(other) => Row {
                bytes: row.bytes + other.bytes,
                objects: row.objects + other.objects,
                alone: row.alone.zip(other.alone).map(|(one, other)| one + other),
                allocated: row.allocated + other.allocated,
                ..other
            },
        };
        self.rows.insert(key, sum);
    }

    /// The reports of the named threads together.
    pub(super) fn of_threads(threads: Vec<(String, Option<Self>)>) -> Self {
        let (mut all, are_several) = (Self::default(), threads.len() > 1);
        for (thread, report) in threads {
            let Some(report) = report else {
                all.missing.push(thread);
                continue;
            };
            if are_several {
                all.add(Section::Threads, thread.clone(), report.total());
            }
            for ((section, name), row) in report.rows {
                let is_own = are_several && !matches!(section, Section::Types | Section::Lines);
                all.add(section, if is_own { format!("{thread}: {name}") } else { name }, row);
            }
        }
        all
    }

    /// Roughly the memory that the report itself takes.
    pub fn footprint(&self) -> usize {
        self.rows.keys().map(|(_, name)| name.len() + 2 * size_of::<Row>()).sum()
    }

    /// The `bytes` and `objects` of the whole.
    pub fn total(&self) -> Row {
        let types = self.section(Section::Types).into_iter().map(|(_, row)| row);
        let (bytes, objects) =
            types.fold((0, 0), |sum, row| (sum.0 + row.bytes, sum.1 + row.objects));
        Row { bytes, objects, ..Row::default() }
    }

    /// Its rows and their names, the largest first.
    pub fn section(&self, wanted: Section) -> Vec<(&str, &Row)> {
        let rows =
            self.rows.iter().filter(|((section, _), row)| *section == wanted && !row.is_wrapper);
        let mut rows = Vec::from_iter(rows.map(|((_, name), row)| (name.as_str(), row)));
        rows.sort_by_key(|(_, row)| std::cmp::Reverse((row.bytes, row.allocated)));
        rows
    }
}
