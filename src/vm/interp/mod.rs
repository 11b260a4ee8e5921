//! The bytecode interpreter.
//!
//! [`execute`] is one loop around one `match`. It runs decoded instructions ([`Insn`]), whose operands
//! are slots of the top frame on the fiber's stack. A call from one Janet function to another pushes
//! a frame there and stays in the loop, so it takes no native stack.
//!
//! The `match` is on an instruction's *handler*. That is its own operation, or a breakpoint, or a
//! superinstruction: a common sequence, fused so that it needs one dispatch. The instructions of the
//! sequence stay in place, so a jump can still land among them.
//!
//! An arm does the common case inline, and leaves the rest to [`slow`]. Both record type feedback in
//! the instruction, for the JIT. Calls and loop headers count their runs, poll the safepoint, and
//! enter compiled code once there is some.
//!
//! Each family of instructions has a file. A piece that jumps to the next dispatch or leaves the loop
//! is a macro, since a function would have to return a code for the loop to test. Macros find their
//! names where they are expanded, so this file imports for them. The other pieces are always
//! inlined, which lets the fields of [`State`] stay in machine registers.
//!
//! # Invariants
//!
//! The unsafe code here relies on these, and keeps them:
//!
//! - The code was verified and linked, so no operand needs a bounds check.
//! - `fiber.frame` is always current. `pc` and `top` are saved before anything that can fail,
//!   call or collect, and the pointers are reloaded after it, since the stack may have moved.
//! - There are `SLACK` free values above `top`.

#![allow(unsafe_op_in_unsafe_fn, reason = "the module's invariants justify every access alike")]

#[macro_use]
mod arithmetic;
#[macro_use]
mod branches;
#[macro_use]
mod calls;
mod closures;
#[macro_use]
mod containers;
#[macro_use]
mod fibers;
mod quick;
mod slow;
#[macro_use]
mod state;

use std::cmp::Ordering;

use super::access::{self, type_error};
use super::call::{construct, guarded};
use super::frame::SLACK;
use super::resume::{propagate, resume_child};
use super::{Arithmetic, CFunction, Fiber, ResumeFlags, bit_not, tier, vm};
use crate::bytecode::{CallTarget, FRAME_HEADER, Function, Insn, Observed, Op};
use crate::heap::heap;
use crate::value::{Raise, Res, Signal, Type, TypeSet, Value};
use calls::Transfer;
use slow::Called;
use state::State;

/// As [`run`], with a safepoint first.
pub(super) fn run_after_poll(fiber: Fiber, floor: usize) -> Res {
    // An inlined fiber that has paused must be running again before an interrupt can stop it.
    let is_resuming =
        || fiber.top_frame().and_then(|frame| Some(frame.insn()?.op)) == Some(Op::Resume);
    if heap().safepoint.has_requests() && !is_resuming() {
        slow::poll(fiber)?;
    }
    run(fiber, floor)
}

/// Runs `fiber` from its top frame's `pc`, until the frame at `floor` returns. On a signal the
/// frames stay as they are.
pub(super) fn run(fiber: Fiber, floor: usize) -> Res {
    loop {
        let mut unwound = true;
        let result = guarded(|| {
            // SAFETY: the fiber has a top frame, made from verified code by `super::frame`.
            let result = unsafe { execute(fiber, floor) };
            unwound = false;
            result
        });
        if let Some(frame) = fiber.top_frame().filter(|_| unwound) {
            // `top` may not have been saved.
            fiber.top.set(frame.end() as u32);
        }
        match result {
            Err(raise) if raise.signal == Signal::Reenter => {
                match vm().unwinder.settle(fiber, raise) {
                    raise if raise.signal == Signal::Reenter => {}
                    raise => return Err(raise),
                }
            }
            result => return result,
        }
    }
}

/// Where the dispatch loop's machine code starts. It tells a profiler which native frames are Janet's.
pub(crate) fn interpreter_address() -> usize {
    execute as *const () as usize
}

