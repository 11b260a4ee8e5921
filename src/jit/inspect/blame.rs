//! Says why a guard failed, in terms of the program's own variables.
//!
//! An exit resumes some way before the instruction whose guard failed, so the moves and lookups
//! in between are replayed. A variable is blamed only if its value really is one that the guard
//! rejects.

use super::site::printable;
use super::{Label, Site};
use crate::bytecode::{Decoded, Function, Insn, NumberKinds, Op};
use crate::jit::ir::Reason;
use crate::value::{Keyword, Type, TypeSet, Value};
use crate::vm;

/// A value that the replay is sure of.
#[derive(Clone)]
struct Known {
    value: Value,
    /// Where it came from, for a slot that has no name of its own.
    name: Option<String>,
}

impl Known {
    fn subject(&self, otherwise: &str) -> String {
        self.name.clone().unwrap_or_else(|| otherwise.into())
    }
}

/// `resume` is where the innermost frame carries on with `slots`, and `chain` is the guard's
/// instruction followed by the calls that it was inlined through.
pub(super) fn blame(
    reason: Reason,
    chain: &[Site],
    resume: Site,
    slots: &[Value],
) -> Option<String> {
    if reason == Reason::LoopVariable {
        return loop_variable(resume, slots);
    }
    let guard = *chain.iter().find(|site| site.def == resume.def && site.index >= resume.index)?;
    let mut replay = Replay::new(slots);
    for index in resume.index..guard.index {
        replay.step(Site { index, ..resume })?;
    }
    let insn = guard.insn()?;
    let mut operands: Vec<_> = insn.reads().map(|slot| replay.read(guard, slot)).collect();
    if insn.op.is_call() {
        operands.append(&mut replay.pushed);
    }
    let is_inlined = guard != chain[0];
    match reason {
        Reason::NotNumber => {
            let culprit = numeric(insn, operands).find(|known| !known.value.is_number())?;
            Some(format!(
                "{} was a number, then {}",
                culprit.subject("an operand"),
                kind(culprit.value)
            ))
        }
        Reason::NotInteger => {
            let culprit = numeric(insn, operands).find(|known| known.value.as_i53().is_none())?;
            Some(format!(
                "{} was an integer, then {}",
                culprit.subject("an operand"),
                shown(culprit.value)
            ))
        }
        _ if is_inlined => None,
        Reason::OtherType => {
            let is_method =
                insn.op.is_call() && operands.first()?.as_ref()?.value.is(Type::Keyword);
            let culprit = operands.get(usize::from(is_method))?.as_ref()?;
            let mut before = insn.seen.get().without(culprit.value.ty().set());
            if is_method {
                before = before.without(Type::Keyword.set());
            }
            let before: Vec<_> = before.iter().map(with_article).collect();
            let (subject, now) = (culprit.subject("a value"), kind(culprit.value));
            (!before.is_empty())
                .then(|| format!("{subject} was {}, then {now}", before.join(" or ")))
        }
        Reason::OtherCallee => {
            let callee = operands.first()?.as_ref()?;
            let name = Label::of(callee.value.to::<Function>()?.def());
            Some(format!("{} became another function, {name}", callee.subject("the callee")))
        }
        Reason::OutOfBounds | Reason::KeyMoved => {
            let container = operands.first()?.as_ref()?;
            let key = if matches!(insn.op, Op::GetIndex | Op::PutIndex) {
                insn.constant()
            } else {
                operands.get(1)?.as_ref()?.value
            };
            match reason {
                Reason::OutOfBounds if key.is_number() => {
                    Some(format!("index {key} was outside {}", container.subject("its container")))
                }
                Reason::KeyMoved if container.value.is_in(TypeSet::DICTIONARY) => Some(format!(
                    "{} had another layout, so {} was not where it had been",
                    container.subject("a table or struct"),
                    shown(key)
                )),
                _ => None,
            }
        }
        _ => None,
    }
}

/// The operands that `insn` may want to be numbers.
fn numeric(insn: &Insn, operands: Vec<Option<Known>>) -> impl Iterator<Item = Known> {
    let has_container =
        insn.op.is_call() || matches!(insn.op, Op::Get | Op::In | Op::Put | Op::Next);
    operands.into_iter().skip(has_container.into()).flatten()
}

