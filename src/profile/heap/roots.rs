//! The top-level bindings, from which a report's paths start wherever they can.

use rustc_hash::FxHashSet;

use crate::boot;
use crate::compiler::Binding;
use crate::heap::Kind;
use crate::jit::inspect::{Label, printable};
use crate::value::{Symbol, Table, Value};
use crate::vm::{Fiber, HeapGraph, ObjectId};

pub(super) struct Root {
    pub label: Label,
    pub is_core: bool,
}

/// The environments that the program runs in: those of modules and fibers, and those that the runtime
/// keeps. Any other is only data, and may itself be what has leaked.
fn environments(graph: &HeapGraph) -> FxHashSet<Table> {
    let fibers = graph.objects().filter(|&id| graph.kind(id) == Kind::Fiber);
    let of_fibers = fibers.filter_map(|id| graph.value(id)?.to::<Fiber>()?.env.get());
    let of_runtime = graph.roots().iter().filter_map(|&id| graph.value(id)?.to());
    let cache = Binding::look_up(boot::core_env(), Symbol::new("module/cache"));
    let modules = cache.and_then(|cache| cache.value().to()).into_iter().flat_map(Table::entries);
    let mut found = FxHashSet::default();
    for env in of_fibers.chain(of_runtime).chain(modules.filter_map(|(_, env)| env.to())) {
        let chain = std::iter::successors(Some(env), |env: &Table| env.proto.get());
        chain.take_while(|&env| found.insert(env)).for_each(drop);
    }
    found
}

/// An imported name has an entry that only inherits from the module's, and is left out.
fn binding(graph: &HeapGraph, name: Value, entry: Value) -> Option<(Label, ObjectId)> {
    let (name, table) = (name.to::<Symbol>()?, entry.to::<Table>()?);
    table.raw_get(keyword!("value")).non_nil().or(table.raw_get(keyword!("ref")).non_nil())?;
    let place = table.raw_get(keyword!("source-map"));
    let place = place.as_tuple().unwrap_or_default();
    let label = Label {
        name: printable(name.as_bytes()),
        source: place.first().and_then(|file| file.as_bytes()).map(|file| printable(&file)),
        line: place.get(1).and_then(|line| line.as_u32()),
    };
    Some((label, graph.id_of(Binding::from_entry(entry)?.value())?))
}

/// Each with its value. Where several have the same one, the first is the likeliest to have made it.
pub(super) fn bindings(graph: &HeapGraph) -> Vec<(Root, ObjectId)> {
    let (core, core_values, mut found) = (boot::core_env(), boot::core_lookup(), Vec::new());
    for env in environments(graph) {
        for (name, entry) in env.entries() {
            let is_core = env == core && !core_values.raw_get(name).is_nil();
            found.extend(
                binding(graph, name, entry).map(|(label, id)| (Root { label, is_core }, id)),
            );
        }
    }
    found.sort_by_cached_key(|(root, _)| (!root.is_core, root.label.line, root.label.clone()));
    found
}
