//! Keywords that compiled code looks up by number.

use crate::value::{Abstract, Type, Value};
use crate::vm::{Status, VmState};

pub(super) struct Names {
    pub statuses: [Value; 16],
    pub types: [Value; 16],
}

impl Default for Names {
    fn default() -> Self {
        let status = |code| {
            Status::from_code(code as u32).map(|status| Value::keyword(status.name())).into()
        };
        let ty = |tag| Value::keyword(Type::from_tag(tag as u8).name());
        Self { statuses: std::array::from_fn(status), types: std::array::from_fn(ty) }
    }
}

impl VmState for Names {
    fn trace(&self) {
        self.statuses.iter().chain(&self.types).for_each(|name| name.trace());
    }
}

impl Names {
    /// Janet's `type`.
    pub fn type_of(&self, value: Value) -> Value {
        let abstract_name = value.to::<Abstract>().map(|object| Value::keyword(object.ty().name()));
        abstract_name.unwrap_or(self.types[value.ty() as usize])
    }
}
