//! Arithmetic and bit operations. On anything but numbers they call a method, which is a
//! safepoint.

use super::{call_value_collecting, get};
use crate::arch::CONVERSION_SATURATES;
use crate::value::{Abstract, Res, Value};

#[repr(u8)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    DivideFloor,
    Modulo,
    Remainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    ShiftRightUnsigned,
}

impl Arithmetic {
    /// The method tried on the left operand, and the one then tried on the right.
    pub fn methods(self) -> (Value, Value) {
        match self {
            Self::Add => (keyword!("+"), keyword!("r+")),
            Self::Subtract => (keyword!("-"), keyword!("r-")),
            Self::Multiply => (keyword!("*"), keyword!("r*")),
            Self::Divide => (keyword!("/"), keyword!("r/")),
            Self::DivideFloor => (keyword!("div"), keyword!("rdiv")),
            Self::Modulo => (keyword!("mod"), keyword!("rmod")),
            Self::Remainder => (keyword!("%"), keyword!("r%")),
            Self::And => (keyword!("&"), keyword!("r&")),
            Self::Or => (keyword!("|"), keyword!("r|")),
            Self::Xor => (keyword!("^"), keyword!("r^")),
            Self::ShiftLeft => (keyword!("<<"), keyword!("r<<")),
            Self::ShiftRight | Self::ShiftRightUnsigned => (keyword!(">>"), keyword!("r>>")),
        }
    }

    /// The result for two numbers. `None` when a bit operation's operand is out of range.
    #[inline(always)]
    pub fn on_numbers(self, x: f64, y: f64) -> Option<f64> {
        let (left, right) = (Value::number(x), Value::number(y));
        Some(match self {
            Self::Add => x + y,
            Self::Subtract => x - y,
            Self::Multiply => x * y,
            Self::Divide => x / y,
            Self::DivideFloor => (x / y).floor(),
            Self::Modulo if y == 0.0 => x,
            Self::Modulo => x - y * (x / y).floor(),
            Self::Remainder => match (left.as_i53(), right.as_i53()) {
                // `fmod` is far slower than dividing integers.
                (Some(n), Some(d)) if d != 0 => ((n % d) as f64).copysign(x),
                _ => x % y,
            },
            Self::And => (left.as_i32()? & right.as_i32()?).into(),
            Self::Or => (left.as_i32()? | right.as_i32()?).into(),
            Self::Xor => (left.as_i32()? ^ right.as_i32()?).into(),
            // Counts are taken modulo 32, as the processors that stock runs on take them.
            Self::ShiftLeft => left.as_i32()?.wrapping_shl(right.as_i32()? as u32).into(),
            Self::ShiftRight => left.as_i32()?.wrapping_shr(right.as_i32()? as u32).into(),
            Self::ShiftRightUnsigned => left.as_u32()?.wrapping_shr(right.as_i32()? as u32).into(),
        })
    }

    #[inline(always)]
    fn on_abstract(self, left: Value, right: Value) -> Option<Value> {
        let object = left.to::<Abstract>()?;
        object.ty().operate?(object, self as u8, right)
    }

    /// The instruction with two slots as operands.
    pub fn apply(self, left: Value, right: Value) -> Res {
        if let (Some(x), Some(y)) = (left.as_number(), right.as_number()) {
            return self
                .on_numbers(x, y)
                .map_or_else(|| self.range_error(left, y), |n| Ok(n.into()));
        }
        if let Some(result) = self.on_abstract(left, right) {
            return Ok(result);
        }
        self.apply_method(get(left, self.methods().0)?, left, right)
    }

    /// The rest of [`Self::apply`], given what `left` has been `found` to have as its method.
    pub fn apply_method(self, found: Value, left: Value, right: Value) -> Res {
        let (name, reversed) = self.methods();
        if let Some(method) = found.non_nil() {
            call_value_collecting(method, &[left, right])
        } else if let Some(method) = get(right, reversed)?.non_nil() {
            call_value_collecting(method, &[right, left])
        } else {
            Err(error!("could not find method {name} for {left} or {reversed} for {right}"))
        }
    }

    /// The instruction with an immediate on the right, which never tries the reversed method.
    pub fn apply_immediate(self, left: Value, right: Value) -> Res {
        match left.is_number() {
            true => self.apply(left, right),
            false => self
                .on_abstract(left, right)
                .map_or_else(|| call_method(self.methods().0, &[left, right]), Ok),
        }
    }

    /// As [`Self::apply_method`], for [`Self::apply_immediate`].
    pub fn apply_immediate_method(self, found: Value, left: Value, right: Value) -> Res {
        call_found_method(self.methods().0, found, &[left, right])
    }

    #[cold]
    fn range_error(self, left: Value, right: f64) -> Res {
        let (fits, sign) = match self {
            Self::ShiftRightUnsigned => (left.as_u32().is_some(), "unsigned"),
            _ => (left.as_i32().is_some(), "signed"),
        };
        if !fits {
            bail!("value {left} out of range for 32-bit {sign} integers");
        }
        Err(error!("rhs must be valid 32-bit signed integer, got {}", like_percent_f(right)))
    }
}

fn like_percent_f(number: f64) -> String {
    if number.is_finite() { format!("{number:.6}") } else { Value::number(number).to_string() }
}

/// Stock converts the operand with no range check, so this gives what its processor would.
pub(crate) fn bit_not(operand: Value) -> Res {
    let Some(number) = operand.as_number() else { return call_method(keyword!("~"), &[operand]) };
    let fits = number > f64::from(i32::MIN) - 1.0 && number < f64::from(i32::MAX) + 1.0;
    let whole = if fits || CONVERSION_SATURATES { number as i32 } else { i32::MIN };
    Ok((!whole).into())
}

/// Calls the method `name` of `args[0]` for an instruction, whose operands are in its frame.
pub(super) fn call_method(name: Value, args: &[Value]) -> Res {
    let Some(&receiver) = args.first() else { bail!("method {name} expected at least 1 argument") };
    call_found_method(name, get(receiver, name)?, args)
}

fn call_found_method(name: Value, found: Value, args: &[Value]) -> Res {
    match found.non_nil() {
        Some(method) => call_value_collecting(method, args),
        None => Err(error!("could not find method {name} for {}", args[0])),
    }
}