/// The dispatch loop.
///
/// # Safety
///
/// The fiber must have a top frame that was made from verified code.
#[inline(never)]
unsafe fn execute(fiber: Fiber, floor: usize) -> Res {
    let mut state = State::new(fiber, floor);
    loop {
        let insn = &*state.pc;
        // Every arm goes on to the next dispatch by itself, except those that call or return.
        let transfer = match state.op {
            // Moves and constants.
            Op::Noop => advance!(state),
            Op::MoveNear | Op::MoveFar => produce!(state, state.slot(insn.b)),
            Op::LoadConstant | Op::LoadNil | Op::LoadTrue | Op::LoadFalse | Op::LoadInteger => {
                produce!(state, insn.constant())
            }
            Op::LoadOwnConstant => {
                produce!(state, state.function().own_def.get().parts.constants[usize::from(insn.b)])
            }
            Op::MoveMove => {
                state.set_slot(insn.a, state.slot(insn.b));
                state.pc = state.pc.add(1);
                produce!(state, state.slot((*state.pc).b))
            }

            // Arithmetic.
            Op::Add => float_arithmetic!(state, Add, state.slot_place(insn.c)),
            Op::Subtract => float_arithmetic!(state, Subtract, state.slot_place(insn.c)),
            Op::Multiply => float_arithmetic!(state, Multiply, state.slot_place(insn.c)),
            Op::Divide => float_arithmetic!(state, Divide, state.slot_place(insn.c)),
            Op::AddImmediate => float_arithmetic!(state, Add, insn.constant_place()),
            Op::SubtractImmediate => float_arithmetic!(state, Subtract, insn.constant_place()),
            Op::MultiplyImmediate => float_arithmetic!(state, Multiply, insn.constant_place()),
            Op::DivideImmediate => float_arithmetic!(state, Divide, insn.constant_place()),
            Op::DivideFloor => division!(state, DivideFloor),
            Op::Modulo => division!(state, Modulo),
            Op::Remainder => division!(state, Remainder),
            Op::BitAnd => arithmetic!(state, And, state.slot(insn.c)),
            Op::BitOr => arithmetic!(state, Or, state.slot(insn.c)),
            Op::BitXor => arithmetic!(state, Xor, state.slot(insn.c)),
            Op::BitNot => bit_not!(state),
            Op::ShiftLeft => arithmetic!(state, ShiftLeft, state.slot(insn.c)),
            Op::ShiftRight => arithmetic!(state, ShiftRight, state.slot(insn.c)),
            Op::ShiftRightUnsigned => arithmetic!(state, ShiftRightUnsigned, state.slot(insn.c)),
            Op::ShiftLeftImmediate => arithmetic!(state, ShiftLeft, insn.constant()),
            Op::ShiftRightImmediate => arithmetic!(state, ShiftRight, insn.constant()),
            Op::ShiftRightUnsignedImmediate => {
                arithmetic!(state, ShiftRightUnsigned, insn.constant())
            }

            // Comparisons.
            Op::LessThan => produce!(state, compare!(state, <)),
            Op::LessThanEqual => produce!(state, compare!(state, <=)),
            Op::GreaterThan => produce!(state, compare!(state, >)),
            Op::GreaterThanEqual => produce!(state, compare!(state, >=)),
            Op::LessThanImmediate => produce!(state, compare!(state, <, insn.constant())),
            Op::GreaterThanImmediate => produce!(state, compare!(state, >, insn.constant())),
            Op::Equals => produce!(state, state.equals()),
            Op::NotEquals => produce!(state, !state.equals()),
            Op::EqualsImmediate => produce!(state, state.equals_immediate()),
            Op::NotEqualsImmediate => produce!(state, !state.equals_immediate()),
            Op::Compare => three_way_compare!(state),
            Op::ConstantEquals => {
                state.run_load_constant();
                produce!(state, state.equals())
            }

            // Jumps.
            Op::Jump => go!(state, insn.destination()),
            Op::JumpIf => branch!(state, state.pc, state.slot(insn.a).is_truthy()),
            Op::JumpIfNot => branch!(state, state.pc, !state.slot(insn.a).is_truthy()),
            Op::JumpIfNil => branch!(state, state.pc, state.slot(insn.a).is_nil()),
            Op::JumpIfNotNil => branch!(state, state.pc, !state.slot(insn.a).is_nil()),
            Op::LessJump => test_and_jump!(state, compare!(state, <)),
            Op::LessEqualJump => test_and_jump!(state, compare!(state, <=)),
            Op::GreaterJump => test_and_jump!(state, compare!(state, >)),
            Op::GreaterEqualJump => test_and_jump!(state, compare!(state, >=)),
            Op::LessImmediateJump => test_and_jump!(state, compare!(state, <, insn.constant())),
            Op::GreaterImmediateJump => test_and_jump!(state, compare!(state, >, insn.constant())),
            Op::EqualsJump => test_and_jump!(state, state.equals()),
            Op::NotEqualsJump => test_and_jump!(state, !state.equals()),
            Op::EqualsImmediateJump => test_and_jump!(state, state.equals_immediate()),
            Op::ConstantEqualsJump => {
                state.run_load_constant();
                test_and_jump!(state, state.equals())
            }
            Op::ConstantLessEqualJump => {
                state.run_load_constant();
                test_and_jump!(state, compare!(state, <=))
            }
            Op::ConstantGreaterEqualJump => {
                state.run_load_constant();
                test_and_jump!(state, compare!(state, >=))
            }
            Op::MoveJump => {
                state.set_slot(insn.a, state.slot(insn.b));
                go!(state, (*state.pc.add(1)).destination())
            }
            Op::MoveTest => {
                state.set_slot(insn.a, state.slot(insn.b));
                let jump = state.pc.add(1);
                branch!(state, jump, !state.slot((*jump).a).is_truthy())
            }

            // Loops.
            Op::Loop => loop_header!(state),
            Op::JumpToLoop => back_edge!(state, state.pc),
            Op::AddImmediateLoop => {
                let Some(number) = state.slot(insn.b).as_number() else { unfuse!(state) };
                state.set_slot(insn.a, (number + insn.constant().to_f64()).into());
                back_edge!(state, state.pc.add(1))
            }
            Op::NextLoop => {
                let key = quick::next(insn, state.slot(insn.b), state.slot(insn.c));
                let Some(key) = key else { unfuse!(state) };
                state.set_slot(insn.a, key);
                back_edge!(state, state.pc.add(1))
            }

            // Containers.
            Op::Get | Op::In => get!(state, state.slot(insn.c)),
            Op::GetIndex => get!(state, insn.constant()),
            Op::ConstantGet => {
                state.run_load_constant();
                get!(state, state.slot((*state.pc).c))
            }
            Op::Put => put!(state, state.slot(insn.b), state.slot(insn.c)),
            Op::PutIndex => put!(state, insn.constant(), state.slot(insn.b)),
            Op::Length => length!(state),
            Op::Next => next_key!(state),
            Op::MakeArray
            | Op::MakeBuffer
            | Op::MakeString
            | Op::MakeStruct
            | Op::MakeTable
            | Op::MakeTuple
            | Op::MakeBracketTuple => construct!(state),

            // Closures.
            Op::Closure => produce!(state, slow::closure(state.frame(), state.function(), insn.b)),
            Op::LoadSelf => produce!(state, state.header().callee.get()),
            Op::LoadUpvalue => produce!(state, state.load_upvalue()),
            Op::SetUpvalue => {
                state.set_upvalue();
                advance!(state)
            }
            Op::EnvLoad | Op::EnvStore => {
                state.sync_captured_slot();
                advance!(state)
            }
            Op::BadUpvalue => raise!(state, error!("invalid upvalue index")),

            // Fibers and signals.
            Op::Resume => resume!(state, Ok(state.slot(insn.c))),
            Op::Cancel => resume!(state, Err(Raise::error(state.slot(insn.c)))),
            Op::Signal => {
                raise!(state, Raise::new(Signal::from_code(insn.c.into()), state.slot(insn.b)))
            }
            Op::Propagate => raise!(state, propagate(state.slot(insn.b), state.slot(insn.c))),
            Op::Error => raise!(state, Raise::error(state.slot(insn.a))),
            Op::Typecheck if state.slot(insn.a).is_in(TypeSet(insn.b)) => advance!(state),
            Op::Typecheck => raise!(state, type_error(TypeSet(insn.b), state.slot(insn.a))),
            Op::Break if slow::is_others_breakpoint(state.function(), insn) => unfuse!(state),
            Op::Break => breakpoint!(state),

            // Arguments, calls and returns.
            Op::Push | Op::Push2 | Op::Push3 => push_slots!(state),
            Op::PushArray => push_array!(state),
            Op::Call | Op::TailCall => Transfer::Call(0),
            Op::ConstantCall => {
                state.load_constant(0);
                Transfer::Call(1)
            }
            Op::PushCall => {
                state.push_slot(insn.a);
                Transfer::Call(1)
            }
            Op::Push2Call => {
                state.push_slot(insn.a);
                state.push_slot(insn.b);
                Transfer::Call(1)
            }
            Op::ConstantPushCall => {
                state.load_constant(0);
                state.push_slot((*state.pc.add(1)).a);
                Transfer::Call(2)
            }
            Op::PushConstantCall => {
                state.push_slot(insn.a);
                state.load_constant(1);
                Transfer::Call(2)
            }
            Op::Push2ConstantCall => {
                state.push_slot(insn.a);
                state.push_slot(insn.b);
                state.load_constant(1);
                Transfer::Call(2)
            }
            Op::Push3ConstantCall => {
                state.push_slot(insn.a);
                state.push_slot(insn.b);
                state.push_slot(insn.c);
                state.load_constant(1);
                Transfer::Call(2)
            }
            Op::Return => Transfer::Return(state.slot(insn.a)),
            Op::ReturnNil => Transfer::Return(Value::NIL),
        };
        let result = match transfer {
            Transfer::Call(offset) => call!(state, offset),
            Transfer::Return(value) => value,
        };
        return_to_caller!(state, result);
    }
}
