//! Turns a signal into a jump, where the inlined fiber that raises it also catches it.
//!
//! A fiber that has stopped keeps its frames, and a jump leaves it none. So this is done only if
//! the code after the `resume` is sure to drop the fiber having asked for no more than its status.

use super::fibers::Resumer;
use super::{Builder, Locals, Path};
use crate::bytecode::{Insn, Op};
use crate::jit::ir::{Comparison, Field, IntOp, NodeId, NodeOp, Reason, Regions, Rep, Width};
use crate::jit::names::Names;
use crate::jit::unit::DefState;
use crate::tuning::jit as tuning;
use crate::value::{Signal, Type};
use crate::vm::{CFunction, Fiber, Status, vm};

/// A path that carries on at instruction `index` of the frame that resumed the fiber.
pub(super) struct Caught {
    pub path: Path,
    pub index: usize,
}

impl Builder<'_> {
    /// Ends the current path by raising `signal`, if that can be a jump.
    pub fn catch_inline(&mut self, signal: Signal, value: NodeId) -> bool {
        let catcher = self.fibers.last().filter(|fiber| signal.is_in(fiber.mask));
        let Some(catcher) = catcher.filter(|_| tuning::catch_as_jump() && !self.is_generic_site())
        else {
            return false;
        };
        let (resumer, fiber) = (catcher.resumer.clone(), catcher.resumption.child);
        let Some((locals, index)) = self.follow_catch(resumer, fiber, signal, value) else {
            return false;
        };
        let check = self.check_unnoticed(fiber);
        self.leave_fiber(signal, value);
        if let (Some(catcher), Some(path)) = (self.fibers.last_mut(), self.path.take()) {
            catcher.switches.push(check);
            catcher.caught.push(Caught { path: Path { locals, ..path }, index });
        }
        true
    }

    /// Guards that nothing which the body called has been given `fiber`.
    fn check_unnoticed(&mut self, fiber: NodeId) -> NodeId {
        const { assert!(cfg!(target_endian = "little")) };
        const TOP_FLAGS: Field = Field::new(3, Width::Byte, Regions::MACHINE);
        let payload = self.payload(Type::Fiber, fiber);
        let marks = self.graph.int(((Fiber::NOTICED | Fiber::SHOWN_TO_C) >> 24).into());
        let args = [self.load(TOP_FLAGS, payload, Rep::Int), marks];
        let (found, zero) =
            (self.emit(NodeOp::Int(IntOp::And), &args, Rep::Int), self.graph.int(0));
        let is_unnoticed = self.compare_words(Comparison::Equal, found, zero);
        self.guard(is_unnoticed, true, Reason::Unusual)
    }

    /// Works out what `resumer` does with `value` until it has no more use for `fiber`.
    fn follow_catch(
        &mut self,
        Resumer { def, mut index, mut locals }: Resumer,
        fiber: NodeId,
        signal: Signal,
        value: NodeId,
    ) -> Option<(Locals, usize)> {
        let decoded = def.decoded_if_run()?;
        let liveness = DefState::of(&def).liveness(def, decoded);
        let status = vm().state::<Names>().statuses[Status::after(signal).code() as usize];
        locals.values[usize::from(decoded.insns[index].a)] = Some(value);
        index += 1;
        for _ in 0..tuning::catch_lookahead() {
            let mut slots = locals.values[..def.parts.slot_count].iter().enumerate();
            let is_kept = |(slot, &held)| held == Some(fiber) && liveness.is_kept(index, slot);
            if !locals.has_pushed() && !slots.any(is_kept) {
                return Some((locals, index));
            }
            let insn = &decoded.insns[index];
            index += 1;
            let read = |slot: u16| locals.values[usize::from(slot)];
            let result = match insn.op {
                Op::Jump | Op::JumpIf | Op::JumpIfNot => {
                    if insn.op == Op::Jump || self.is_taken(insn.op, read(insn.a)?)? {
                        index = Some(insn.target()).filter(|&target| target >= index)?;
                    }
                    continue;
                }
                Op::Push => {
                    locals.pushed.push(read(insn.a)?);
                    continue;
                }
                Op::Call => {
                    let callee = self.graph.value_of(read(insn.b)?)?.to::<CFunction>()?;
                    let is_status = callee.builtin()?.name == "fiber/status";
                    (is_status && std::mem::take(&mut locals.pushed) == [fiber])
                        .then(|| self.value(status))?
                }
                _ => self.known_result(insn, read)?,
            };
            locals.values[insn.writes()?] = Some(result);
        }
        None
    }

    /// The result of `insn`, if it takes no code.
    fn known_result(
        &mut self,
        insn: &Insn,
        read: impl Fn(u16) -> Option<NodeId>,
    ) -> Option<NodeId> {
        match insn.op {
            Op::MoveNear => read(insn.b),
            Op::LoadConstant => Some(self.value(insn.constant())),
            Op::GetIndex => self.known_items(read(insn.b)?)?.get(usize::from(insn.c)).copied(),
            Op::Equals | Op::NotEquals => {
                let is_equal = self.known_equality(read(insn.b)?, read(insn.c)?)?;
                Some(self.graph.bool(is_equal == (insn.op == Op::Equals)))
            }
            _ => None,
        }
    }
}
