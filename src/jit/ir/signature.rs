//! The representations that each operation takes and gives.

use super::Rep::{self, Bool, Boxed, Float, Int, Nothing, Pointer};
use super::{FloatOp, NodeOp, Width};

impl NodeOp {
    /// Whether it can make a `result` from `args`.
    pub fn fits(self, args: &[Rep], result: Rep) -> bool {
        let is = |wanted: &[Rep], gives: Rep| args == wanted && result == gives;
        let is_word = |rep: Rep| matches!(rep, Boxed | Int | Pointer);
        let is_place = |reps: &[Rep]| matches!(reps, [Pointer] | [Pointer, Int]);
        let are_boxed = |reps: &[Rep]| reps.iter().all(|&rep| rep == Boxed);
        let holds = |width: Width, rep: Rep| match width {
            Width::Word => is_word(rep) || rep == Float,
            _ => matches!(rep, Int | Pointer),
        };
        let fill_registers = |reps: &[Rep]| reps.iter().all(|&rep| holds(Width::Word, rep));
        match self {
            // No block lists a constant.
            Self::Const(_) => false,
            Self::Param(_) => args.is_empty() && is_word(result),
            Self::Phi => args.is_empty() && result != Nothing,
            // A guard that a branch has decided becomes a pin of its condition.
            Self::Pin => args == [result] || is(&[Bool], Nothing),
            Self::After => matches!(args, &[first, _] if first == result),

            Self::Box => matches!(args, [Float | Int | Bool]) && result == Boxed,
            Self::Tag(_) => is(&[Pointer], Boxed),
            Self::Bits | Self::ToFloat => is(&[Boxed], Float),
            Self::IntToFloat => is(&[Int], Float),
            Self::Payload(_) | Self::Untag(_) | Self::IndexedStart => is(&[Boxed], Pointer),
            Self::IndexedElements => is(&[Boxed, Pointer, Pointer], Pointer),

            Self::Guard(_) => is(&[Bool], Nothing),
            Self::ToInt(_) => is(&[Float], Int),
            Self::CheckIndex | Self::Int(_) => is(&[Int, Int], Int),
            Self::CheckRange(_) => is(&[Int], Int),
            Self::CheckProduct => is(&[Int, Int, Int], Int),
            Self::Reserve(_) => is(&[Pointer], Nothing),
            Self::Poll | Self::CheckStack => is(&[], Nothing),

            Self::Float(FloatOp::Add | FloatOp::Subtract | FloatOp::Multiply | FloatOp::Divide) => {
                is(&[Float, Float], Float)
            }
            Self::Float(_) => is(&[Float], Float),
            Self::FloatCompare(_) => is(&[Float, Float], Bool),
            Self::IntCompare(_) => {
                matches!(args, &[left, right] if left == right && is_word(left)) && result == Bool
            }
            Self::IsType(_) | Self::Truthy => is(&[Boxed], Bool),
            Self::Not => is(&[Bool], Bool),
            Self::Both => is(&[Bool, Bool], Bool),
            Self::OrIfNull => is(&[Pointer, Pointer], Pointer),
            Self::Equals => is(&[Boxed, Boxed], Bool),
            Self::TypeOf => is(&[Boxed, Pointer], Boxed),
            Self::Select => is(&[Bool, Boxed, Boxed], Boxed),
            Self::Word(_) => {
                matches!(args, &[x, y] if is_word(x) && is_word(y)) && result == Pointer
            }
            Self::Reinterpret(rep) => {
                rep == result
                    && matches!((args, rep), ([Int | Float], Pointer) | ([Pointer], Int | Float))
            }
            Self::ToSingle => is(&[Float], Pointer),
            Self::FromSingle => is(&[Pointer], Float),
            Self::CanonicalNan => is(&[Float], Float),
            Self::ToC(_) => is(&[Boxed], Pointer),
            Self::BytesAt(_) => is(&[Boxed, Int], Pointer),
            Self::NextKey(_) => is(&[Pointer, Boxed, Pointer], Boxed),

            Self::Load(field) => is_place(args) && holds(field.width, result),
            Self::Store(field) => {
                matches!(args, [value, place @ ..] if holds(field.width, *value) && is_place(place))
                    && result == Nothing
            }
            Self::Barrier => is(&[Boxed, Pointer], Nothing),
            Self::ElementAddress => is(&[Pointer, Int], Pointer),
            Self::Lookup(..) => is(&[Pointer, Boxed], Boxed),
            Self::FindBucket(_) => is(&[Pointer, Boxed], Pointer),
            Self::MayHave(_) => is(&[Pointer], Bool),
            Self::Insert(_) => is(&[Pointer, Boxed, Boxed, Pointer], Nothing),
            Self::Vacate(_) => is(&[Pointer, Pointer], Nothing),
            Self::New(_) => args.iter().all(|&rep| is_word(rep)) && is_word(result),

            Self::Spill => fill_registers(args) && result == Pointer,
            Self::CallC => {
                matches!(args, [Pointer, Boxed, Pointer, rest @ ..] if fill_registers(rest))
                    && matches!(result, Boxed | Pointer | Float)
            }
            Self::Helper(_) => !args.contains(&Nothing),
            Self::Call => {
                matches!(args, [Pointer, Pointer, rest @ ..] if are_boxed(rest)) && result == Boxed
            }
            Self::CallSelf => {
                matches!(args, [Pointer, rest @ ..] if are_boxed(rest)) && result == Boxed
            }
        }
    }
}
