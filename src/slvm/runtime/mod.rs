//! The functions that translated code calls. They are written in Janet, so the JIT can inline them
//! and an image can hold them. A VM compiles them when it first translates a listing.

pub(super) mod values;

use std::cell::Cell;

use crate::reader::Parser;
use crate::value::{Res, Str, Table, Value};
use crate::vm::{Fiber, GcLock, VmState, vm};
use crate::{boot, compiler};

const SOURCES: [(&str, &str); 8] = [
    ("slvm/unmarked.janet", include_str!("unmarked.janet")),
    ("slvm/values.janet", include_str!("values.janet")),
    ("slvm/errors.janet", include_str!("errors.janet")),
    ("slvm/numbers.janet", include_str!("numbers.janet")),
    ("slvm/lists.janet", include_str!("lists.janet")),
    ("slvm/collections.janet", include_str!("collections.janet")),
    ("slvm/calls.janet", include_str!("calls.janet")),
    ("slvm/host.janet", include_str!("host.janet")),
];

#[derive(Clone, Copy)]
pub(super) struct Runtime(Table);

#[derive(Default)]
struct Loaded(Cell<Option<Table>>);

impl VmState for Loaded {
    fn trace(&self) {
        Value::from(self.0.get()).trace();
    }
}

impl Runtime {
    pub fn get() -> Res<Self> {
        let loaded = &vm().state::<Loaded>().0;
        if let Some(env) = loaded.get() {
            return Ok(Self(env));
        }
        let env = new_env();
        SOURCES.iter().try_for_each(|(name, source)| evaluate(name, source, env))?;
        loaded.set(Some(env));
        Ok(Self(env))
    }

    pub fn is_loaded() -> bool {
        vm().state::<Loaded>().0.get().is_some()
    }

    fn field(self, name: &str, key: Value) -> Value {
        let binding = self.0.get(Value::symbol(name)).to::<Table>();
        binding.unwrap_or_else(|| panic!("the runtime defines {name}")).get(key)
    }

    pub fn value(self, name: &str) -> Value {
        self.field(name, keyword!("value"))
    }

    /// The array of one element that holds a variable.
    pub fn cell(self, name: &str) -> Value {
        self.field(name, keyword!("ref"))
    }
}

/// Bindings are constants in it, even if the program has asked to redefine its own.
pub(super) fn new_env() -> Table {
    let env = Table::with_capacity(0);
    env.set_proto(Some(boot::core_env()));
    env.put(keyword!("redef"), Value::FALSE);
    env
}

/// Runs one of our own source files.
pub(super) fn evaluate(name: &str, source: &str, env: Table) -> Res<()> {
    let _no_collection = GcLock::new();
    let (mut parser, file) = (Parser::default(), Str::new(name));
    parser.consume(source.as_bytes()).and_then(|_| parser.finish())?;
    while let Some((form, _)) = parser.produce() {
        let function = compiler::compile(form, env, Some(file), None)
            .map_err(|problem| error!("{name}:{}: {}", problem.position.line, problem.message))?;
        let fiber = Fiber::new(function)?;
        fiber.set_env(Some(env));
        fiber.resume(Value::NIL)?;
    }
    Ok(())
}
