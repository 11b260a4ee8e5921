//! Makes the prelude's image from its source, and checks that the stored one is current.

use std::fs;
use std::path::PathBuf;

use rustc_hash::FxHashSet;

use super::IMAGE;
use crate::boot::{self, builtins};
use crate::bytecode::{FuncDef, Function};
use crate::compiler::compile;
use crate::image::{Flags, marshal_after};
use crate::jit::{Mode, Options};
use crate::reader::Parser;
use crate::value::{Array, Dictionary, Res, Str, Table, Type, TypeSet, Value};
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
    fiber.set_env(Some(env));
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
    // The names of the prelude's locals would be loaded with each function, traced by the
    // collector, and kept alive by compiled code.
    FuncDef::all().into_iter().for_each(FuncDef::forget_symbols);
    write_parts(additions, core.names)
}

/// What the parts of the image refer to by number.
struct Survey {
    built_in: Table,
    visited: FxHashSet<Value>,
    functions: Vec<Value>,
    shared: Vec<Value>,
}

impl Survey {
    /// Finds the functions that can be deferred, and the objects with an identity in their code.
    fn visit(&mut self, value: Value, is_in_code: bool) {
        let is_built_in = !self.built_in.get(value).is_nil();
        let function = value.to::<Function>().filter(|f| f.envs().is_empty() && !is_built_in);
        if let Some(function) = function {
            if self.visited.insert(value) {
                self.functions.push(value);
                self.visit_code(function.def());
            }
            return;
        }
        let is_immutable = value.is(Type::Tuple) || value.is(Type::Struct);
        let is_plain = value.is_in(TypeSet::STRINGLIKE) || value.header().is_none();
        let has_identity =
            if is_plain { value.is(Type::CFunction) } else { is_built_in || !is_immutable };
        if is_in_code && has_identity && !self.shared.contains(&value) {
            self.shared.push(value);
        }
        if is_built_in || !is_immutable && !self.visited.insert(value) {
            return;
        }
        let entries = value.to::<Dictionary>().into_iter().flat_map(Dictionary::entries);
        let elements = value.as_indexed().unwrap_or_default().to_vec();
        for part in entries.flat_map(<[Value; 2]>::from).chain(elements) {
            self.visit(part, is_in_code && is_immutable);
        }
    }

    fn visit_code(&mut self, def: FuncDef) {
        def.parts.constants.iter().for_each(|&constant| self.visit(constant, true));
        def.parts.defs.iter().for_each(|&nested| self.visit_code(nested));
    }
}

fn write_parts(additions: Array, built_in: Table) -> Res<Vec<u8>> {
    let mut survey =
        Survey { built_in, visited: FxHashSet::default(), functions: vec![], shared: vec![] };
    survey.visit(additions.into(), false);
    let Survey { functions, shared, .. } = survey;
    let mut image = vec![0; 4 * (functions.len() + 2)];
    let mut numbers = vec![functions.len()];
    let bindings = Value::tuple(&[Array::from_slice(&shared).into(), additions.into()]);
    marshal_after(&functions, &mut image, bindings, Some(built_in), Flags::empty())?;
    numbers.push(image.len());
    let known = [&functions[..], &shared].concat();
    for function in functions.iter().filter_map(|function| function.to::<Function>()) {
        marshal_after(&known, &mut image, function.twin().into(), None, Flags::empty())?;
        numbers.push(image.len());
    }
    for (place, number) in image.as_chunks_mut().0.iter_mut().zip(numbers) {
        *place = (number as u32).to_le_bytes();
    }
    Ok(image)
}

/// Compiles the prelude twice, each time in a thread and a VM of its own, which must agree.
fn fresh_image() -> Vec<u8> {
    let compile = || {
        boot::start(Options { mode: Mode::Off, ..Options::default() });
        compile_prelude().unwrap_or_else(|raise| panic!("{}", raise.value))
    };
    let threads = [compile; 2].map(std::thread::spawn);
    let [first, second] = threads.map(|thread| thread.join().expect("the prelude compiles"));
    assert!(first == second, "the prelude compiles differently each time");
    first
}

#[test]
fn stored_image_is_current() {
    assert!(fresh_image() == IMAGE, "src/prelude/core.image is stale: run tools/build-prelude");
}

#[test]
#[ignore = "rewrites src/prelude/core.image, for tools/build-prelude"]
fn write_prelude_image() {
    let (partial, image) = (path_of("core.image.partial"), fresh_image());
    fs::write(&partial, image).and_then(|()| fs::rename(partial, path_of("core.image"))).unwrap();
}
