//! Methods that are the very functions of a namespace, as `:write` is `file/write`.

use crate::value::{Keyword, Value};
use crate::vm::Library;

/// Every function of `library`, under its name without `prefix`.
pub(crate) struct Methods {
    pub library: &'static Library,
    pub prefix: &'static str,
}

impl Methods {
    fn names(&self) -> impl Iterator<Item = &'static [u8]> {
        self.library.natives.iter().map(|native| &native.name.as_bytes()[self.prefix.len()..])
    }

    fn position(&self, key: Value) -> Option<usize> {
        let wanted = key.text_of::<Keyword>()?;
        self.names().position(|name| name == wanted)
    }

    pub fn get(&self, key: Value) -> Option<Value> {
        self.position(key).map(|index| self.library.function(index).into())
    }

    /// The name of the method after `key`, or of the first if that is nil.
    pub fn next(&self, key: Value) -> Value {
        let passed = self.position(key).map(|index| index + 1).or(key.is_nil().then_some(0));
        passed.and_then(|passed| self.names().nth(passed)).map(Value::keyword).into()
    }
}
