//! Breakpoints, tracing and single steps. Only the interpreter honours them, so setting one
//! discards compiled code, if that may have inlined the function. Call these from a native
//! function declared with `inspects_stack`, so that none of that code is still running.

use super::{Assumption, Fiber, Status};
use crate::bytecode::{FuncDef, Function, Instruction, Operand};
use crate::value::{Res, Value};

/// Sets or clears the breakpoint at instruction word `pc`, and says whether there was one. A template
/// keeps those of all its definitions, and the interpreter passes over the ones that do not apply.
pub(crate) fn set_breakpoint(def: FuncDef, pc: usize, enabled: bool) -> bool {
    if enabled {
        def.template.get().inspect(|&template| _ = set_breakpoint(template, pc, true));
        Assumption::NotDebugged(def).invalidate();
    }
    def.mark_breakpoint(pc, enabled)
}

pub(crate) fn set_traced(function: Function, enabled: bool) {
    if !enabled {
        return function.header.clear(Function::TRACED);
    }
    function.header.set(Function::TRACED);
    function.def().traced.set(true);
    function.def().refresh_plain_argc();
    Assumption::NotDebugged(function.def()).invalidate();
}

impl Fiber {
    /// Resumes the fiber for one instruction of its top frame. A call counts as one.
    pub fn step(self, value: Value) -> Res<Res> {
        if [Status::ALIVE, Status::DEAD, Status::ERROR].contains(&self.status()) {
            bail!("cannot step fiber with status :{}", self.status().name());
        }
        let position = self.frames().find_map(|frame| Some((frame.function()?, frame.pc()?)));
        let Some((function, pc)) = position else { return Ok(self.resume(value)) };
        let (def, _alive) = (function.own_def(), super::Root::new(function));
        let mut successors = Vec::new();
        if let Some(instruction) = Instruction::decode(def.parts.bytecode[pc]) {
            let jumps = instruction.typed_operands().filter(|&(kind, _)| kind == Operand::Label);
            successors.extend(jumps.map(|(_, offset)| pc.wrapping_add_signed(offset as isize)));
            successors.extend((!instruction.opcode.ends_block()).then_some(pc + 1));
        }
        successors.retain(|&next| !set_breakpoint(def, next, true));
        let result = self.resume(value);
        for next in successors {
            set_breakpoint(def, next, false);
        }
        Ok(result)
    }
}
