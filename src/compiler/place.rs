//! Where a form's value is, and what its surroundings want done with it.

use crate::value::{Array, Value};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    Constant(Value),
    Slot(u32),
    /// A slot of an enclosing function, in one of this function's environments.
    Upvalue {
        env: u8,
        slot: u8,
    },
    /// The only element of the array behind a top-level `var` or replaceable `def`.
    Global(Array),
}

impl Place {
    pub fn constant(self) -> Option<Value> {
        if let Self::Constant(value) = self { Some(value) } else { None }
    }
}

/// Who the place belongs to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Owner {
    /// The form that uses the value releases its slot.
    Temporary,
    Def,
    Var,
}

#[derive(Clone, Copy)]
pub(super) struct Compiled {
    pub place: Place,
    pub owner: Owner,
    /// The value is a sequence that stands for its elements.
    pub spliced: bool,
    /// The function has already returned, so there is no value to find.
    pub returned: bool,
}

impl Compiled {
    pub const NIL: Self = Self::new(Place::Constant(Value::NIL), Owner::Temporary);
    pub const RETURNED: Self = Self { returned: true, ..Self::NIL };

    pub const fn new(place: Place, owner: Owner) -> Self {
        Self { place, owner, spliced: false, returned: false }
    }

    pub fn constant(value: impl Into<Value>) -> Self {
        Self::new(Place::Constant(value.into()), Owner::Temporary)
    }
}

/// What becomes of a form's value.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Use {
    Operand,
    Discard,
    Return,
    /// It is stored in a variable, which the form may compute straight into.
    Assign(Place),
}

#[derive(Clone, Copy)]
pub(super) struct Context {
    pub usage: Use,
    pub allows_splice: bool,
}

impl Context {
    pub const OPERAND: Self = Self::of(Use::Operand);
    pub const DISCARD: Self = Self::of(Use::Discard);
    pub const TAIL: Self = Self::of(Use::Return);
    /// An argument of a call, or an element of a literal.
    pub const ELEMENT: Self = Self { allows_splice: true, ..Self::OPERAND };

    pub const fn of(usage: Use) -> Self {
        Self { usage, allows_splice: false }
    }

    /// For a subform whose value is also the whole form's, but which has more to do afterwards.
    pub fn keeping_value(self) -> Self {
        match self.usage {
            Use::Discard | Use::Return => Self::OPERAND,
            Use::Operand | Use::Assign(_) => self,
        }
    }
}
