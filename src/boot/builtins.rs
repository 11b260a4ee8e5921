//! The part of the core environment that is not written in Janet.

use crate::compiler::Operator;
use crate::stdlib;
use crate::value::{Table, Value};

/// Room for every core binding, so that the table never has to grow.
const CAPACITY: usize = 2000;
/// `JANET_CURRENT_CONFIG_BITS`: NaN-boxing with its pointer shift, and threads.
const CONFIG_BITS: u32 = if Value::POINTER_SHIFT == 0 { 1 } else { 1 | 4 << Value::POINTER_SHIFT };

/// A new environment with the native functions, the operators and the constants.
pub(super) fn environment() -> Table {
    let env = Table::with_capacity(CAPACITY);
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
    stdlib::define_natives(env);
    stdlib::math::define_constants(env);
    stdlib::io::define_constants(env);
    env
}
