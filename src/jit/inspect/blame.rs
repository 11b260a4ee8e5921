//! Says why a guard failed, in terms of the program's own variables and constructs. A variable is
//! blamed only if its value really is one that the guard rejects.

use super::replay::{Known, Replay, has_immediate, variable};
use super::site::printable;
use super::{Label, Site};
use crate::bytecode::{Decoded, Function, Insn, NumberKinds, Op};
use crate::jit::ir::Reason;
use crate::value::{Type, TypeSet, Value};

/// A replay that has not reached the guard by then has lost its way, or is in a long loop.
const MAX_STEPS: usize = 2000;

/// The innermost frame carries on at `index` of `function` with `slots`. `chain` is the guard's
/// instruction followed by the calls that it was inlined through.
pub(super) fn blame(
    reason: Reason,
    chain: &[Site],
    function: Function,
    index: usize,
    slots: &[Value],
) -> String {
    if reason == Reason::LoopVariable {
        let cause = loop_variable(Site { def: function.def(), index }, slots);
        return cause.unwrap_or_else(|| reason.describe().into());
    }
    let (guard, mut replay) = (chain[0], Replay::new(function, index, slots));
    let Some(insn) = guard.insn() else { return reason.describe().into() };
    let (mut operands, mut cause) = (Vec::new(), None);
    for _ in 0..MAX_STEPS {
        // The instruction may run several times before it meets the value that it rejects.
        if replay.site() == Some(guard) {
            operands = replay.operands().unwrap_or_default();
            if reason == Reason::NewPath {
                break;
            }
            cause = culprit(reason, insn, operands.clone());
        }
        if cause.is_some() || replay.step(chain).is_none() {
            break;
        }
    }
    if reason == Reason::NewPath {
        return new_path(guard, insn, &operands);
    }
    format!("{}, in {}", cause.as_deref().unwrap_or(reason.describe()), construct(insn, &operands))
}

/// What the instruction was written as.
fn construct(insn: &Insn, operands: &[Option<Known>]) -> String {
    use Op::*;
    let form = match insn.op {
        Add | AddImmediate => "+",
        Subtract | SubtractImmediate => "-",
        Multiply | MultiplyImmediate => "*",
        Divide | DivideImmediate => "/",
        DivideFloor => "div",
        Modulo => "mod",
        Remainder => "%",
        BitAnd => "band",
        BitOr => "bor",
        BitXor => "bxor",
        BitNot => "bnot",
        ShiftLeft | ShiftLeftImmediate => "blshift",
        ShiftRight | ShiftRightImmediate => "brshift",
        ShiftRightUnsigned | ShiftRightUnsignedImmediate => "brushift",
        LessThan | LessThanImmediate => "<",
        LessThanEqual => "<=",
        GreaterThan | GreaterThanImmediate => ">",
        GreaterThanEqual => ">=",
        Equals | EqualsImmediate => "=",
        NotEquals | NotEqualsImmediate => "not=",
        Compare => "cmp",
        Get => "get",
        In => "in",
        Put | PutIndex => "put",
        Length => "length",
        Next => "next",
        GetIndex => return "a pattern".into(),
        MakeTable => return "a table literal".into(),
        MakeStruct => return "a struct literal".into(),
        Call | TailCall => return call(operands.first().and_then(Option::as_ref)),
        PushArray => return "a splice".into(),
        Typecheck => return "a type check".into(),
        Loop => return "a loop".into(),
        Resume => return "`try`, `label` or another `resume`".into(),
        op if op.is_jump() => return "a branch".into(),
        _ => return "the code after a branch".into(),
    };
    format!("`{form}`")
}

fn call(callee: Option<&Known>) -> String {
    match callee.map(|known| (known.value.ty(), known.value)) {
        Some((Type::CFunction, native)) => format!("`{}`", Label::of_native(native).name),
        Some((Type::Keyword, method)) => format!("a call of {}", shown(method)),
        Some((Type::Function, _)) | None => "a call".into(),
        Some(_) => "a lookup".into(),
    }
}

fn new_path(guard: Site, insn: &Insn, operands: &[Option<Known>]) -> String {
    let insns = guard.def.decoded_if_run().map_or(&[][..], |decoded| &decoded.insns);
    let is_latch = |last: &Insn| last.op.is_jump() && last.target() <= guard.index;
    let is_of_loop = matches!(insn.op, Op::Next | Op::Loop)
        || (insn.op.is_jump()
            && (is_latch(insn) || insns[..insn.target()].last().is_some_and(is_latch)));
    match operands.first() {
        _ if is_of_loop => "a loop's test had a new outcome".into(),
        Some(Some(tested)) if insn.op.is_jump() => format!(
            "{} was {} for the first time, in a branch",
            tested.subject("a condition"),
            if tested.value.is_truthy() { "true" } else { "false" }
        ),
        _ => Reason::NewPath.describe().into(),
    }
}

fn culprit(reason: Reason, insn: &Insn, operands: Vec<Option<Known>>) -> Option<String> {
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
            let key = if has_immediate(insn) {
                insn.constant()
            } else {
                operands.get(1)?.as_ref()?.value
            };
            let count = container.value.as_indexed().map(|items| items.len());
            let is_inside = count.zip(key.as_i32()).is_some_and(|(n, at)| (at as usize) < n);
            match reason {
                // A check before a loop is for the last iteration too.
                Reason::OutOfBounds if is_inside => Some(format!(
                    "the loop's indices could leave {}",
                    container.subject("their container")
                )),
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
