//! The compiler, the assembler and function definitions.

use std::ffi::c_int;

use super::abi::{Out, Ptr, Text, items};
use super::definitions::{self, show};
use crate::assembler::{assemble, decode_instruction, disassemble};
use crate::bytecode::{
    DefFlags, DefParts, FuncDef, Function, Instruction, Opcode, Operand, SourcePosition,
};
use crate::reader::{Parser, ParserStatus};
use crate::stdlib::debug::{find_instruction, print_stack_trace};
use crate::stdlib::io::write_stderr;
use crate::value::{Array, Handle, Mutable, Raise, Res, Signal, Str, Table, Value};
use crate::vm::native::foreign::{Handler, without_handler};
use crate::vm::{Fiber, Root, set_breakpoint, vm};
use crate::{compiler, ev};

/// `JanetCompileResult`.
#[repr(C)]
pub(super) struct Compiled {
    def: Option<FuncDef>,
    error: Ptr<Str>,
    macro_fiber: Ptr<Fiber>,
    position: SourcePosition,
    failed: c_int,
}

/// `JanetAssembleResult`.
#[repr(C)]
pub(super) struct Assembled {
    def: Option<FuncDef>,
    error: Ptr<Str>,
    failed: c_int,
}

fn compile(form: Value, env: Table, source: Ptr<Str>, lints: Option<Array>) -> Res<Compiled> {
    let nowhere = SourcePosition { line: -1, column: -1 };
    Ok(match without_handler(|| Ok(compiler::compile(form, env, source.non_null(), lints)))? {
        Ok(function) => Compiled {
            def: Some(show(function.own_def())),
            error: Ptr::NULL,
            macro_fiber: Ptr::NULL,
            position: nowhere,
            failed: 0,
        },
        Err(error) => Compiled {
            def: None,
            error: Ptr::of(error.message),
            macro_fiber: Ptr::or_null(error.macro_fiber),
            position: error.position,
            failed: 1,
        },
    })
}

/// The `JANET_DO_ERROR_*` bits.
#[derive(Clone, Copy)]
enum Failure {
    Runtime = 1,
    Compile = 2,
    Parse = 4,
}

/// One `janet_dobytes` under way.
struct Script {
    env: Table,
    source: Option<Str>,
    parser: Handle<Mutable<Parser>>,
    /// The fiber of the latest form.
    last: Option<Root>,
}

impl Script {
    fn place(&self, at: SourcePosition) -> String {
        let name = self.source.map_or("<unknown>".into(), |name| name.to_string());
        format!("{name}:{}:{}", at.line, at.column)
    }

    fn next_form(&self) -> Option<Value> {
        self.parser.borrow_mut().produce().map(|(form, _)| form)
    }

    /// Stops at the first failure, which has then been reported.
    fn run(&mut self, text: &[u8]) -> Res<Option<(Failure, Value)>> {
        // A byte at a time, so that an error's position is where its form ends.
        let mut bytes = text.chunks(1);
        loop {
            while let Some(form) = self.next_form() {
                if let Some(failure) = self.evaluate(form)? {
                    return Ok(Some(failure));
                }
            }
            if self.parser.borrow().status() == ParserStatus::Dead {
                return Ok(None);
            }
            let position = self.parser.borrow().position;
            let error = self.parser.borrow_mut().take_error();
            if let Some(cause) = error {
                let message = format!("{}: parse error: {cause}", self.place(position));
                write_stderr(format!("{message}\n").as_bytes());
                return Ok(Some((Failure::Parse, Value::string(message))));
            }
            match bytes.next() {
                Some(byte) => drop(self.parser.borrow_mut().consume(byte)?),
                None => self.parser.borrow_mut().finish()?,
            }
        }
    }

    fn evaluate(&mut self, form: Value) -> Res<Option<(Failure, Value)>> {
        let error = match compiler::compile(form, self.env, self.source, None) {
            Ok(function) => return Ok(self.execute(Fiber::with_args(function, &[])?)),
            Err(error) => error,
        };
        let is_placed = error.position.line > 0 && error.position.column > 0;
        let place =
            self.place(if is_placed { error.position } else { self.parser.borrow().position });
        let message = Str::new(format!("{place}: compile error: {}", error.message));
        match error.macro_fiber {
            Some(fiber) => {
                write_stderr(format!("{place}: compile error").as_bytes());
                print_stack_trace(fiber, message.into(), Some(""));
            }
            None => write_stderr(&[message.as_bytes(), b"\n"].concat()),
        }
        Ok(Some((Failure::Compile, message.into())))
    }

    fn execute(&mut self, fiber: Fiber) -> Option<(Failure, Value)> {
        fiber.set_env(Some(self.env));
        self.last = Some(Root::new(fiber));
        let stop = fiber.resume(Value::NIL).err().filter(|stop| stop.signal != Signal::Await)?;
        print_stack_trace(fiber, stop.value, Some(""));
        Some((Failure::Runtime, stop.value))
    }
}

