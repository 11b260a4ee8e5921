//! Makes the prelude's image from its source, and checks that the stored one is current.

use std::fs;
use std::path::PathBuf;

use super::IMAGE;
use crate::boot::{self, builtins};
use crate::bytecode::FuncDef;
use crate::compiler::compile;
use crate::image::{Flags, marshal};
use crate::jit::{Mode, Options};
use crate::reader::Parser;
use crate::value::{Array, Res, Str, Table, Value};
use crate::vm::{Fiber, GcLock};

fn path_of(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "src", "prelude", name].iter().collect()
}

fn read(name: &str) -> Res<String> {
    fs::read_to_string(path_of(name)).map_err(|cause| error!("cannot read {name}: {cause}"))
}

fn evaluate(form: Value, env: Table, source: Str) -> Res {
    let thunk = compile(form, env, Some(source), None)
        .map_err(|error| error!("line {}: {}", error.position.line, error.message))?;
    let fiber = Fiber::new(thunk)?;
    fiber.env.set(Some(env));
    fiber.resume(Value::NIL)
}

fn evaluate_file(name: &str, env: Table) -> Res<()> {
    let mut parser = Parser::default();
    parser.consume(read(name)?.as_bytes())?;
    if let Some(problem) =
        parser.take_error().or_else(|| parser.finish().ok().and(parser.take_error()))
    {
        bail!("{name}:{}: {problem}", parser.position.line);
    }
    let source = Str::new(format!("prelude/{name}"));
    while let Some((form, start)) = parser.produce() {
        evaluate(form, env, source).map_err(|r| error!("{name}:{}: {}", start.line, r.value))?;
    }
    Ok(())
}

fn compile_prelude() -> Res<Vec<u8>> {
    // Which names `gensym` picks depends on which it finds still alive.
    let _no_collection = GcLock::new();
    let core = builtins::Core::new();
    let built_in = core.env.duplicate();
    read("order.txt")?.lines().try_for_each(|name| evaluate_file(name, core.env))?;
    // Sorted, because the table's own order changes with every new native function.
    let is_added = |&(key, _): &(Value, Value)| built_in.raw_get(key).is_nil();
    let mut additions: Vec<(Value, Value)> = core.env.entries().filter(is_added).collect();
    additions.sort_by(|left, right| left.0.compare(right.0));
    let additions: Array = additions.into_iter().flat_map(<[Value; 2]>::from).collect();
    // The names of the prelude's locals would be loaded at every start, traced by every
    // collection, and kept alive by compiled code.
    FuncDef::all().into_iter().for_each(FuncDef::forget_symbols);
    let mut image = Vec::new();
    marshal(&mut image, additions.into(), Some(core.names), Flags::NONE)?;
    Ok(image)
}

fn fresh_image() -> Vec<u8> {
    boot::start(Options { mode: Mode::Off, ..Options::default() });
    let image = compile_prelude().unwrap_or_else(|raise| panic!("{}", raise.value));
    // SAFETY: the prelude has finished running, and only its bytes are kept.
    unsafe { boot::stop() };
    image
}

#[test]
fn stored_image_is_current() {
    assert!(fresh_image() == IMAGE, "src/prelude/core.image is stale: run tools/build-prelude");
}

#[test]
#[ignore = "rewrites src/prelude/core.image, for tools/build-prelude"]
fn write_prelude_image() {
    let (partial, image) = (path_of("core.image.partial"), fresh_image());
    assert!(image == fresh_image(), "the prelude compiles differently each time");
    fs::write(&partial, image).and_then(|()| fs::rename(partial, path_of("core.image"))).unwrap();
}
