//! The part of the core environment that is not written in Janet.

use crate::bytecode::Function;
use crate::compiler::Operator;
use crate::stdlib;
use crate::value::{Table, Type, TypeSet, Value};

/// Room for every core binding, so that no table has to grow.
const CAPACITY: usize = 2000;
/// `JANET_CURRENT_CONFIG_BITS`: NaN-boxing with its pointer shift, and threads.
const CONFIG_BITS: u32 = if Value::POINTER_SHIFT == 0 { 1 } else { 1 | 4 << Value::POINTER_SHIFT };

/// `root-env`, and the two tables through which images refer to what it holds.
#[derive(Clone, Copy)]
pub(super) struct Core {
    pub env: Table,
    /// `load-image-dict`.
    pub values: Table,
    /// `make-image-dict`.
    pub names: Table,
}

impl Core {
    /// With the native functions, the operators and the constants.
    pub fn new() -> Self {
        let [env, values, names] = [CAPACITY; 3].map(Table::with_capacity);
        let core = Self { env, values, names };
        define_builtins(core);
        env.entries().for_each(|(name, entry)| core.name_in_images(name, entry));
        core
    }

    /// Lets images refer to a binding's value by name. Numbers and text are written out instead.
    pub fn name_in_images(self, name: Value, entry: Value) {
        const LITERAL: TypeSet = TypeSet::STRINGLIKE.union(TypeSet::of(&[Type::Number, Type::Nil]));
        let value = entry.to().map_or(Value::NIL, |entry: Table| entry.raw_get(keyword!("value")));
        if name.is(Type::Symbol) && !value.is_in(LITERAL) {
            self.values.put(name, value);
            self.names.put(value, name);
            value.to::<Function>().inspect(|function| function.header.set(Function::CORE));
        }
    }
}

fn define_builtins(Core { env, values, names }: Core) {
    let define = |name: &str, value: Value, doc: &str| {
        let pairs = [keyword!("value"), value, keyword!("doc"), Value::string(doc)];
        env.put(Value::symbol(name), Table::from_pairs(&pairs).into());
    };
    for (operator, function) in Operator::instantiate_all() {
        define(operator.name(), function.into(), &[operator.usage, "\n\n", operator.doc].concat());
    }
    define("janet/version", Value::string("1.42.0"), "The release of Janet that is implemented.");
    define(
        "janet/build",
        Value::string(concat!("jamjit-", env!("CARGO_PKG_VERSION"))),
        "The name and version of this implementation.",
    );
    define(
        "janet/config-bits",
        CONFIG_BITS.into(),
        "Flags for the build options that a native module must have been compiled with.",
    );
    define("root-env", env.into(), "The core bindings, which other environments inherit.");
    define(
        "load-image-dict",
        values.into(),
        "A table from the names of core bindings to their values, for `unmarshal` to read images with.",
    );
    define(
        "make-image-dict",
        names.into(),
        "A table from the values of core bindings to their names, for `marshal` to write images with.",
    );
    stdlib::define_natives(env);
    stdlib::math::define_constants(env);
    stdlib::io::define_constants(env);
}
