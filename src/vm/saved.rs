//! Rebuilding a fiber's frames from an image, which cannot be trusted.

use super::frame::{Frame, FrameFlags, SLACK};
use super::{Fiber, ResumeFlags, Status};
use crate::bytecode::{Env, FRAME_HEADER, Function, Op};
use crate::value::{Res, Value};

/// A frame as an image holds it.
pub(crate) struct SavedFrame {
    pub function: Function,
    pub pc: usize,
    pub env: Option<Env>,
    pub is_tail_call: bool,
    pub slots: Vec<Value>,
}

impl Fiber {
    /// Pushes a frame from an image, outermost first. Its definition must have been linked,
    /// along with its environment.
    pub fn push_saved_frame(self, saved: &SavedFrame) -> Res<()> {
        let def = saved.function.def();
        let decoded = def.decoded()?;
        let env_fits = saved.env.is_none_or(|env| env.values().len() == decoded.captured.len());
        if saved.slots.len() != def.parts.slot_count || !env_fits {
            bail!("fiber stackframe size mismatch");
        }
        if saved.pc >= def.parts.bytecode.len() {
            bail!("fiber stackframe has invalid pc");
        }
        let base = self.top.get() as usize;
        self.reserve(base + saved.slots.len() + FRAME_HEADER + SLACK)?;
        let insn = &decoded.insns[decoded.index_for_pc(saved.pc)];
        let frame = Frame::at(self, base);
        self.push_args(&saved.slots)?;
        self.link_frame(frame, saved.function.into(), insn, 0);
        self.top.set(frame.end() as u32);
        frame.header().env.set(saved.env);
        frame.header().flags.set(if saved.is_tail_call { FrameFlags::TAIL } else { 0 });
        self.header.note_change();
        Ok(())
    }

    /// Stands in for the arguments that the top frame had pushed, which an image leaves out.
    pub fn push_saved_args(self, count: usize) -> Res<()> {
        self.push_args(&vec![Value::NIL; count])
    }

    /// Checks that a fiber built from an image can be run safely. One that has finished is
    /// only ever looked at.
    pub fn validate_saved(self) -> Res<()> {
        if self.status() == Status::ALIVE {
            bail!("fiber has invalid status");
        }
        if !self.can_resume() {
            return Ok(());
        }
        let Some(top) = self.top_frame() else { bail!("fiber has no stack frames") };
        if self.pushed_frames().skip(1).any(|f| f.insn().is_none_or(|insn| insn.op != Op::Call)) {
            bail!("fiber stackframe is not at a call");
        }
        let skips = !self.resume_flags.get().contains(ResumeFlags::NO_SKIP);
        if skips && top.insn().is_none_or(|i| i.op.ends_block() && i.op != Op::TailCall) {
            bail!("fiber stackframe has invalid pc");
        }
        self.resume_flags.set(self.resume_flags.get() - ResumeFlags::REBUILDING);
        Ok(())
    }
}
