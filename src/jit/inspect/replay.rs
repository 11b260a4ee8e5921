//! Works out the operands of a failed guard, and what the program calls them.
//!
//! An exit resumes some way before the instruction whose guard failed, perhaps in a caller.
//! Nothing in between has a side effect, so it can be run again here without doing any harm.

use super::Site;
use super::site::printable;
use crate::bytecode::{DefFlags, Function, Insn, Op};
use crate::value::{Array, Keyword, Table, Type, TypeSet, Value};
use crate::vm::{self, Arithmetic, vm};

/// A value that the replay is sure of.
#[derive(Clone)]
pub(super) struct Known {
    pub value: Value,
    /// Where it came from, for a slot that has no name of its own.
    name: Option<String>,
}

impl Known {
    fn new(value: impl Into<Value>) -> Option<Self> {
        Some(Self { value: value.into(), name: None })
    }

    pub fn subject(&self, otherwise: &str) -> String {
        self.name.clone().unwrap_or_else(|| otherwise.into())
    }
}

struct Frame {
    function: Function,
    index: usize,
    slots: Vec<Option<Known>>,
}

pub(super) struct Replay {
    frames: Vec<Frame>,
    pushed: Vec<Option<Known>>,
}

impl Replay {
    pub fn new(function: Function, index: usize, slots: &[Value]) -> Self {
        let slots = slots.iter().map(|&value| Known::new(value)).collect();
        Self { frames: vec![Frame { function, index, slots }], pushed: Vec::new() }
    }

    /// The instruction that is to run next.
    pub fn site(&self) -> Option<Site> {
        self.frames.last().map(|frame| Site { def: frame.function.def(), index: frame.index })
    }

    /// The slots that it reads, followed by the arguments if it is a call.
    pub fn operands(&self) -> Option<Vec<Option<Known>>> {
        let (site, frame) = (self.site()?, self.frames.last()?);
        let read = |slot: usize| {
            let Known { value, name } = frame.slots.get(slot)?.clone()?;
            // The core library's own names would mean less than the one that was passed to it.
            let own = variable(site, slot);
            let is_users = super::Label::of(site.def).is_users();
            Some(Known { value, name: if is_users { own.or(name) } else { name.or(own) } })
        };
        let insn = site.insn()?;
        let arguments = self.pushed.iter().filter(|_| insn.op.is_call()).cloned();
        Some(insn.reads().map(read).chain(arguments).collect())
    }

    /// Runs one instruction. A branch that cannot be decided goes toward the sites of `goal`.
    pub fn step(&mut self, goal: &[Site]) -> Option<()> {
        let (site, operands) = (self.site()?, self.operands()?);
        let (insn, frame) = (site.insn()?, self.frames.last_mut()?);
        let (function, first) = (frame.function, operands.first().cloned().flatten());
        let second = operands
            .get(1)
            .cloned()
            .unwrap_or_else(|| Known::new(insn.constant()).filter(|_| has_immediate(insn)));
        let result = match insn.op {
            Op::LoadConstant => Known::new(insn.constant()),
            Op::LoadSelf => Known::new(function),
            Op::LoadUpvalue => upvalue(function, site),
            Op::MoveNear => first,
            Op::Get | Op::In | Op::GetIndex => element(first, second),
            Op::Length => first.and_then(|known| Known::new(known.value.as_indexed()?.len())),
            Op::Push | Op::Push2 | Op::Push3 => {
                self.pushed.extend(operands);
                None
            }
            Op::Return | Op::ReturnNil => {
                self.frames.pop();
                return self.finish(first);
            }
            Op::Call | Op::TailCall => return self.call(insn, first),
            op if op.is_jump() => {
                let value = first.map(|known| known.value);
                let is_taken = match op {
                    Op::Jump => Some(true),
                    Op::JumpIf | Op::JumpIfNot => {
                        value.map(|value| value.is_truthy() == (op == Op::JumpIf))
                    }
                    _ => value.map(|value| value.is_nil() == (op == Op::JumpIfNil)),
                };
                let is_past = |to: &Site| to.def == site.def && to.index >= insn.target();
                let is_taken = is_taken.unwrap_or_else(|| goal.iter().any(is_past));
                frame.index = if is_taken { insn.target() } else { frame.index + 1 };
                return Some(());
            }
            Op::MakeArray
            | Op::MakeBuffer
            | Op::MakeString
            | Op::MakeTuple
            | Op::MakeBracketTuple
            | Op::MakeTable
            | Op::MakeStruct => {
                self.pushed.clear();
                None
            }
            op => first.zip(second).and_then(|(x, y)| compute(op, x.value, y.value)),
        };
        self.finish(result)
    }

    fn call(&mut self, insn: &Insn, callee: Option<Known>) -> Option<()> {
        let mut args = std::mem::take(&mut self.pushed);
        let function = callee.as_ref().and_then(|known| known.value.to::<Function>());
        let function = function.filter(|function| function.def().decoded_if_run().is_some());
        if insn.op == Op::TailCall {
            self.frames.pop();
        }
        let Some(function) = function else {
            let key = args.pop().filter(|_| args.is_empty()).flatten();
            return self.finish(element(callee, key));
        };
        let parts = &function.def().parts;
        args.resize(parts.arity, Known::new(Value::NIL));
        args.extend(parts.has(DefFlags::VARARG).then_some(None));
        args.resize(parts.slot_count, Known::new(Value::NIL));
        self.frames.push(Frame { function, index: 0, slots: args });
        Some(())
    }

