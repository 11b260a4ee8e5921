//! `asm` and `disasm`.

use crate::assembler::{assemble, disassemble, disassemble_field};
use crate::bytecode::Function;
use crate::value::{Keyword, Value};
use crate::vm::{Library, Native, Sandbox};

pub(super) static LIBRARIES: &[&Library] = &[&ASSEMBLER];

static ASSEMBLER: Library = Library::new(&[
    Native::new(
        "(asm description)",
        "Build a function from a struct or table like those from `disasm`. In `:bytecode`, a \
         keyword labels the next instruction, and `:slots` can list names for the slots. Raises \
         an error unless the result is valid bytecode.",
        |args| {
            Sandbox::ASM.require()?;
            assemble(args[0]).map(Value::from)
        },
    ),
    Native::new(
        "(disasm function &opt field)",
        "A struct that describes the bytecode `function`, or only its `field`. The fields are \
         `:name`, `:source`, `:arity`, `:min-arity`, `:max-arity`, `:vararg`, `:structarg`, \
         `:namedargs`, `:slotcount`, `:bytecode`, `:constants`, `:defs` (nested functions), \
         `:environments`, `:sourcemap` and `:symbolmap`.",
        |args| {
            Sandbox::ASM.require()?;
            let def = args.get::<Function>(0)?.own_def();
            match args.len() {
                1 => disassemble(def),
                _ => disassemble_field(def, args.get::<Keyword>(1)?.as_bytes()),
            }
        },
    ),
]);
