//! How an object refers to those that it holds, in the program's own terms.

use std::fmt;

use rustc_hash::FxHashMap;

use super::forest::Forest;
use crate::bytecode::{FuncDef, Function};
use crate::heap::Kind;
use crate::jit::inspect::{Label, printable};
use crate::value::{Abstract, Dictionary, Keyword, Symbol, Table, Type, Value};
use crate::vm::{Fiber, HeapGraph, ObjectId};

/// A dictionary with more entries than this is a collection, and not a record with fields.
const MAX_FIELDS: usize = 64;
/// As that, where the keys are strings, numbers or symbols.
const MAX_NAMED_ENTRIES: usize = 4;
const MAX_KEY_LENGTH: usize = 40;
/// `propagate` can close a chain of fibers into a ring.
const MAX_CHAIN: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Step {
    /// Any element or value of a collection.
    Any,
    AnyKey,
    Key(Value),
    Prototype,
    Local(Symbol),
    Captured(Symbol),
    DynamicBindings,
    /// A part of a function or a fiber that has no name.
    Unnamed,
    /// To a fiber, with the line that it has reached.
    Fiber(Option<(FuncDef, Option<u32>)>),
}

impl fmt::Display for Step {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let name = |name: Symbol| printable(name.as_bytes());
        match *self {
            Self::Any => write!(out, "*"),
            Self::AnyKey => write!(out, "keys"),
            Self::Key(key) => {
                let text = key.as_bytes().map(|text| printable(&text));
                match (key.ty(), text) {
                    (Type::Keyword, Some(text)) => write!(out, ":{text}"),
                    (Type::Symbol, Some(text)) => write!(out, "'{text}"),
                    (_, Some(text)) => write!(out, "\"{text}\""),
                    (_, None) => write!(out, "{key}"),
                }
            }
            Self::Prototype => write!(out, "prototype"),
            Self::Local(local) => write!(out, "local {}", name(local)),
            Self::Captured(variable) => write!(out, "captured {}", name(variable)),
            Self::DynamicBindings => write!(out, "dynamic bindings"),
            Self::Unnamed => write!(out, "(unnamed)"),
            Self::Fiber(None) => write!(out, "fiber"),
            Self::Fiber(Some((def, line))) => {
                write!(out, "fiber in {}", Label { line, ..Label::of(def) })
            }
        }
    }
}

pub(super) fn type_name(graph: &HeapGraph, id: ObjectId) -> &'static str {
    match (graph.value(id), graph.kind(id)) {
        (Some(value), _) => value.to::<Abstract>().map_or(value.ty().name(), |it| it.ty().name()),
        (None, Kind::FuncDef) => "bytecode",
        (None, Kind::Env) => "captured variables",
        (None, _) => "symbol/keyword",
    }
}

/// `fiber`, and those that it is waiting on. A `try` makes one, so a report treats them as the same.
fn chain(fiber: Fiber) -> impl Iterator<Item = Fiber> {
    std::iter::successors(Some(fiber), |fiber| fiber.child.get()).take(MAX_CHAIN)
}

/// The innermost of the user's lines that `fiber` is at, or else the innermost of any.
pub(super) fn step_to_fiber(fiber: Fiber) -> Step {
    let (mut users, mut innermost) = (None, None);
    for fiber in Vec::from_iter(chain(fiber)).into_iter().rev() {
        let unstarted = fiber.unstarted.get().map(|function| (function.def.get(), 0));
        let frames = unstarted.is_none().then(|| fiber.frames()).into_iter().flatten();
        let frames = frames.filter_map(|frame| Some((frame.function()?.def(), frame.pc()?)));
        let mut places = unstarted.into_iter().chain(frames).peekable();
        innermost = innermost.or(places.peek().copied());
        users = users.or_else(|| places.find(|&(def, _)| Label::of(def).is_users()));
    }
    let line = |def: FuncDef, pc: usize| def.position(pc)?.line.try_into().ok();
    Step::Fiber(users.or(innermost).map(|(def, pc)| (def, line(def, pc))))
}

