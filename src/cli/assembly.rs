//! `jamjit asm` and `jamjit disasm`.

use std::path::Path;

use rustc_hash::FxHashSet;

use super::failure::{Failure, print};
use super::janet;
use super::listing::translate_if_listing;
use super::options::Translation;
use super::program::{environment_with_main, load_image, read, read_if_image, replace_file};
use crate::bytecode::{FuncDef, Function};
use crate::image::Flags;
use crate::reader::Parser;
use crate::value::{Dictionary, Res, Table, Value};
use crate::vm::Fiber;
use crate::{assembler, boot, compiler, image};

pub(super) fn assemble(files: &Translation) -> Result<(), Failure> {
    let (file, output) = (&files.file, files.destination()?);
    let env =
        environment_with_main(translate_if_listing(file)?.map_or_else(|| assemble_file(file), Ok)?);
    let mut bytes = Vec::new();
    let written = image::marshal(
        &mut bytes,
        env.into(),
        janet::core_value("make-image-dict").to(),
        Flags::empty(),
    );
    written.map_err(|raise| Failure::from_raise(file, raise))?;
    replace_file(&output, &bytes)
}

fn assemble_file(file: &Path) -> Result<Function, Failure> {
    let mut text = read(file)?;
    if image::is_image(&text) {
        return Err(Failure::in_file(file, "this is an image already, not assembly"));
    }
    // To the parser a lone CR does not end a comment, which would then hide the rest.
    for at in 0..text.len() {
        if text[at] == b'\r' && text.get(at + 1) != Some(&b'\n') {
            text[at] = b'\n';
        }
    }
    let form = only_form(file, &text)?;
    let description = if text.contains(&b',') { fill_in_unquotes(form) } else { Ok(form) };
    description.and_then(assembler::assemble).map_err(|raise| Failure::from_raise(file, raise))
}

/// Treats `form` as quasiquoted, so that a constant such as `,print` can name a core function.
fn fill_in_unquotes(form: Value) -> Res {
    let env = boot::core_env();
    let compiled = compiler::compile(Value::tuple(&[symbol!("quasiquote"), form]), env, None, None);
    let fiber = Fiber::new(compiled.map_err(|problem| error!("{}", problem.message))?)?;
    fiber.set_env(Some(env));
    fiber.resume(Value::NIL)
}

fn only_form(file: &Path, text: &[u8]) -> Result<Value, Failure> {
    let at = |line: i32, column: i32, cause: &str| {
        Failure::new(format_args!("{}:{line}:{column}: {cause}", file.display()))
    };
    let mut parser = Parser::default();
    let _kept_by_the_parser = parser.consume(text).and_then(|_| parser.finish());
    let position = parser.position;
    if let Some(problem) = parser.take_error() {
        return Err(at(position.line, position.column, &problem));
    }
    match (parser.produce(), parser.produce()) {
        (Some((form, _)), None) => Ok(form),
        (_, Some((_, start))) => Err(at(start.line, start.column, "expected just one function")),
        (None, _) => Err(Failure::in_file(file, "there is no function to assemble")),
    }
}

pub(super) fn disassemble(file: &Path) -> Result<(), Failure> {
    let translated = translate_if_listing(file)?;
    let root = match (translated, read_if_image(file)?) {
        (Some(main), _) => main.into(),
        (None, Some(bytes)) => load_image(file, &bytes, boot::core_lookup())?,
        (None, None) => janet::run_top_level(file)?.into(),
    };
    let mut defs = outermost_defs(root);
    // The runtime that a listing calls is no part of it.
    translated.inspect(|main| defs.retain(|def| def.parts.source == main.def().parts.source));
    if defs.is_empty() {
        return Err(Failure::in_file(file, "there are no functions in it"));
    }
    defs.sort_by_cached_key(|def| {
        let line = def.parts.source_map.iter().map(|position| position.line).min();
        let [source, name] =
            [def.parts.source, def.parts.name].map(|it| Some(it?.as_bytes().to_vec()));
        (source, line, name)
    });
    print(defs.into_iter().map(assembler::listing).collect::<Vec<_>>().join("\n"))
}

/// The definitions that `root` leads to, apart from the core library's and from those that are
/// listed as part of another.
fn outermost_defs(root: Value) -> Vec<FuncDef> {
    let mut seen: FxHashSet<Value> = boot::core_lookup().entries().map(|entry| entry.1).collect();
    let (mut pending, mut pending_defs) = (vec![root], Vec::new());
    let (mut defs, mut seen_defs, mut nested) =
        (Vec::new(), FxHashSet::default(), FxHashSet::default());
    while let Some(value) = pending.pop() {
        if !seen.insert(value) {
            continue;
        }
        pending.extend(contents(value));
        pending_defs.extend(value.to().map(Function::def));
        while let Some(def) = pending_defs.pop() {
            if seen_defs.insert(def) {
                defs.push(def);
                pending.extend(&def.parts.constants);
                pending_defs.extend(&def.parts.defs);
                nested.extend(def.parts.defs.iter().copied());
            }
        }
    }
    defs.retain(|def| !nested.contains(def));
    defs
}

fn contents(value: Value) -> Vec<Value> {
    if let Some(function) = value.to::<Function>() {
        let envs = function.envs().iter().filter_map(|env| env.get());
        envs.flat_map(|env| Vec::from_iter(env.values().iter().map(|cell| cell.get()))).collect()
    } else if let Some(fiber) = value.to::<Fiber>() {
        fiber
            .frames()
            .map(|frame| frame.function().into())
            .chain([fiber.child.get().into()])
            .collect()
    } else if let Some(dictionary) = value.to::<Dictionary>() {
        let proto = value.to::<Table>().and_then(|table| table.proto.get());
        dictionary.entries().flat_map(<[Value; 2]>::from).chain([proto.into()]).collect()
    } else {
        value.as_indexed().unwrap_or_default().to_vec()
    }
}
