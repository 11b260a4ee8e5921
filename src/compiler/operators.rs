//! The core functions that stand for instructions. A direct call of one is compiled inline, and
//! the bytecode here runs when it is passed around as a value.

use crate::bytecode::{DefFlags, DefParts, FuncDef, Function, Instruction, Opcode};
use crate::value::{Signal, Str, Value};

#[derive(Clone, Copy)]
pub(super) enum Expansion {
    /// Combines the arguments from the left. None gives `empty`, and one is combined with `seed`.
    Fold {
        opcode: Opcode,
        empty: i32,
        seed: i32,
    },
    /// Compares each argument with the next.
    Chain(Opcode),
    Unary(Opcode),
    Binary(Opcode),
    /// A container, a key and an optional default.
    Lookup(Opcode),
    Signal(Signal),
    Error,
    Put,
    Apply,
}

pub(crate) struct Operator {
    /// Such as `(+ & numbers)`, which also gives the name and the arity.
    pub usage: &'static str,
    pub doc: &'static str,
    /// The fewest arguments, and how many parameters there are before any `&`.
    arity: (usize, usize),
    pub(super) expansion: Expansion,
}

const fn operator(usage: &'static str, expansion: Expansion, doc: &'static str) -> Operator {
    let (text, mut at) = (usage.as_bytes(), 0);
    let (mut required, mut fixed, mut is_optional) = (0, 0, false);
    while at < text.len() {
        if text[at] == b' ' {
            match (text[at + 1], text[at + 2]) {
                (b'&', b'o') => is_optional = true,
                (b'&', _) => break,
                _ => (required, fixed) = (required + !is_optional as usize, fixed + 1),
            }
        }
        at += 1;
    }
    Operator { usage, doc, expansion, arity: (required, fixed) }
}

const fn fold(opcode: Opcode, empty: i32, seed: i32) -> Expansion {
    Expansion::Fold { opcode, empty, seed }
}

/// In the order of the tags that mark them in images, from 1.
#[rustfmt::skip]
static OPERATORS: [Operator; 33] = [
    operator("(debug &opt value)", Expansion::Signal(Signal::Debug),
        "Stop this fiber with a debug signal carrying `value`. Returns what it is resumed with."),
    operator("(error value)", Expansion::Error,
        "Raise `value` as an error, for an enclosing fiber to catch."),
    operator("(apply function & args)", Expansion::Apply,
        "Call `function` with `args`, the last of which is an array or tuple of further arguments."),
    operator("(yield &opt value)", Expansion::Signal(Signal::Yield),
        "Pause this fiber and hand `value` to its resumer. Returns what it is next resumed with."),
    operator("(resume fiber &opt value)", Expansion::Binary(Opcode::Resume),
        "Run `fiber` until it stops, and return the value that it stops with. `value` becomes the \
         result of the `yield` that paused it, or the argument of a fiber that has not started."),
    operator("(in container key &opt default)", Expansion::Lookup(Opcode::In),
        "The value at `key`, or `default` in place of nil. Unlike `get`, it raises an error for a \
         bad index into a sequence, or for a value that is not a container."),
    operator("(put container key value)", Expansion::Put,
        "Store `value` at `key` in an array, buffer or table, and return `container`. Sequences \
         grow to reach the index. Storing nil in a table removes the key."),
    operator("(length container)", Expansion::Unary(Opcode::Length),
        "How many elements, bytes or entries `container` has."),
    operator("(+ & numbers)", fold(Opcode::Add, 0, 0), "Add the numbers. With none, 0."),
    operator("(- & numbers)", fold(Opcode::Subtract, 0, 0),
        "Subtract the later numbers from the first. A single number is negated, and none gives 0."),
    operator("(* & numbers)", fold(Opcode::Multiply, 1, 1), "Multiply the numbers. With none, 1."),
    operator("(/ & numbers)", fold(Opcode::Divide, 1, 1),
        "Divide the first number by each later one. A single number gives its reciprocal, and none 1."),
    operator("(band & integers)", fold(Opcode::BitAnd, -1, -1), "The bits that are set in every integer."),
    operator("(bor & integers)", fold(Opcode::BitOr, 0, 0), "The bits that are set in any integer."),
    operator("(bxor & integers)", fold(Opcode::BitXor, 0, 0),
        "The bits that are set in an odd number of the integers."),
    operator("(blshift & integers)", fold(Opcode::ShiftLeft, 1, 1),
        "Shift the first integer left by each later one in turn."),
    operator("(brshift & integers)", fold(Opcode::ShiftRight, 1, 1),
        "Shift the first integer right by each later one in turn, keeping its sign."),
    operator("(brushift & integers)", fold(Opcode::ShiftRightUnsigned, 1, 1),
        "Shift the first integer, which is unsigned, right by each later one in turn."),
    operator("(bnot integer)", Expansion::Unary(Opcode::BitNot), "Flip every bit of `integer`."),
    operator("(> & values)", Expansion::Chain(Opcode::GreaterThan), "Whether each value is above the next."),
    operator("(< & values)", Expansion::Chain(Opcode::LessThan), "Whether each value is below the next."),
    operator("(>= & values)", Expansion::Chain(Opcode::GreaterThanEqual), "Whether no value is below the next."),
    operator("(<= & values)", Expansion::Chain(Opcode::LessThanEqual), "Whether no value is above the next."),
    operator("(= & values)", Expansion::Chain(Opcode::Equals),
        "Whether the values are all the same. Immutable ones compare by content, mutable ones by identity."),
    operator("(not= & values)", Expansion::Chain(Opcode::NotEquals), "Whether any two of the values differ."),
    operator("(propagate value fiber)", Expansion::Binary(Opcode::Propagate),
        "Raise `value` with the signal that `fiber` stopped on, keeping `fiber`'s stack trace. \
         Resuming this fiber afterwards resumes `fiber` first."),
    operator("(get container key &opt default)", Expansion::Lookup(Opcode::Get),
        "The value at `key`, or else `default`. No key or container is an error."),
    operator("(next container &opt key)", Expansion::Binary(Opcode::Next),
        "The key of `container` that follows `key`, the first if `key` is nil, or nil after the \
         last. Adding keys to a table in between leaves the order undefined."),
    operator("(mod & numbers)", fold(Opcode::Modulo, 0, 1),
        "What is left of the first number after floored division by each later one. The result \
         has the divisor's sign, and a divisor of 0 changes nothing."),
    operator("(% & numbers)", fold(Opcode::Remainder, 0, 1),
        "What is left of the first number after truncated division by each later one."),
    operator("(cmp left right)", Expansion::Binary(Opcode::Compare),
        "-1, 0 or 1 as `left` sorts before, with or after `right`."),
    operator("(cancel fiber error)", Expansion::Binary(Opcode::Cancel),
        "Resume `fiber` by raising `error` where it paused. Returns what `resume` would."),
    operator("(div & numbers)", fold(Opcode::DivideFloor, 1, 1),
        "Like `/`, but rounds each quotient down to a whole number."),
];

