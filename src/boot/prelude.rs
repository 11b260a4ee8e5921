//! Loads the part of the core library that is written in Janet.

use std::path::Path;

use crate::compiler::compile;
use crate::reader::Parser;
use crate::value::{Res, Str, Table, Value};
use crate::vm::Fiber;

pub(super) fn load(env: Table) {
    let folder = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/src/prelude"));
    let read = |name: &str| std::fs::read_to_string(folder.join(name)).expect("a prelude file");
    // Natives that this build lacks do nothing, so that the rest of the prelude still loads.
    let handler = b"(fn [_] @{:value (fn [&])}) ";
    let mut parser = Parser::default();
    let form = parser.consume(handler).ok().and_then(|_| parser.produce()).expect("a form").0;
    env.put(keyword!("missing-symbol"), evaluate(form, env, Str::new("")).unwrap_or_default());
    for name in read("order.txt").lines() {
        let source = Str::new(format!("prelude/{name}"));
        let mut parser = Parser::default();
        let parsed = parser.consume(read(name).as_bytes()).and_then(|_| parser.finish());
        assert!(parsed.is_ok(), "{source}:{}: syntax error", parser.position.line);
        while let Some((form, start)) = parser.produce() {
            if let Err(raise) = evaluate(form, env, source) {
                eprintln!("{source}:{}: {}", start.line, raise.value);
            }
        }
    }
    env.remove(keyword!("missing-symbol"));
}

fn evaluate(form: Value, env: Table, source: Str) -> Res {
    let thunk = compile(form, env, Some(source), None).map_err(|e| error!("{}", e.message))?;
    let fiber = Fiber::new(thunk)?;
    fiber.env.set(Some(env));
    fiber.resume(Value::NIL)
}
