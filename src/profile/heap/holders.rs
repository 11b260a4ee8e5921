//! The bindings, fibers and containers that hold most.
//!
//! Objects with the same path are one row, and a path says `*` for any element of a collection. So a
//! leak that is spread over many small arrays adds up, and has the same name in every report.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::forest::Forest;
use super::roots::{self, Root};
use super::steps::{Step, for_each_held, step_to_fiber, type_name};
use super::{HeapReport, Row, Section};
use crate::heap::Kind;
use crate::jit::inspect::printable;
use crate::value::{Dictionary, Value};
use crate::vm::{HeapGraph, ObjectId};

/// Less than this is not looked into.
const MIN_BYTES: usize = 4096;
/// The core library's bindings are one row, apart from any that the program has made larger than this.
const LARGEST_CORE_BINDING: usize = 512 << 10;
const CORE: &str = "(the core library)";
const MAX_STEPS: usize = 10;
/// A server's handler may be wrapped in a closure for each of its middlewares. Those steps are extra.
const MAX_CLOSURES: usize = 50;
/// A holder is only a wrapper if this many tenths of its bytes are beneath one step.
const WRAPPER_TENTHS: usize = 9;

/// The objects that have one path.
struct Group {
    root: String,
    steps: Vec<Step>,
    section: Section,
    members: Vec<ObjectId>,
    bytes: usize,
    is_wrapper: bool,
}

impl Group {
    fn new(graph: &HeapGraph, forest: &Forest, root: String, members: Vec<ObjectId>) -> Self {
        let are_fibers = members.iter().all(|&id| graph.kind(id) == Kind::Fiber);
        let section = if are_fibers { Section::Fibers } else { Section::Containers };
        let bytes = forest.held(&members);
        Self { root, steps: Vec::new(), section, members, bytes, is_wrapper: false }
    }

    /// In a list or a tree, the same field would only come up again and again.
    fn is_worth_opening(&self) -> bool {
        let is_closure = |step: &Step| matches!(step, Step::Captured(_));
        let closures = self.steps.iter().filter(|step| is_closure(step)).count();
        let is_repeat = self.steps.split_last().is_some_and(|(last, earlier)| {
            *last != Step::Any && !is_closure(last) && earlier.contains(last)
        });
        self.bytes >= MIN_BYTES
            && self.root != CORE
            && closures < MAX_CLOSURES
            && self.steps.len() - closures < MAX_STEPS
            && !is_repeat
    }

    fn path(&self) -> String {
        let runs = self.steps.chunk_by(|one, next| one == next && *one != Step::Any);
        runs.fold(self.root.clone(), |path, run| match run.len() {
            1 => format!("{path} > {}", run[0]),
            count => format!("{path} > {} ({count} times)", run[0]),
        })
    }

    fn open(&self, graph: &HeapGraph, forest: &Forest) -> Vec<Self> {
        let mut by_step: FxHashMap<Step, Vec<ObjectId>> = FxHashMap::default();
        for &holder in &self.members {
            for_each_held(graph, forest, holder, |step, id| {
                by_step.entry(step).or_default().push(id)
            });
        }
        by_step.retain(|_, members| forest.held(members) >= MIN_BYTES);
        let inner = |(step, members): (Step, Vec<ObjectId>)| Self {
            steps: [&self.steps[..], &[step]].concat(),
            ..Self::new(graph, forest, self.root.clone(), members)
        };
        by_step.into_iter().map(inner).collect()
    }

    /// Such as `table of 20`, or `300 arrays of 9000 in all`.
    fn shape(&self, graph: &HeapGraph) -> String {
        let name = type_name(graph, self.members[0]);
        let is_uniform = self.members.iter().all(|&id| type_name(graph, id) == name);
        let length = |value: Value| {
            value.as_indexed().map(|it| it.len()).or(value.to().map(Dictionary::len))
        };
        let lengths = self.members.iter().map(|&id| graph.value(id).and_then(length));
        let name = if is_uniform { printable(name.as_bytes()) } else { "value".into() };
        match (self.members.len(), lengths.sum::<Option<usize>>()) {
            (1, Some(length)) => format!("{name} of {length}"),
            (1, None) if self.section == Section::Fibers => String::new(),
            (1, None) => name,
            (count, Some(length)) => format!("{count} {name}s of {length} in all"),
            (count, None) => format!("{count} {name}s"),
        }
    }
}

/// The groups that paths start from.
fn root_groups(graph: &HeapGraph, forest: &mut Forest) -> Vec<Group> {
    let mut by_name: BTreeMap<(bool, String), Vec<ObjectId>> = BTreeMap::new();
    for (Root { label, is_core }, id) in forest.grow(roots::bindings(graph)) {
        let is_usual = is_core && forest.held(&[id]) < LARGEST_CORE_BINDING;
        let name = if is_usual { CORE.into() } else { label.to_string() };
        by_name.entry((true, name)).or_default().push(id);
    }
    // What a fiber is working on is likely to be on the native stack too, where it has no name.
    let (fibers, others): (Vec<_>, Vec<_>) = graph
        .roots()
        .iter()
        .map(|&id| ((), id))
        .partition(|root| graph.kind(root.1) == Kind::Fiber);
    let (waited_on, others): (Vec<_>, Vec<_>) =
        others.into_iter().partition(|root| graph.kind(root.1) == Kind::Abstract);
    for roots in [fibers, waited_on, others] {
        for ((), id) in forest.grow(roots) {
            let name = match graph.value(id).and_then(Value::to) {
                Some(fiber) => step_to_fiber(fiber).to_string(),
                None => printable(type_name(graph, id).as_bytes()),
            };
            by_name.entry((false, format!("(runtime) > {name}"))).or_default().push(id);
        }
    }
    let group = |((is_binding, path), members): ((bool, String), Vec<ObjectId>)| {
        let group = Group::new(graph, forest, path, members);
        Group { section: if is_binding { Section::Bindings } else { group.section }, ..group }
    };
    by_name.into_iter().map(group).collect()
}

pub(super) fn add_rows(graph: &HeapGraph, report: &mut HeapReport) {
    let mut forest = Forest::new(graph);
    let (mut pending, mut groups) = (root_groups(graph, &mut forest), Vec::new());
    while let Some(mut group) = pending.pop() {
        let inner = if group.is_worth_opening() { group.open(graph, &forest) } else { Vec::new() };
        let stands_for_it = |inner: &Group| {
            inner.bytes * 10 >= group.bytes * WRAPPER_TENTHS
                && (inner.members.len() <= group.members.len() || inner.section == Section::Fibers)
        };
        group.is_wrapper = group.section == Section::Containers && inner.iter().any(stands_for_it);
        pending.extend(inner);
        groups.push(group);
    }
    groups.sort_by_key(|group| (group.section, group.is_wrapper, Reverse(group.bytes)));
    for section in groups.chunk_by(|one, other| one.section == other.section) {
        for (rank, group) in section.iter().enumerate() {
            let is_shown = rank < HeapReport::MAX_TOP && !group.is_wrapper;
            let row = Row {
                bytes: group.bytes,
                objects: group.members.len(),
                alone: is_shown.then(|| forest.held_alone(&group.members)),
                shape: group.shape(graph),
                is_wrapper: group.is_wrapper,
                ..Row::default()
            };
            report.add(group.section, group.path(), row);
        }
    }
}
