//! Saying which binding keeps a program from being saved as an image.

use crate::compiler::Binding;
use crate::jit::inspect::Label;
use crate::value::{Table, Type, Value};

/// A binding whose value cannot be saved. The least is the likeliest to be the cause.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Suspect {
    /// A function only refers to the value, which other code has made.
    is_function: bool,
    name: String,
    cause: String,
}

/// `name`, with where it was defined if that is not in `file`.
fn describe(name: Value, entry: Value, file: Value) -> String {
    let place = entry.to().map_or(Value::NIL, |entry: Table| entry.get(keyword!("source-map")));
    match place.as_tuple() {
        Some([source, line, ..]) if !source.equals(file) => {
            let source = source.as_text().map(|text| text.to_string());
            Label { name: name.to_string(), source, line: line.as_u32() }.to_string()
        }
        _ => name.to_string(),
    }
}

/// The binding that keeps `env` from being saved, and why. `failure_of` tries to save a value, and `modules` are the environments
/// of all that the program has imported, whose private bindings its functions may refer to.
pub(super) fn explain(
    env: Table,
    modules: Vec<Table>,
    failure_of: impl Fn(Value) -> Option<String>,
) -> Option<String> {
    let file = env.raw_get(keyword!("source"));
    let suspects = |env: Table| {
        let suspect = |(name, entry): (Value, Value)| {
            let is_binding = name.is(Type::Symbol);
            let value = if is_binding { Binding::from_entry(entry)?.value() } else { entry };
            let (is_function, cause) = (value.is(Type::Function), failure_of(value)?);
            let name =
                if is_binding { describe(name, entry, file) } else { format!("(dyn {name})") };
            Some(Suspect { is_function, name, cause })
        };
        Vec::from_iter(env.entries()).into_iter().filter_map(suspect)
    };
    let own = suspects(env).min()?;
    // A module may have values that nothing saved refers to, but those fail with other words.
    let imported = modules.into_iter().flat_map(suspects).filter(|it| it.cause == own.cause);
    let source = imported.filter(|it| own.is_function && !it.is_function).min();
    let Suspect { name, cause, .. } = source.unwrap_or(own);
    let is_ffi =
        ["<core/ffi-native", "<core/ffi-signature", "<pointer"].iter().any(|it| cause.contains(it));
    let advice = "; give `ffi/context` the option `:lazy true`, to load the library at run time";
    Some(format!("{name}: {cause}{}", if is_ffi { advice } else { "" }))
}
