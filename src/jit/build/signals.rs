//! Raising signals and resuming fibers.

use std::mem::offset_of;

use super::Builder;
use crate::bytecode::{FRAME_HEADER, Op};
use crate::jit::helpers;
use crate::jit::ir::{ExitKind, Field, IntOp, NodeId, NodeOp, Regions, Rep, Terminator, Width};
use crate::tuning::jit as tuning;
use crate::value::{Signal, Value};
use crate::vm::runtime::{FrameHeader, SUSPENDED};
use crate::vm::{FiberHead, vm};

const fn header_field(offset: usize, width: Width, region: Regions) -> Field {
    Field::new(offset.wrapping_sub(8 * FRAME_HEADER), width, region)
}

pub(super) fn frame_flags() -> Field {
    header_field(offset_of!(FrameHeader, flags), Width::Half, Regions::NONE)
}

impl Builder<'_> {
    /// The address of something in the VM, which stays where it is while this code exists.
    pub fn address_of<T>(&mut self, place: &T) -> NodeId {
        self.graph.pointer(std::ptr::from_ref(place) as usize)
    }

    /// The address of the running fiber.
    pub fn current_fiber(&mut self) -> NodeId {
        let place = self.address_of(&vm().fiber);
        self.load(Field::word(0, Regions::MACHINE), place, Rep::Pointer)
    }

    pub fn raise(&mut self, signal: Signal, slot: u16) {
        let (value, place) = (self.slot(slot), self.address_of(&vm().unwinder.value));
        if self.catch_inline(signal, value) {
            return;
        }
        let value = self.boxed(value);
        self.store(Field::word(0, Regions::MACHINE), place, value);
        let owns_frame = self.frame.caller.is_none()
            && self.frame.env_position() <= tuning::max_inline_yield_slots();
        match self.frame_flags.filter(|_| owns_frame && !self.locals().has_pushed()) {
            Some(flags) if signal == Signal::Yield => self.suspend(signal, flags),
            _ => {
                let state = self.state_during();
                self.terminate(Terminator::Exit(self.exit(Some(state), ExitKind::Raise(signal))));
            }
        }
    }

    /// Puts the frame that this code took over back where it was, which has room for it.
    fn suspend(&mut self, signal: Signal, flags: NodeId) {
        let machine = |offset, width| Field::new(offset, width, Regions::MACHINE);
        let (frame_field, top_field) = (
            machine(offset_of!(FiberHead, frame), Width::Half),
            machine(offset_of!(FiberHead, top), Width::Half),
        );
        let fiber = self.current_fiber();
        let (below, base) =
            (self.load(frame_field, fiber, Rep::Int), self.load(top_field, fiber, Rep::Int));
        let stack =
            self.load(machine(offset_of!(FiberHead, data), Width::Word), fiber, Rep::Pointer);
        let slots = self.emit(NodeOp::ElementAddress, &[stack, base], Rep::Pointer);

        let state = self.state_during();
        let mut values = vec![self.value(Value::NIL); self.frame.env_position()];
        self.graph[state].slots.iter().for_each(|&(slot, node)| values[usize::from(slot)] = node);
        for (slot, &value) in values.iter().enumerate() {
            let value = self.boxed(value);
            self.store(machine(8 * slot, Width::Word), slots, value);
        }
        let distance = self.emit(NodeOp::Int(IntOp::Subtract), &[base, below], Rep::Int);
        for (offset, width, value) in [
            (offset_of!(FrameHeader, callee), Width::Word, self.frame.closure),
            (offset_of!(FrameHeader, pc), Width::Word, self.address_of(self.insn())),
            (offset_of!(FrameHeader, env), Width::Word, self.graph[state].env),
            (offset_of!(FrameHeader, distance), Width::Half, distance),
            (offset_of!(FrameHeader, flags), Width::Half, flags),
        ] {
            self.store(header_field(offset, width, Regions::MACHINE), slots, value);
        }
        let size = self.graph.int((values.len() + FRAME_HEADER) as i64);
        let top = self.emit(NodeOp::Int(IntOp::Add), &[base, size], Rep::Int);
        self.store(frame_field, fiber, base);
        self.store(top_field, fiber, top);

        let (place, code) = (self.address_of(&vm().unwinder.signal), self.graph.int(signal as i64));
        self.store(machine(0, Width::Word), place, code);
        let suspended = self.graph.constant(Rep::Boxed, SUSPENDED.bits());
        self.terminate(Terminator::Return(suspended));
    }

    /// `Resume`, `Cancel` and `Propagate`.
    pub fn switch_fiber(&mut self, op: Op) {
        let (first, second) = self.operands();
        let helper = match op {
            Op::Resume => helpers::resume(),
            Op::Cancel => helpers::cancel(),
            _ => helpers::propagate(),
        };
        let result = self.fallible(helper, &[first, second]);
        self.finish(result);
    }
}