type Line = (Opcode, [i32; 3]);

impl Operator {
    /// Every operator, with a new function for it.
    pub fn instantiate_all() -> impl Iterator<Item = (&'static Self, Function)> {
        OPERATORS.iter().zip(1..).map(|(operator, tag)| (operator, operator.instantiate(tag)))
    }

    /// The operator that `value` is, if it is one.
    pub(super) fn of(value: Value) -> Option<&'static Self> {
        let tag = (value.to::<Function>()?.def().parts.flags & DefFlags::TAG).bits();
        OPERATORS.get(tag.checked_sub(1)? as usize)
    }

    pub fn name(&self) -> &'static str {
        self.usage[1..].split(' ').next().unwrap_or_default()
    }

    pub(super) fn is_inlined_with(&self, count: usize) -> bool {
        match self.expansion {
            Expansion::Fold { .. } | Expansion::Chain(_) => true,
            Expansion::Apply => count >= 2,
            Expansion::Lookup(Opcode::In) => count == 2,
            _ => {
                let (min, max) = self.arity;
                (min..=max).contains(&count)
            }
        }
    }

    fn instantiate(&self, tag: u32) -> Function {
        let (min_arity, arity) = self.arity;
        let is_variadic = matches!(
            self.expansion,
            Expansion::Fold { .. } | Expansion::Chain(_) | Expansion::Apply
        );
        let encode = |(opcode, operands): Line| Instruction { opcode, operands }.encode();
        let parts = DefParts {
            flags: DefFlags::from_bits_retain(tag)
                | if is_variadic { DefFlags::VARARG } else { DefFlags::empty() },
            slot_count: if is_variadic { 6 } else { arity },
            arity,
            min_arity: min_arity as i32,
            max_arity: if is_variadic { i32::MAX } else { arity as i32 },
            bytecode: self.body().into_iter().map(encode).collect(),
            name: Some(Str::new(self.name())),
            ..DefParts::default()
        };
        let def = FuncDef::new(parts.with_content_flags()).expect("operators are valid");
        Function::from_def(def).expect("operators capture nothing")
    }

    fn body(&self) -> Vec<Line> {
        const RETURN_FIRST: Line = (Opcode::Return, [0; 3]);
        match self.expansion {
            Expansion::Fold { opcode, empty, seed } => fold_body(opcode, empty, seed),
            Expansion::Chain(opcode) => chain_body(opcode),
            Expansion::Apply => apply_body(),
            Expansion::Unary(opcode) => vec![(opcode, [0; 3]), RETURN_FIRST],
            Expansion::Binary(opcode) => vec![(opcode, [0, 0, 1]), RETURN_FIRST],
            Expansion::Signal(signal) => {
                vec![(Opcode::Signal, [0, 0, signal as i32]), RETURN_FIRST]
            }
            Expansion::Error => vec![(Opcode::Error, [0; 3])],
            Expansion::Put => vec![(Opcode::Put, [0, 1, 2]), RETURN_FIRST],
            Expansion::Lookup(opcode) => vec![
                (opcode, [0, 0, 1]),
                (Opcode::JumpIfNil, [0, 2, 0]),
                RETURN_FIRST,
                (Opcode::Return, [2, 0, 0]),
            ],
        }
    }
}