fn captured(function: Function, name: &mut impl FnMut(Value, Step)) {
    // A function of the core library that has not been loaded has none, and is left so.
    for span in &function.def.get().parts.symbol_map {
        let value = span.environment().and_then(|env| function.upvalue(env, span.slot as usize));
        name(value.into(), Step::Captured(span.symbol));
    }
}

fn locals(fiber: Fiber, name: &mut impl FnMut(Value, Step)) {
    name(fiber.env.get().into(), Step::DynamicBindings);
    if let Some(function) = fiber.unstarted.get() {
        return captured(function, name);
    }
    for frame in fiber.frames() {
        let Some((function, pc)) = frame.function().zip(frame.pc()) else { continue };
        let (slots, def) = (frame.slots(), function.def());
        for span in def.parts.symbol_map.iter().filter(|span| span.covers(pc)) {
            name(slots.get(span.slot as usize).copied().into(), Step::Local(span.symbol));
        }
    }
}

fn fields(dictionary: Dictionary, name: &mut impl FnMut(Value, Step)) {
    let is_name = |key: Value| match key.as_bytes() {
        Some(text) => text.len() <= MAX_KEY_LENGTH && !key.is(Type::Buffer),
        None => key.is_number(),
    };
    for (key, value) in dictionary.entries().filter(|_| dictionary.len() <= MAX_FIELDS) {
        let is_field = key.to::<Keyword>().is_some() || dictionary.len() <= MAX_NAMED_ENTRIES;
        if is_field && key.to::<Abstract>().is_none() && is_name(key) {
            name(value, Step::Key(key));
        }
    }
    dictionary.entries().for_each(|(key, _)| name(key, Step::AnyKey));
}

/// Visits what `holder` holds. The parts that a program cannot name are passed through.
pub(super) fn for_each_held(
    graph: &HeapGraph,
    forest: &Forest,
    holder: ObjectId,
    mut visit: impl FnMut(Step, ObjectId),
) {
    let mut pending = forest.children(holder).to_vec();
    let Some(value) = graph.value(holder).filter(|_| !pending.is_empty()) else { return };
    let mut names: FxHashMap<ObjectId, Step> = FxHashMap::default();
    let mut name =
        |held: Value, step: Step| _ = graph.id_of(held).map(|id| *names.entry(id).or_insert(step));
    let fibers = Vec::from_iter(value.to().into_iter().flat_map(chain));
    fibers.iter().for_each(|&fiber| locals(fiber, &mut name));
    value.to().into_iter().for_each(|function| captured(function, &mut name));
    value.to().into_iter().for_each(|dictionary| fields(dictionary, &mut name));
    name(value.to::<Table>().and_then(|table| table.proto.get()).into(), Step::Prototype);

    let is_code = value.is(Type::Fiber) || value.is(Type::Function);
    while let Some(id) = pending.pop() {
        let (held, named) = (graph.value(id), names.get(&id).copied());
        let fiber = held.and_then(Value::to::<Fiber>);
        let is_part = matches!(graph.kind(id), Kind::Env | Kind::FuncDef)
            || fiber.is_some_and(|fiber| fibers.contains(&fiber))
            || value.is(Type::Fiber) && named.is_none() && graph.kind(id) == Kind::Function;
        if is_part {
            held.and_then(Value::to).into_iter().for_each(|function| {
                captured(function, &mut |held, step| {
                    names.extend(graph.id_of(held).map(|id| (id, step)))
                });
            });
            pending.extend_from_slice(forest.children(id));
            continue;
        }
        let unnamed = if is_code { Step::Unnamed } else { Step::Any };
        visit(named.or_else(|| fiber.map(step_to_fiber)).unwrap_or(unnamed), id);
    }
}
