//! Bytecode laid out for reading: a heading per function, then one instruction to a line.

use std::fmt::{self, Display};

use rustc_hash::FxHashMap;

use crate::bytecode::{DefFlags, DefParts, FuncDef, Instruction, Operand};
use crate::format::{PrettyOptions, pretty};
use crate::value::{TypeSet, Value};

/// The most characters of a constant that are shown.
const CONSTANT_WIDTH: usize = 60;

/// The listing of `def`, and then of each definition nested in it.
pub(crate) fn listing(def: FuncDef) -> String {
    let mut order: Vec<FuncDef> = Vec::new();
    let mut numbers: FxHashMap<FuncDef, usize> = FxHashMap::default();
    let mut pending = vec![def];
    while let Some(def) = pending.pop() {
        numbers.entry(def).or_insert_with(|| {
            pending.extend(def.parts.defs.iter().rev());
            order.push(def);
            order.len() - 1
        });
    }
    let sections = order.iter().map(|def| Section::new(def, &numbers).to_string());
    sections.collect::<Vec<String>>().join("\n")
}

struct Section<'a> {
    def: FuncDef,
    parts: &'a DefParts,
    /// Tells apart the functions of one listing, many of which have no name.
    numbers: &'a FxHashMap<FuncDef, usize>,
    code: Vec<Instruction>,
    /// The targets of jumps, in order.
    labels: Vec<usize>,
}

impl<'a> Section<'a> {
    fn new(def: &'a FuncDef, numbers: &'a FxHashMap<FuncDef, usize>) -> Self {
        let parts = &def.parts;
        let code: Vec<Instruction> =
            parts.bytecode.iter().filter_map(|&word| Instruction::decode(word)).collect();
        let mut labels: Vec<usize> = Vec::new();
        for (pc, instruction) in code.iter().enumerate() {
            let jumps = instruction.typed_operands().filter(|&(kind, _)| kind == Operand::Label);
            labels.extend(jumps.map(|(_, offset)| pc.wrapping_add_signed(offset as isize)));
        }
        labels.sort_unstable();
        labels.dedup();
        Self { def: *def, parts, numbers, code, labels }
    }

    fn title(&self, def: FuncDef) -> String {
        let name = def.parts.name.map_or("<anonymous>".into(), |name| name.to_string());
        format!("function #{} {name}", self.numbers[&def])
    }

    fn label(&self, pc: usize) -> Option<String> {
        self.labels.binary_search(&pc).ok().map(|index| format!(":L{}", index + 1))
    }

    fn heading(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let parts = self.parts;
        write!(out, "{}", self.title(self.def))?;
        if let Some(source) = parts.source {
            write!(out, " in {source}")?;
        }
        let arguments = match (parts.min_arity, parts.max_arity) {
            (min, i32::MAX) => format!("{min} or more"),
            (min, max) if min == max => min.to_string(),
            (min, max) => format!("{min} to {max}"),
        };
        let rest = match (parts.has(DefFlags::VARARG), parts.has(DefFlags::STRUCT_ARG)) {
            (false, _) => "",
            (true, false) => ", the rest as a tuple",
            (true, true) => ", the rest as a struct",
        };
        writeln!(out, "\n  arguments: {arguments}{rest}\n  slots: {}", parts.slot_count)?;
        for span in parts.symbol_map.iter().filter(|span| span.environment().is_none()) {
            let (slot, name) = (span.slot, span.symbol);
            writeln!(out, "  local {slot}: {name}, over {}..{}", span.birth_pc, span.death_pc)?;
        }
        for (index, &constant) in parts.constants.iter().enumerate() {
            writeln!(out, "  constant {index}: {}", abbreviated(constant))?;
        }
        Ok(())
    }

    /// What the operand at `kind` refers to, where its number does not say.
    fn note(&self, instruction: Instruction, kind: Operand, number: i32) -> Option<String> {
        match kind {
            Operand::Constant => Some(abbreviated(self.parts.constants[number as usize])),
            Operand::Def => Some(self.title(self.parts.defs[number as usize])),
            Operand::Types => Some(TypeSet(number as u16).to_string()),
            Operand::Upvalue => {
                let wanted = (Some(instruction.operands[1] as usize), number as u32);
                let mut spans = self.parts.symbol_map.iter();
                let span = spans.rfind(|span| (span.environment(), span.slot) == wanted)?;
                Some(span.symbol.to_string())
            }
            _ => None,
        }
    }

    fn line(&self, pc: usize, instruction: Instruction) -> String {
        let mut text = format!("  {pc:>5}  {:<5}", instruction.opcode.mnemonic());
        for (kind, number) in instruction.typed_operands() {
            let target = (kind == Operand::Label).then(|| pc.wrapping_add_signed(number as isize));
            let shown = target.and_then(|pc| self.label(pc)).unwrap_or_else(|| number.to_string());
            text = format!("{text} {shown}");
            if let Some(note) = self.note(instruction, kind, number) {
                text = format!("{text:<28} # {note}");
            }
        }
        text
    }
}

impl Display for Section<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.heading(out)?;
        let mut last_line: Option<i32> = None;
        for (pc, &instruction) in self.code.iter().enumerate() {
            if let Some(label) = self.label(pc) {
                writeln!(out, "{label}")?;
            }
            let line = self.def.position(pc).map(|at| at.line).filter(|&line| line > 0);
            if let Some(line) = line.filter(|&line| last_line.replace(line) != Some(line)) {
                writeln!(out, "  # line {line}")?;
            }
            writeln!(out, "{}", self.line(pc, instruction).trim_end())?;
        }
        Ok(())
    }
}

fn abbreviated(constant: Value) -> String {
    let mut bytes = Vec::new();
    let options = PrettyOptions { depth: 3, one_line: true, ..PrettyOptions::default() };
    let text = match pretty(&mut bytes, constant, options) {
        Ok(()) => String::from_utf8_lossy(&bytes).into_owned(),
        Err(_) => constant.to_string(),
    };
    match text.char_indices().nth(CONSTANT_WIDTH) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assembler::assemble;
    use crate::boot;
    use crate::reader::Parser;

    const DESCRIPTION: &str = r#"
        {:name "outer" :source "a.janet" :arity 1 :min-arity 0 :constants [(1 "two")]
         :bytecode [(tchck 0 :indexed) (jmpni 0 :skip) (ldc 0 0) :skip (clo 1 0) (ret 1)]
         :sourcemap [(1 1) (1 5) (2 1) (3 1) (3 1)]
         :symbolmap [(0 5 0 items)]
         :defs [{:environments [-1] :bytecode [(ldu 0 0 0) (ret 0)]
                 :symbolmap [(:upvalue 0 0 items)]}]}"#;

    const EXPECTED: &str = r#"function #0 outer in a.janet
  arguments: 0 to 1
  slots: 2
  local 0: items, over 0..5
  constant 0: (1 "two")
  # line 1
      0  tchck 0 384         # array or tuple
      1  jmpni 0 :L1
  # line 2
      2  ldc   0 0           # (1 "two")
:L1
  # line 3
      3  clo   1 0           # function #1 <anonymous>
      4  ret   1

function #1 <anonymous>
  arguments: 0
  slots: 1
      0  ldu   0 0 0         # items
      1  ret   0
"#;

    #[test]
    fn shows_labels_constants_lines_and_nested_functions() {
        boot::start(Default::default());
        let mut parser = Parser::default();
        parser.consume(DESCRIPTION.as_bytes()).unwrap();
        let text = listing(assemble(parser.produce().unwrap().0).unwrap().def());
        assert_eq!(text, EXPECTED);
    }
}
