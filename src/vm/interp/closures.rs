//! Instructions on captured variables.
//!
//! A closure never points into a frame. The first one that a frame makes copies the captured slots
//! to an environment on the heap, and the frame keeps its own slots in step with that.

use super::State;
use crate::bytecode::{Env, Op};
use crate::value::Value;

impl State {
    /// The running closure's environment number `b`.
    #[inline(always)]
    unsafe fn outer_env(&self) -> Env {
        self.function().envs().get_unchecked(usize::from((*self.pc).b)).get().unwrap_unchecked()
    }

    /// Variable `c` of environment `b`.
    #[inline(always)]
    pub unsafe fn load_upvalue(&self) -> Value {
        self.outer_env().values().get_unchecked(usize::from((*self.pc).c)).get()
    }

    /// Stores slot `a` in variable `c` of environment `b`.
    #[inline(always)]
    pub unsafe fn set_upvalue(&self) {
        let (insn, env) = (&*self.pc, self.outer_env());
        env.values().get_unchecked(usize::from(insn.c)).store(&env.header, self.slot(insn.a));
    }

    /// Copies slot `a` from or to variable `b` of the frame's own environment, if it has one yet.
    #[inline(always)]
    pub unsafe fn sync_captured_slot(&self) {
        let insn = &*self.pc;
        if let Some(env) = self.header().env.get() {
            let variable = env.values().get_unchecked(usize::from(insn.b));
            match self.op {
                Op::EnvLoad => self.set_slot(insn.a, variable.get()),
                _ => variable.store(&env.header, self.slot(insn.a)),
            }
        }
    }
}
