//! The IR as text, for dumps and tests.

use std::fmt::{self, Display, Formatter};

use super::{Exit, ExitKind, Graph, NodeId, NodeOp, Range, Rep, Terminator};
use crate::value::Value;

impl Graph {
    /// Constants appear in place. A heap value appears as its type, which needs no look inside.
    fn operand(&self, id: NodeId) -> String {
        let Some(bits) = self.bits_of(id) else { return format!("v{}", id.0) };
        let value = self.value_of(id).unwrap_or_default();
        match self[id].rep {
            Rep::Int => (bits as i64).to_string(),
            Rep::Bool => (bits != 0).to_string(),
            Rep::Pointer => if bits == 0 { "null" } else { "<address>" }.into(),
            _ if value.is_number() => format!("{:?}", value.to_f64()),
            _ if value == Value::TRUE || value == Value::FALSE => value.is_truthy().to_string(),
            _ => format!("<{}>", value.ty().name()),
        }
    }

    fn operands(&self, ids: &[NodeId]) -> String {
        ids.iter().map(|&id| self.operand(id)).collect::<Vec<_>>().join(", ")
    }

    fn exit_text(&self, exit: Exit) -> String {
        let kind = match exit.kind {
            ExitKind::Retry { reason, .. } => format!("{reason:?}"),
            other => format!("{other:?}"),
        };
        let states = std::iter::successors(exit.state, |&state| self[state].parent);
        let frames = states.map(|state| {
            let slots = self[state].slots.iter();
            let slots: Vec<_> = slots.map(|&(n, id)| format!("{n}={}", self.operand(id))).collect();
            format!(" @{}[{}]", self[state].index, slots.join(" "))
        });
        kind + &frames.collect::<String>()
    }
}

fn range_text(range: Range) -> String {
    match range {
        Range::INT32 => "int32".into(),
        Range::WIDE => "wide".into(),
        Range::EXACT => "exact".into(),
        _ => format!("{}..={}", range.low, range.high),
    }
}

fn op_text(graph: &Graph, op: NodeOp) -> String {
    match op {
        NodeOp::Load(field) => format!("Load({:?} {:+})", field.width, field.offset),
        NodeOp::Store(field) => format!("Store({:?} {:+})", field.width, field.offset),
        NodeOp::ToInt(range) => format!("ToInt({})", range_text(range)),
        NodeOp::CheckRange(range) => format!("CheckRange({})", range_text(range)),
        NodeOp::IsType(types) => format!("IsType({types})"),
        NodeOp::Lookup(ty, ..) => format!("Lookup({ty:?})"),
        NodeOp::FindBucket(_) => "FindBucket".into(),
        NodeOp::MayHave(_) => "MayHave".into(),
        NodeOp::Insert(_) => "Insert".into(),
        NodeOp::Vacate(_) => "Vacate".into(),
        NodeOp::New(shape) => format!("New({:?})", graph[shape].kind),
        NodeOp::Helper(helper) => format!("Helper({})", helper.name),
        _ => format!("{op:?}"),
    }
}

impl Display for Graph {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        for (number, block) in self.blocks.iter().enumerate() {
            let params = block.params.iter().map(|&id| format!("v{}: {:?}", id.0, self[id].rep));
            let note = if block.loop_entry.is_some() { " loop" } else { "" };
            writeln!(out, "b{number}({}):{note}", params.collect::<Vec<_>>().join(", "))?;
            for (id, node) in block.nodes.iter().map(|&id| (id, &self[id])) {
                let result =
                    if node.rep == Rep::Nothing { String::new() } else { format!("v{} = ", id.0) };
                let exit = node.exit.map(|exit| format!("  else {}", self.exit_text(exit)));
                let (op, args) = (op_text(self, node.op), self.operands(&node.args));
                writeln!(out, "    {result}{op} {args}{}", exit.unwrap_or_default())?;
            }
            match &block.end {
                Terminator::Open => {}
                Terminator::Jump(to, args) => {
                    writeln!(out, "    jump b{}({})", to.0, self.operands(args))?
                }
                Terminator::Branch(test, yes, no) => {
                    writeln!(out, "    if {} b{} else b{}", self.operand(*test), yes.0, no.0)?;
                }
                Terminator::Return(value) => writeln!(out, "    return {}", self.operand(*value))?,
                Terminator::Exit(exit) => writeln!(out, "    exit {}", self.exit_text(*exit))?,
            }
        }
        Ok(())
    }
}
