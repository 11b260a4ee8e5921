//! A chunk's instructions, as they are read: their operands, labels and offsets.

use rustc_hash::FxHashMap;

use super::globals::Globals;
use super::line::{CodeLine, split_word};
use super::opcode::{Mnemonic, Role};
use super::operand::{name, number, numbered, split_operands};
use super::{Chunk, MAX_REGISTERS, Statement};
use crate::slvm::Fault;

/// slosh's compiler uses a register or two more than it declares, and slvm does not mind.
const UNDECLARED_REGISTERS: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Target<'a> {
    Offset(usize),
    Label(&'a str),
}

#[derive(Default)]
pub(super) struct Body<'a> {
    code: Vec<Statement>,
    places: FxHashMap<Target<'a>, usize>,
    /// Each jump's position in `code`, and where it goes.
    jumps: Vec<(usize, Target<'a>)>,
    next_offset: usize,
    /// How many of `jumps` are known to have their targets.
    resolved: usize,
}

impl<'a> Body<'a> {
    pub fn is_empty(&self) -> bool {
        self.code.is_empty()
    }

    /// Whether the chunk could end here.
    pub fn is_complete(&mut self) -> bool {
        let has_target = |(_, place): &&(usize, Target)| {
            self.places.get(place).is_some_and(|&at| at < self.code.len())
        };
        self.resolved += self.jumps[self.resolved..].iter().take_while(has_target).count();
        self.resolved == self.jumps.len()
            && self.code.last().is_some_and(|last| last.op.ends_block())
    }

    pub fn add(
        &mut self,
        code: CodeLine<'a>,
        line: usize,
        globals: &mut Globals,
    ) -> Result<(), String> {
        if let Some(label) = code.label {
            self.mark(Target::Label(label))
                .ok_or_else(|| format!("label {label} is defined twice"))?;
            if code.instruction.is_empty() {
                return Ok(());
            }
        }
        let (word, rest) = split_word(code.instruction);
        let mnemonic = word
            .split_once("(0x")
            .filter(|(_, code)| code.ends_with(')'))
            .map_or(word, |parts| parts.0);
        let op = Mnemonic::from_mnemonic(mnemonic).ok_or_else(|| match word {
            "" => "expected an instruction".to_string(),
            _ => format!("unknown mnemonic {word}"),
        })?;
        let (roles, words) = (op.roles(), split_operands(rest));
        if words.len() != roles.len() {
            let plural = if roles.len() == 1 { "" } else { "s" };
            return Err(format!(
                "{op:?} takes {} operand{plural}, not {}",
                roles.len(),
                words.len()
            ));
        }
        let mut operands = [0; 3];
        for ((operand, &role), word) in operands.iter_mut().zip(roles).zip(words) {
            *operand = self.operand(word, role, globals)?;
        }
        let offset = code.offset.unwrap_or(self.next_offset);
        self.mark(Target::Offset(offset))
            .ok_or_else(|| format!("offset {offset:#010x} is used twice"))?;
        self.next_offset =
            offset + op.size(self.code.last().is_some_and(|last| last.op == Mnemonic::WIDE));
        self.code.push(Statement { op, operands, line });
        Ok(())
    }

    fn mark(&mut self, place: Target<'a>) -> Option<()> {
        self.places.insert(place, self.code.len()).is_none().then_some(())
    }

    fn operand(
        &mut self,
        word: &'a str,
        role: Role,
        globals: &mut Globals,
    ) -> Result<usize, String> {
        let expected = |what: &str| format!("expected {what}, found {word}");
        match role {
            Role::Global => globals.find(name(word, role).ok_or_else(|| expected("a global"))?),
            Role::Jump => {
                let target = name(word, role).ok_or_else(|| expected("a label or an offset"))?;
                self.jumps.push((
                    self.code.len(),
                    number(target).map_or(Target::Label(target), Target::Offset),
                ));
                Ok(0)
            }
            Role::Register => numbered(word, role).ok_or_else(|| expected("a register")),
            Role::Constant => numbered(word, role).ok_or_else(|| expected("a constant")),
            Role::Immediate => numbered(word, role)
                .filter(|&number| number <= u16::MAX.into())
                .ok_or_else(|| expected("a number from 0 to 65535")),
        }
    }

    /// Checks the code, and gives it to `chunk`. `highest` is the last register that it declares.
    pub fn finish(
        mut self,
        chunk: &mut Chunk,
        highest: Option<usize>,
        last_line: usize,
    ) -> Result<(), Fault> {
        let allowed = highest
            .map_or(MAX_REGISTERS, |last| last + 1 + UNDECLARED_REGISTERS)
            .min(MAX_REGISTERS);
        chunk.register_count = 1 + chunk.parameters.count() + chunk.captures.len();
        for instruction in &self.code {
            let Statement { op, operands, line } = *instruction;
            let with_role = |wanted: Role| {
                op.roles()
                    .iter()
                    .zip(operands)
                    .filter(move |(role, _)| **role == wanted)
                    .map(|(_, operand)| operand)
            };
            let register = with_role(Role::Register).fold(op.end_of_run(operands), usize::max);
            if register >= allowed {
                let last = highest.unwrap_or(MAX_REGISTERS).min(MAX_REGISTERS - 1);
                return Err(Fault::new(
                    line,
                    format!("register {register:#04x} is out of range: the last is {last:#04x}"),
                ));
            }
            chunk.register_count = chunk.register_count.max(register + 1);
            let count = chunk.constants.len();
            if let Some(index) = with_role(Role::Constant).find(|&index| index >= count) {
                return Err(Fault::new(
                    line,
                    format!("constant {index:#04x} is out of range: the chunk has {count}"),
                ));
            }
        }
        // These can reach any register that is declared.
        if self
            .code
            .iter()
            .any(|instruction| matches!(instruction.op, Mnemonic::MOVI | Mnemonic::MOVII))
        {
            chunk.register_count =
                chunk.register_count.max(highest.map_or(0, |last| last + 1).min(allowed));
        }
        if !self.code.last().is_some_and(|last| last.op.ends_block()) {
            let line = self.code.last().map_or(last_line, |last| last.line);
            return Err(Fault::new(
                line,
                "the chunk ends without a return: is the file cut short?",
            ));
        }
        self.resolve_jumps()?;
        chunk.code = self.code;
        Ok(())
    }

    fn resolve_jumps(&mut self) -> Result<(), Fault> {
        for &(jump, place) in &self.jumps {
            let target = self.places.get(&place).filter(|&&target| target < self.code.len());
            let instruction = &mut self.code[jump];
            instruction.operands[instruction.op.roles().len() - 1] = *target.ok_or_else(|| {
                let place = match place {
                    Target::Offset(offset) => format!("{offset:#010x}"),
                    Target::Label(label) => format!("label {label}"),
                };
                Fault::new(
                    instruction.line,
                    format!("jump out of range: the chunk has no instruction at {place}"),
                )
            })?;
        }
        Ok(())
    }
}