fn loop_variable(resume: Site, slots: &[Value]) -> Option<String> {
    let decoded = resume.def.decoded_if_run()?;
    let head = resume.index.checked_sub(1).unwrap_or(Decoded::ENTRY_PROFILE);
    // A slot that is dead has been made nil.
    let mut live = slots.iter().enumerate().filter(|(_, value)| !value.is_nil());
    live.find_map(|(slot, &value)| {
        let profiled = decoded.profiled(head, slot);
        let (before, now) = match (profiled, NumberKinds::of(value)) {
            (before, now) if before == NumberKinds::Unseen || now <= before => return None,
            (_, NumberKinds::NotOnlyNumbers) => ("a number", kind(value)),
            (NumberKinds::Int32, NumberKinds::WideInt) => ("a 32-bit integer", shown(value)),
            _ => ("an integer", shown(value)),
        };
        let subject = variable(resume, slot).unwrap_or_else(|| "a loop variable".into());
        Some(format!("{subject} was {before}, then {now}"))
    })
}

struct Replay {
    slots: Vec<Option<Known>>,
    pushed: Vec<Option<Known>>,
}

impl Replay {
    fn new(slots: &[Value]) -> Self {
        let slots = slots.iter().map(|&value| Some(Known { value, name: None })).collect();
        Self { slots, pushed: Vec::new() }
    }

    fn read(&self, at: Site, slot: usize) -> Option<Known> {
        let Known { value, name } = self.slots.get(slot)?.clone()?;
        Some(Known { value, name: variable(at, slot).or(name) })
    }

    fn step(&mut self, at: Site) -> Option<()> {
        let insn = at.insn()?;
        let operands: Vec<_> = insn.reads().map(|slot| self.read(at, slot)).collect();
        let constant = || Some(Known { value: insn.constant(), name: None });
        let result = match insn.op {
            Op::LoadConstant => constant(),
            Op::MoveNear => operands[0].clone(),
            Op::Get | Op::In => element(&operands[0], &operands[1]),
            Op::GetIndex => element(&operands[0], &constant()),
            Op::Push | Op::Push2 | Op::Push3 => {
                self.pushed.extend(operands);
                None
            }
            Op::Call => match &std::mem::take(&mut self.pushed)[..] {
                [key] => element(&operands[0], key),
                _ => None,
            },
            Op::MakeArray
            | Op::MakeTuple
            | Op::MakeBracketTuple
            | Op::MakeTable
            | Op::MakeStruct => {
                self.pushed.clear();
                None
            }
            _ => None,
        };
        if let Some(slot) = insn.writes() {
            *self.slots.get_mut(slot)? = result;
        }
        Some(())
    }
}

fn element(container: &Option<Known>, key: &Option<Known>) -> Option<Known> {
    let (container, key) = (container.as_ref()?, key.as_ref()?.value);
    // An abstract value's hooks could do anything.
    let is_plain = container.value.is_in(TypeSet::INDEXED.union(TypeSet::DICTIONARY))
        && key.is_in(TypeSet::STRINGLIKE.union(Type::Number.set()));
    let value = is_plain.then(|| vm::get(container.value, key).ok())??;
    let name = container.name.as_ref().map(|owner| match key.to::<Keyword>() {
        Some(_) => format!("{} of {owner}", shown(key)),
        None => format!("an element of {owner}"),
    });
    Some(Known { value, name })
}

/// The name that `slot` has at `site`. Those from `gensym` would tell the user nothing.
fn variable(site: Site, slot: usize) -> Option<String> {
    let pc = site.pc()?;
    let spans = site.def.parts.symbol_map.iter();
    let mut here = spans.filter(|span| span.slot as usize == slot && span.covers(pc));
    let is_generated = |name: &[u8]| name.len() == 7 && name.starts_with(b"_0");
    let span = here.rfind(|span| !is_generated(span.symbol.as_bytes()))?;
    Some(format!("`{}`", printable(span.symbol.as_bytes())))
}

fn with_article(ty: Type) -> String {
    match ty {
        Type::Nil => "nil".into(),
        Type::Array => "an array".into(),
        Type::Abstract => "an abstract value".into(),
        _ => format!("a {}", ty.name()),
    }
}

fn kind(value: Value) -> String {
    let object = value.to::<crate::value::Abstract>();
    object.map_or_else(
        || with_article(value.ty()),
        |it| format!("a {}", printable(it.ty().name().as_bytes())),
    )
}

/// A number or keyword itself, and the kind of anything else.
fn shown(value: Value) -> String {
    match value.ty() {
        Type::Number | Type::Keyword => printable(value.to_string().as_bytes()),
        _ => kind(value),
    }
}