    fn finish(&mut self, result: Option<Known>) -> Option<()> {
        let site = self.site()?;
        let (insn, frame) = (site.insn()?, self.frames.last_mut()?);
        if let Some(slot) = insn.writes().filter(|_| insn.op != Op::EnvLoad) {
            *frame.slots.get_mut(slot)? = result;
        }
        frame.index += 1;
        Some(())
    }
}

pub(super) fn has_immediate(insn: &Insn) -> bool {
    use Op::*;
    matches!(
        insn.op,
        GetIndex
            | PutIndex
            | AddImmediate
            | SubtractImmediate
            | MultiplyImmediate
            | DivideImmediate
            | LessThanImmediate
            | GreaterThanImmediate
            | EqualsImmediate
            | NotEqualsImmediate
    )
}

fn compute(op: Op, left: Value, right: Value) -> Option<Known> {
    if op == Op::Next {
        let next = if right.is_nil() { 0 } else { usize::try_from(right.as_i32()?).ok()? + 1 };
        return Known::new((next < left.as_indexed()?.len()).then_some(next));
    }
    let (x, y) =
        (left.is_number() && right.is_number()).then(|| (left.to_f64(), right.to_f64()))?;
    let number = |operation: Arithmetic| Known::new(Value::number(operation.on_numbers(x, y)?));
    match op {
        Op::Add | Op::AddImmediate => number(Arithmetic::Add),
        Op::Subtract | Op::SubtractImmediate => number(Arithmetic::Subtract),
        Op::Multiply | Op::MultiplyImmediate => number(Arithmetic::Multiply),
        Op::Divide | Op::DivideImmediate => number(Arithmetic::Divide),
        Op::DivideFloor => number(Arithmetic::DivideFloor),
        Op::Modulo => number(Arithmetic::Modulo),
        Op::Remainder => number(Arithmetic::Remainder),
        Op::LessThan | Op::LessThanImmediate => Known::new(x < y),
        Op::LessThanEqual => Known::new(x <= y),
        Op::GreaterThan | Op::GreaterThanImmediate => Known::new(x > y),
        Op::GreaterThanEqual => Known::new(x >= y),
        Op::Equals | Op::EqualsImmediate => Known::new(x == y),
        Op::NotEquals | Op::NotEqualsImmediate => Known::new(x != y),
        _ => None,
    }
}

fn element(container: Option<Known>, key: Option<Known>) -> Option<Known> {
    let (container, key) = (container?, key?.value);
    // An abstract value's hooks could do anything.
    let is_plain = container.value.is_in(TypeSet::INDEXED.union(TypeSet::DICTIONARY))
        && key.is_in(TypeSet::STRINGLIKE.union(Type::Number.set()));
    let value = is_plain.then(|| vm::get(container.value, key).ok())??;
    let name = match (container.name, key.to::<Keyword>()) {
        (Some(owner), Some(_)) => {
            Some(format!("{} of {owner}", printable(key.to_string().as_bytes())))
        }
        (Some(owner), None) => Some(format!("an element of {owner}")),
        (None, _) => container.value.to().and_then(top_level_variable),
    };
    Some(Known { value, name })
}

/// The name of the `var` that is kept in `cell`, if the running fiber's environment has it.
fn top_level_variable(cell: Array) -> Option<String> {
    let env = vm().fiber.get()?.env.get().filter(|_| cell.len() == 1)?;
    let is_kept_there = |binding: Table| binding.get(Value::keyword("ref")) == cell.into();
    let (name, _) = env.entries().find(|entry| entry.1.to().is_some_and(is_kept_there))?;
    quoted(name.as_text()?.as_bytes())
}

fn upvalue(function: Function, site: Site) -> Option<Known> {
    let [_, _, env, slot] = site.def.words().get(site.pc()?)?.to_le_bytes().map(usize::from);
    let mut spans = site.def.parts.symbol_map.iter();
    let span = spans.find(|span| span.environment() == Some(env) && span.slot as usize == slot);
    let name = span.and_then(|span| quoted(span.symbol.as_bytes()));
    Some(Known { value: function.upvalue(env, slot)?, name })
}

/// The name that `slot` has at `site`.
pub(super) fn variable(site: Site, slot: usize) -> Option<String> {
    let pc = site.pc()?;
    let spans = site.def.parts.symbol_map.iter().rev();
    let mut here = spans.filter(|span| span.slot as usize == slot && span.covers(pc));
    here.find_map(|span| quoted(span.symbol.as_bytes()))
}

/// A name from `gensym` would tell the user nothing.
fn quoted(name: &[u8]) -> Option<String> {
    let own = match name.split_at_checked(7) {
        // A short function's `$0` has one in front.
        Some(([b'_', b'0', ..], rest @ ([] | [b'$', ..]))) => rest,
        _ => name,
    };
    (!own.is_empty()).then(|| format!("`{}`", printable(own)))
}
