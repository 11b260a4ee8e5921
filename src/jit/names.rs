//! The constants that compiled code brings itself, most of them keywords that it looks up by number.

use crate::value::{Abstract, Type, Value};
use crate::vm::{Status, VmState};

pub(super) struct Names {
    pub statuses: [Value; 16],
    pub types: [Value; 16],
    pub empty_tuple: Value,
}

impl Default for Names {
    fn default() -> Self {
        let status = |code| {
            Status::from_code(code as u32).map(|status| Value::keyword(status.name())).into()
        };
        let ty = |tag| Value::keyword(Type::from_tag(tag as u8).name());
        let (statuses, types) = (std::array::from_fn(status), std::array::from_fn(ty));
        Self { statuses, types, empty_tuple: Value::tuple(&[]) }
    }
}

impl VmState for Names {
    fn trace(&self) {
        self.statuses.iter().chain(&self.types).for_each(|name| name.trace());
        self.empty_tuple.trace();
    }
}

impl Names {
    /// Janet's `type`.
    pub fn type_of(&self, value: Value) -> Value {
        let abstract_name = value.to::<Abstract>().map(|object| Value::keyword(object.ty().name()));
        abstract_name.unwrap_or(self.types[value.ty() as usize])
    }
}