fn do_bytes(env: Table, text: &[u8], path: Text, out: Option<Out<Value>>) -> Res<c_int> {
    let is_outermost = vm().nesting.get() == 0 && Handler::current() == Handler::NONE;
    let (source, parser) =
        (path.non_null().map(Str::new), Handle::<Mutable<Parser>>::new(Mutable::default()));
    let _alive = Root::new(Value::tuple(&[env.into(), source.into(), parser.into()]));
    let mut script = Script { env, source, parser, last: None };
    let failure = without_handler(|| script.run(text))?;
    let error = failure.map(|(_, error)| Root::new(error));
    if is_outermost {
        ev::scheduler::run();
    }
    let last = script.last.and_then(|root| root.get().to::<Fiber>());
    let result = error.map(|root| root.get()).or(last.map(|fiber| fiber.last_value.get()));
    out.map(|out| out.write(result.into()));
    Ok(failure.map_or(0, |(kind, _)| kind as c_int))
}

fn set_break(def: FuncDef, pc: i32, enabled: bool) -> Res<()> {
    let pc = usize::try_from(pc).ok().filter(|&pc| pc < def.parts.bytecode.len());
    let pc = pc.ok_or_else(|| error!("invalid bytecode offset"))?;
    set_breakpoint(def, pc, enabled);
    // SAFETY: C's copy of the bytecode has as many instructions.
    unsafe { definitions::instruction(def, pc).write(def.words()[pc]) };
    Ok(())
}

c_api!(
    fn janet_compile(form: Value, env: Table, source: Ptr<Str>) -> Compiled {
        compile(form, env, source, None)?
    }

    fn janet_compile_lint(
        form: Value,
        env: Table,
        source: Ptr<Str>,
        lints: Option<Array>,
    ) -> Compiled {
        compile(form, env, source, lints)?
    }

    fn janet_dobytes(
        env: Table,
        text: *const u8,
        length: i32,
        path: Text,
        out: Option<Out<Value>>,
    ) -> c_int {
        do_bytes(env, items(text, length), path, out)?
    }

    fn janet_dostring(env: Table, text: Text, path: Text, out: Option<Out<Value>>) -> c_int {
        do_bytes(env, text.bytes(), path, out)?
    }

    fn janet_asm(description: Value, _flags: c_int) -> Assembled {
        match assemble(description) {
            Ok(function) => {
                Assembled { def: Some(show(function.own_def())), error: Ptr::NULL, failed: 0 }
            }
            Err(Raise { value, .. }) => {
                Assembled { def: None, error: Ptr::or_null(value.as_text()), failed: 1 }
            }
        }
    }

    fn janet_disasm(def: FuncDef) -> Value {
        disassemble(if def.is_filled() { def } else { definitions::copy(def)? })?
    }
    fn janet_asm_decode_instruction(word: u32) -> Value {
        decode_instruction(word)
    }
    fn janet_verify(def: FuncDef) -> c_int {
        definitions::copy(def).is_err().into()
    }

    fn janet_funcdef_alloc() -> FuncDef {
        definitions::draft()
    }

    fn janet_thunk(def: FuncDef) -> Ptr<Function> {
        let def = if def.is_filled() { def } else { definitions::finish(def)? };
        if !def.parts.environments.is_empty() {
            bail!("tried to create thunk that needs upvalues");
        }
        let is_linked = def.captures().is_some();
        Ptr::of(if is_linked { Function::with_envs(def, 0) } else { Function::from_def(def)? })
    }

    fn janet_thunk_delay(value: Value) -> Ptr<Function> {
        let code = [(Opcode::LoadConstant, &[0, 0][..]), (Opcode::Return, &[0])];
        let parts = DefParts {
            flags: DefFlags::VARARG,
            slot_count: 1,
            max_arity: i32::MAX,
            bytecode: code
                .map(|(opcode, operands)| Instruction::new(opcode, operands).encode())
                .into(),
            constants: vec![value],
            ..DefParts::default()
        };
        Ptr::of(Function::from_def(FuncDef::new(parts).map_err(|_| error!("invalid bytecode"))?)?)
    }

    fn janet_debug_break(def: FuncDef, pc: i32) {
        set_break(def, pc, true)?
    }
    fn janet_debug_unbreak(def: FuncDef, pc: i32) {
        set_break(def, pc, false)?
    }

    fn janet_debug_find(def: Out<FuncDef>, pc: Out<i32>, source: Ptr<Str>, line: i32, column: i32) {
        let found = find_instruction(source.get(), line, column)?;
        def.write(show(found.0));
        pc.write(found.1 as i32);
    }
);

/// The `JanetInstructionType` of each opcode.
#[unsafe(export_name = "janet_instructions")]
static INSTRUCTION_TYPES: [c_int; Opcode::ALL.len()] = {
    let (mut types, mut index) = ([0; Opcode::ALL.len()], 0);
    while index < types.len() {
        types[index] = match Opcode::ALL[index].operands() {
            [] => 0,
            [Operand::Label] => 2,
            [_] => 1,
            [_, Operand::Label] => 4,
            [_, Operand::Types] => 5,
            [_, Operand::Signed] => 6,
            [_, Operand::Def] => 7,
            [_, Operand::Unsigned] => 8,
            [_, Operand::Constant] => 13,
            [_, _] => 3,
            [_, _, Operand::Signed] => 10,
            [_, _, Operand::Unsigned] => 11,
            [_, Operand::Env, _] => 12,
            _ => 9,
        };
        index += 1;
    }
    types
};