/// The slots of the variadic bodies. Each begins with its commonest case, which is all that is
/// left once the JIT has inlined a call with a known number of arguments.
const ARGS: i32 = 0;
const COUNT: i32 = 1;
const FLAG: i32 = 2;
const LEFT: i32 = 3;
const RIGHT: i32 = 4;
const INDEX: i32 = 5;

fn two_argument_case(opcode: Opcode) -> [Line; 7] {
    [
        (Opcode::Length, [COUNT, ARGS, 0]),
        (Opcode::EqualsImmediate, [FLAG, COUNT, 2]),
        (Opcode::JumpIfNot, [FLAG, 5, 0]),
        (Opcode::GetIndex, [LEFT, ARGS, 0]),
        (Opcode::GetIndex, [RIGHT, ARGS, 1]),
        (opcode, [LEFT, LEFT, RIGHT]),
        (Opcode::Return, [LEFT, 0, 0]),
    ]
}

fn fold_body(opcode: Opcode, empty: i32, seed: i32) -> Vec<Line> {
    let general: [Line; 16] = [
        (Opcode::LoadInteger, [LEFT, empty, 0]),
        (Opcode::EqualsImmediate, [FLAG, COUNT, 0]),
        (Opcode::JumpIf, [FLAG, 13, 0]),
        (Opcode::LoadInteger, [LEFT, seed, 0]),
        (Opcode::LoadInteger, [INDEX, 0, 0]),
        (Opcode::EqualsImmediate, [FLAG, COUNT, 1]),
        (Opcode::JumpIf, [FLAG, 3, 0]),
        (Opcode::GetIndex, [LEFT, ARGS, 0]),
        (Opcode::LoadInteger, [INDEX, 1, 0]),
        // Each turn takes in one more argument.
        (Opcode::In, [RIGHT, ARGS, INDEX]),
        (opcode, [LEFT, LEFT, RIGHT]),
        (Opcode::AddImmediate, [INDEX, INDEX, 1]),
        (Opcode::LessThan, [FLAG, INDEX, COUNT]),
        (Opcode::JumpIfNot, [FLAG, 2, 0]),
        (Opcode::Jump, [-5, 0, 0]),
        (Opcode::Return, [LEFT, 0, 0]),
    ];
    [&two_argument_case(opcode)[..], &general].concat()
}

fn chain_body(opcode: Opcode) -> Vec<Line> {
    let (unsettled, carry_on) = match opcode {
        Opcode::NotEquals => (Opcode::LoadFalse, Opcode::JumpIfNot),
        _ => (Opcode::LoadTrue, Opcode::JumpIf),
    };
    let general: [Line; 12] = [
        (Opcode::LoadInteger, [INDEX, 0, 0]),
        (Opcode::GetIndex, [RIGHT, ARGS, 0]),
        // Each turn compares one more pair.
        (Opcode::AddImmediate, [INDEX, INDEX, 1]),
        (Opcode::LessThan, [FLAG, INDEX, COUNT]),
        (Opcode::JumpIfNot, [FLAG, 6, 0]),
        (Opcode::MoveNear, [LEFT, RIGHT, 0]),
        (Opcode::In, [RIGHT, ARGS, INDEX]),
        (opcode, [FLAG, LEFT, RIGHT]),
        (carry_on, [FLAG, -6, 0]),
        (Opcode::Return, [FLAG, 0, 0]),
        (unsettled, [FLAG, 0, 0]),
        (Opcode::Return, [FLAG, 0, 0]),
    ];
    [&two_argument_case(opcode)[..], &general].concat()
}

fn apply_body() -> Vec<Line> {
    let [callee, args, last, flag, item, index]: [i32; 6] = [0, 1, 2, 3, 4, 5];
    vec![
        (Opcode::Length, [last, args, 0]),
        (Opcode::EqualsImmediate, [flag, last, 1]),
        (Opcode::JumpIfNot, [flag, 4, 0]),
        (Opcode::GetIndex, [item, args, 0]),
        (Opcode::PushArray, [item, 0, 0]),
        (Opcode::TailCall, [callee, 0, 0]),
        (Opcode::EqualsImmediate, [flag, last, 0]),
        (Opcode::JumpIf, [flag, 10, 0]),
        (Opcode::SubtractImmediate, [last, last, 1]),
        (Opcode::LoadInteger, [index, 0, 0]),
        // Each turn pushes one argument, until the sequence at the end.
        (Opcode::In, [item, args, index]),
        (Opcode::LessThan, [flag, index, last]),
        (Opcode::JumpIfNot, [flag, 4, 0]),
        (Opcode::Push, [item, 0, 0]),
        (Opcode::AddImmediate, [index, index, 1]),
        (Opcode::Jump, [-5, 0, 0]),
        (Opcode::PushArray, [item, 0, 0]),
        (Opcode::TailCall, [callee, 0, 0]),
    ]
}
