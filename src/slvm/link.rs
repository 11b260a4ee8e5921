//! Makes a function of every chunk, and one more that runs them.

use super::Fault;
use super::emit::{self, Code};
use super::listing::{Chunk, Global, Initial, Listing};
use super::runtime::{Runtime, values};
use super::survey::{Assigned, Survey};
use crate::bytecode::{DefFlags, DefParts, Env, FuncDef, Function, Opcode};
use crate::value::{Array, Str, Value};

/// What the code of every chunk may refer to.
pub(super) struct Linkage<'a> {
    pub listing: &'a Listing,
    pub survey: Survey,
    pub runtime: Runtime,
    pub globals: Array,
    /// For each chunk. They exist before their code does, since that may refer to any of them.
    pub functions: Vec<Functions>,
}

#[derive(Clone, Copy)]
pub(super) struct Functions {
    /// The chunk as a value. If it has captures, they are all undefined.
    pub lambda: Function,
    /// Makes a closure of the boxes that it is given, if the chunk has captures.
    pub closer: Option<Function>,
}

impl Functions {
    fn new(chunk: &Chunk) -> Self {
        let count = chunk.captures.len();
        let lambda = Function::with_envs(FuncDef::placeholder(), usize::from(count > 0));
        let closer = (count > 0).then(|| {
            let boxes: Vec<Value> =
                (0..count).map(|_| Array::from_slice(&[values::undefined()]).into()).collect();
            lambda.set_env(0, Some(Env::new(boxes.into_iter())));
            Function::with_envs(FuncDef::placeholder(), 0)
        });
        Self { lambda, closer }
    }
}

pub(super) fn link(
    listing: &Listing,
    file: Str,
    builtins: Value,
    runtime: Runtime,
) -> Result<Function, Fault> {
    let survey = Survey::new(listing);
    let initial = |(index, global): (usize, &Global)| match global.initial {
        _ if survey.is_builtin(listing, index) => values::missing_builtin(&global.name),
        Initial::Value(value) => value,
        _ => values::undefined(),
    };
    let globals = listing.globals.iter().enumerate().map(initial).collect();
    let functions = listing.chunks.iter().map(Functions::new).collect();
    let program = Linkage { listing, survey, runtime, globals, functions };
    for (id, name) in names(&program).into_iter().enumerate() {
        let origin = Origin { name: Str::new(name), file, line: listing.chunks[id].line };
        define_chunk(&program, id, origin)?;
    }
    let main = Function::with_envs(FuncDef::placeholder(), 0);
    Origin { name: Str::new("main"), file, line: 1 }
        .define(main, main_parts(&program, builtins)?)?;
    Ok(main)
}

/// A lambda is named after a global that it is put in, if there is one.
fn names(program: &Linkage) -> Vec<String> {
    let Listing { chunks, globals, top_level, .. } = program.listing;
    let mut names: Vec<Option<String>> = vec![None; chunks.len()];
    for (global, assigned) in globals.iter().zip(&program.survey.assigned) {
        if let Assigned::Only(id) = *assigned {
            names[id] = Some(global.name.clone());
        }
    }
    top_level.iter().for_each(|&id| names[id] = Some("top-level".into()));
    names.into_iter().map(|name| name.unwrap_or_else(|| "lambda".into())).collect()
}

#[derive(Clone, Copy)]
struct Origin {
    name: Str,
    file: Str,
    line: usize,
}

impl Origin {
    /// Gives `function` its code. It is linked too, unless that is for its closer to do.
    fn define(self, function: Function, parts: DefParts) -> Result<(), Fault> {
        let (def, is_nested) = (function.def(), !parts.environments.is_empty());
        let parts = DefParts { name: Some(self.name), source: Some(self.file), ..parts };
        def.fill(parts).map_err(|error| {
            Fault::new(self.line, format!("cannot translate the chunk: {error}"))
        })?;
        if !is_nested {
            Function::from_def(def)
                .map_err(|raise| Fault::new(self.line, raise.value.to_string()))?;
        }
        Ok(())
    }
}

fn define_chunk(program: &Linkage, id: usize, origin: Origin) -> Result<(), Fault> {
    let Functions { lambda, closer } = program.functions[id];
    let resumer = Function::with_envs(FuncDef::placeholder(), 0);
    let (parts, resumer_parts) = emit::chunk(program, id, resumer)?;
    origin.define(lambda, parts)?;
    if let Some(parts) = resumer_parts {
        origin.define(resumer, parts)?;
    }
    let Some(closer) = closer else { return Ok(()) };
    let mut code = Code::new(program.listing.chunks[id].captures.len(), origin.line);
    let closure = code.new_slot();
    code.op(Opcode::Closure, &[closure, 0]);
    code.op(Opcode::Return, &[closure]);
    origin.define(
        closer,
        DefParts { flags: DefFlags::NEEDS_ENV, defs: vec![lambda.def()], ..code.finish()? },
    )
}

/// It ignores its arguments, which from the command line are the file's name and any more words.
fn main_parts(program: &Linkage, builtins: Value) -> Result<DefParts, Fault> {
    let Listing { globals, top_level, .. } = program.listing;
    let chunks: Vec<Value> =
        top_level.iter().map(|&id| program.functions[id].lambda.into()).collect();
    let names: Vec<Value> = globals.iter().map(|global| Value::symbol(&global.name)).collect();
    let mut code = Code::new(1, 1);
    for value in [Value::tuple(&chunks), Value::tuple(&names), program.globals.into(), builtins] {
        code.load(0, value);
        code.op(Opcode::Push, &[0]);
    }
    code.load(0, program.runtime.value("run-listing"));
    code.op(Opcode::TailCall, &[0]);
    Ok(DefParts {
        flags: DefFlags::VARARG,
        arity: 0,
        min_arity: 0,
        max_arity: i32::MAX,
        ..code.finish()?
    })
}
