//! The switch interpreter.
//!
//! It keeps three pointers in registers: `pc`, the frame's slots `base`, and `top`. These hold
//! throughout:
//!
//! - The code was verified and linked, so no operand needs a bounds check.
//! - `fiber.frame` is always current. `pc` and `top` are saved before anything that can fail,
//!   call or collect, and the pointers are reloaded after it, since the stack may have moved.
//! - There are `SLACK` free values above `top`.

mod quick;
mod slow;

use std::cmp::Ordering;

use super::access::{self, type_error};
use super::call::{construct, guarded};
use super::frame::{Frame, FrameFlags, FrameHeader, SLACK};
use super::resume::{propagate, resume_child};
use super::{Arithmetic, CFunction, Fiber, ResumeFlags, bit_not, tier, vm};
use crate::bytecode::{CallTarget, FRAME_HEADER, Function, Insn, Observed, Op};
use crate::heap::heap;
use crate::value::{Keyword, Raise, Res, Signal, Table, Type, TypeSet, Value};
use slow::Called;

/// As [`run`], with a safepoint first.
pub(super) fn run_after_poll(fiber: Fiber, floor: usize) -> Res {
    // An inlined fiber that has paused must be running again before an interrupt can stop it.
    let is_resuming =
        || fiber.top_frame().and_then(Frame::insn).is_some_and(|it| it.op == Op::Resume);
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

#[inline(never)]
#[allow(unsafe_op_in_unsafe_fn, reason = "the module's invariants justify every access alike")]
unsafe fn execute(fiber: Fiber, floor: usize) -> Res {
    let safepoint = &*heap().safepoint;
    let call_threshold = vm().thresholds.get().calls;
    let (mut pc, mut base, mut top): (*const Insn, *mut Value, *mut Value);
    let mut op: Op;

    macro_rules! header {
        () => {
            &*base.sub(FRAME_HEADER).cast::<FrameHeader>()
        };
    }
    macro_rules! function {
        () => {
            header!().callee.get().to::<Function>().unwrap_unchecked()
        };
    }
    macro_rules! frame {
        () => {
            fiber.top_frame().unwrap_unchecked()
        };
    }
    macro_rules! slot {
        ($index:expr) => {
            *base.add(usize::from($index))
        };
    }
    macro_rules! index_of {
        ($pointer:expr) => {
            $pointer.offset_from_unsigned(fiber.data.get())
        };
    }
    macro_rules! save {
        () => {{
            header!().pc.set(pc);
            fiber.top.set(index_of!(top) as u32);
        }};
    }
    macro_rules! reload {
        () => {{
            base = fiber.data.get().add(fiber.frame.get() as usize);
            top = fiber.data.get().add(fiber.top.get() as usize);
        }};
    }
    // Runs something that can fail, call or collect.
    macro_rules! attempt {
        ($work:expr) => {{
            save!();
            let result = $work?;
            reload!();
            result
        }};
    }
    macro_rules! raise {
        ($raise:expr) => {{
            save!();
            return Err($raise);
        }};
    }
    macro_rules! push {
        ($($value:expr),+) => {{ $( top.write($value); top = top.add(1); )+ }};
    }
    macro_rules! restore_slack {
        () => {
            if index_of!(top) + SLACK > fiber.capacity.get() as usize {
                attempt!(fiber.reserve(index_of!(top) + SLACK));
            }
        };
    }

    reload!();
    pc = header!().pc.get();
    op = match fiber.resume_flags.take().contains(ResumeFlags::BREAKPOINT) {
        false => (*pc).handler.get(),
        true => (*pc).op,
    };

    'dispatch: loop {
        macro_rules! go {
            ($target:expr) => {{
                pc = $target;
                op = (*pc).handler.get();
                continue 'dispatch;
            }};
        }
        // Gives up on a fused sequence, and runs its first instruction alone.
        macro_rules! unfuse {
            () => {{
                op = (*pc).op;
                continue 'dispatch;
            }};
        }
        macro_rules! produce {
            ($value:expr) => {{
                let value: Value = $value.into();
                slot!((*pc).a) = value;
                go!(pc.add(1));
            }};
        }
        macro_rules! branch {
            ($jump:expr, $taken:expr) => {{
                let jump: *const Insn = $jump;
                // Two arms keep this a branch, where a select would stall the next dispatch.
                if $taken {
                    let target = (*jump).destination();
                    (*target).reached.set(true);
                    go!(target);
                }
                (*jump.add(1)).reached.set(true);
                std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
                go!(jump.add(1));
            }};
        }
        macro_rules! iterate {
            ($jump:expr) => {{
                let head = (*$jump).destination();
                let countdown = (*head).countdown().get() - 1;
                if countdown == 0 || safepoint.has_requests() {
                    go!(head);
                }
                (*head).countdown().set(countdown);
                go!(head.add(1));
            }};
        }

        let insn = &*pc;
        macro_rules! arithmetic {
            ($operation:ident) => {
                arithmetic!($operation, slot!(insn.c))
            };
            ($operation:ident, $right:expr) => {{
                let (left, right) = (slot!(insn.b), $right);
                // Anything but a number reads as NaN, and real NaNs may as well go the slow way.
                if !left.to_f64().is_nan()
                    && !right.to_f64().is_nan()
                    && let Some(number) =
                        Arithmetic::$operation.on_numbers(left.to_f64(), right.to_f64())
                {
                    produce!(number);
                }
                produce!(attempt!(slow::arithmetic(insn, Arithmetic::$operation, left, right)));
            }};
        }
        // Anything but a number reads as NaN and gives one, so only the result needs testing.
        macro_rules! float_arithmetic {
            ($operation:ident, $right:expr) => {{
                let (left, right) = (base.add(insn.b.into()), $right.cast::<Value>());
                let (x, y) =
                    (left.cast::<f64>().read_volatile(), right.cast::<f64>().read_volatile());
                if let Some(number) =
                    Arithmetic::$operation.on_numbers(x, y).filter(|n| !n.is_nan())
                {
                    base.add(insn.a.into()).cast::<f64>().write(number);
                    go!(pc.add(1));
                }
                produce!(attempt!(slow::arithmetic(insn, Arithmetic::$operation, *left, *right)));
            }};
        }
        macro_rules! division {
            ($operation:ident) => {{
                if slot!(insn.b).as_i53().is_none() || slot!(insn.c).as_i53().is_none() {
                    insn.observe(Observed::NOT_INTEGER);
                }
                arithmetic!($operation)
            }};
        }
        macro_rules! compare {
            ($insn:expr, $operator:tt, $right:expr) => {{
                let (left, right) = (slot!($insn.b), $right);
                if left.is_number() && right.is_number() {
                    left.to_f64() $operator right.to_f64()
                } else {
                    note_operands($insn, left, right);
                    attempt!(Ok::<_, Raise>(left.compare(right))) $operator Ordering::Equal
                }
            }};
        }
        macro_rules! equals {
            ($insn:expr) => {{
                let (left, right) = (slot!($insn.b), slot!($insn.c));
                if !left.is_number() || !right.is_number() {
                    note_operands($insn, left, right);
                }
                left.equals(right)
            }};
        }
        macro_rules! equals_immediate {
            () => {
                slot!(insn.b).to_f64() == insn.constant().to_f64()
            };
        }
        macro_rules! test_and_jump {
            ($test:expr, $holds:expr) => {{
                let (test, holds): (*const Insn, bool) = ($test, $holds);
                slot!((*test).a) = holds.into();
                let mut jump = test.add(1);
                if (*jump).op == Op::MoveNear {
                    slot!((*jump).a) = holds.into();
                    jump = jump.add(1);
                }
                branch!(jump, !holds);
            }};
        }
        macro_rules! get {
            ($insn:expr, $key:expr) => {{
                let (container, key) = (slot!($insn.b), $key);
                match quick::get($insn, container, key) {
                    Some(value) => produce!(value),
                    None => produce!(attempt!(slow::get($insn, container, key))),
                }
            }};
        }
        macro_rules! put {
            ($key:expr, $value:expr) => {{
                let (container, key, value) = (slot!(insn.a), $key, $value);
                if !quick::put(insn, container, key, value) {
                    attempt!(slow::put(insn, container, key, value));
                }
                go!(pc.add(1));
            }};
        }
        macro_rules! outer_env {
            () => {
                function!().envs().get_unchecked(usize::from(insn.b)).get().unwrap_unchecked()
            };
        }
        macro_rules! upvalue {
            ($env:expr) => {
                $env.values().get_unchecked(usize::from(insn.c))
            };
        }
        macro_rules! load_constant {
            ($offset:literal) => {
                slot!((*pc.add($offset)).a) = (*pc.add($offset)).constant()
            };
        }
        macro_rules! resume {
            ($input:expr) => {{
                let Some(child) = slot!(insn.b).to::<Fiber>() else {
                    raise!(type_error(Type::Fiber.set(), slot!(insn.b)));
                };
                produce!(attempt!(resume_child(child, $input)));
            }};
        }

        // Every arm moves on by itself, except those that make a call or return.
        let result: Value = 'returning: {
            let call_offset: usize = match op {
                Op::Noop => go!(pc.add(1)),
                Op::Error => raise!(Raise::error(slot!(insn.a))),
                Op::Typecheck if slot!(insn.a).is_in(TypeSet(insn.b)) => go!(pc.add(1)),
                Op::Typecheck => raise!(type_error(TypeSet(insn.b), slot!(insn.a))),
                Op::Return => break 'returning slot!(insn.a),
                Op::ReturnNil => break 'returning Value::NIL,

                Op::Add => float_arithmetic!(Add, base.add(insn.c.into())),
                Op::Subtract => float_arithmetic!(Subtract, base.add(insn.c.into())),
                Op::Multiply => float_arithmetic!(Multiply, base.add(insn.c.into())),
                Op::Divide => float_arithmetic!(Divide, base.add(insn.c.into())),
                Op::DivideFloor => division!(DivideFloor),
                Op::Modulo => division!(Modulo),
                Op::Remainder => division!(Remainder),
                Op::BitAnd => arithmetic!(And),
                Op::BitOr => arithmetic!(Or),
                Op::BitXor => arithmetic!(Xor),
                Op::ShiftLeft => arithmetic!(ShiftLeft),
                Op::ShiftRight => arithmetic!(ShiftRight),
                Op::ShiftRightUnsigned => arithmetic!(ShiftRightUnsigned),
                Op::AddImmediate => float_arithmetic!(Add, insn.constant_place()),
                Op::SubtractImmediate => float_arithmetic!(Subtract, insn.constant_place()),
                Op::MultiplyImmediate => float_arithmetic!(Multiply, insn.constant_place()),
                Op::DivideImmediate => float_arithmetic!(Divide, insn.constant_place()),
                Op::ShiftLeftImmediate => arithmetic!(ShiftLeft, insn.constant()),
                Op::ShiftRightImmediate => arithmetic!(ShiftRight, insn.constant()),
                Op::ShiftRightUnsignedImmediate => arithmetic!(ShiftRightUnsigned, insn.constant()),
                Op::BitNot => match slot!(insn.b).as_i32() {
                    Some(whole) => produce!(!whole),
                    None => {
                        insn.observe(Observed::NOT_NUMBER);
                        produce!(attempt!(bit_not(slot!(insn.b))))
                    }
                },

                Op::MoveNear | Op::MoveFar => produce!(slot!(insn.b)),
                Op::LoadConstant | Op::LoadNil | Op::LoadTrue | Op::LoadFalse | Op::LoadInteger => {
                    produce!(insn.constant())
                }
                Op::LoadSelf => produce!(header!().callee.get()),
                Op::LoadUpvalue => produce!(upvalue!(outer_env!()).get()),
                Op::SetUpvalue => {
                    let env = outer_env!();
                    upvalue!(env).store(&env.header, slot!(insn.a));
                    go!(pc.add(1));
                }
                Op::BadUpvalue => raise!(error!("invalid upvalue index")),
                Op::EnvLoad | Op::EnvStore => {
                    if let Some(env) = header!().env.get() {
                        let home = env.values().get_unchecked(usize::from(insn.b));
                        match op {
                            Op::EnvLoad => slot!(insn.a) = home.get(),
                            _ => home.store(&env.header, slot!(insn.a)),
                        }
                    }
                    go!(pc.add(1));
                }
                Op::Closure => {
                    produce!(slow::closure(frame!(), function!(), insn.closure_def()))
                }

                Op::Jump => go!(insn.destination()),
                Op::JumpIf => branch!(pc, slot!(insn.a).is_truthy()),
                Op::JumpIfNot => branch!(pc, !slot!(insn.a).is_truthy()),
                Op::JumpIfNil => branch!(pc, slot!(insn.a).is_nil()),
                Op::JumpIfNotNil => branch!(pc, !slot!(insn.a).is_nil()),
                Op::Loop => {
                    if safepoint.has_requests() {
                        attempt!(slow::poll(fiber));
                    }
                    insn.countdown().set(insn.countdown().get() - 1);
                    if insn.countdown().get() == 0
                        && let Some(entry) = tier::entry_for_loop(fiber, frame!(), insn)
                        && index_of!(top) == frame!().end()
                    {
                        let frame = frame!();
                        let value = tier::continue_compiled(fiber, frame, entry)
                            .inspect_err(|raise| tier::note_loop_exit(insn, raise.signal))?;
                        if frame.base == floor {
                            return Ok(value);
                        }
                        reload!();
                        pc = header!().pc.get();
                        produce!(value);
                    }
                    go!(pc.add(1));
                }

                Op::LessThan => produce!(compare!(insn, <, slot!(insn.c))),
                Op::LessThanEqual => produce!(compare!(insn, <=, slot!(insn.c))),
                Op::GreaterThan => produce!(compare!(insn, >, slot!(insn.c))),
                Op::GreaterThanEqual => produce!(compare!(insn, >=, slot!(insn.c))),
                Op::LessThanImmediate => produce!(compare!(insn, <, insn.constant())),
                Op::GreaterThanImmediate => produce!(compare!(insn, >, insn.constant())),
                Op::Equals => produce!(equals!(insn)),
                Op::NotEquals => produce!(!equals!(insn)),
                Op::EqualsImmediate => produce!(equals_immediate!()),
                Op::NotEqualsImmediate => produce!(!equals_immediate!()),
                Op::Compare => {
                    let (left, right) = (slot!(insn.b), slot!(insn.c));
                    if !left.is_number() || !right.is_number() {
                        note_operands(insn, left, right);
                    }
                    produce!(attempt!(Ok::<_, Raise>(left.compare(right))) as i32)
                }

                Op::Get | Op::In => get!(insn, slot!(insn.c)),
                Op::GetIndex => get!(insn, insn.constant()),
                Op::Put => put!(slot!(insn.b), slot!(insn.c)),
                Op::PutIndex => put!(insn.constant(), slot!(insn.b)),
                Op::Length => match quick::length(insn, slot!(insn.b)) {
                    Some(length) => produce!(length),
                    None => produce!(attempt!(access::length_value(slot!(insn.b)))),
                },
                Op::Next => match quick::next(insn, slot!(insn.b), slot!(insn.c)) {
                    Some(key) => produce!(key),
                    None => produce!(attempt!(access::next_in_frame(slot!(insn.b), slot!(insn.c)))),
                },

                Op::Push | Op::Push2 | Op::Push3 => {
                    let count = op as usize - Op::Push as usize + 1;
                    for index in [insn.a, insn.b, insn.c].into_iter().take(count) {
                        push!(slot!(index));
                    }
                    restore_slack!();
                    go!(pc.add(1));
                }
                Op::PushArray => {
                    let Some(values) = slot!(insn.a).as_indexed() else {
                        raise!(type_error(TypeSet::INDEXED, slot!(insn.a)));
                    };
                    insn.see(slot!(insn.a).ty());
                    insn.note_length(values.len());
                    attempt!(fiber.push_args(values));
                    go!(pc.add(1));
                }
                Op::MakeArray
                | Op::MakeBuffer
                | Op::MakeString
                | Op::MakeStruct
                | Op::MakeTable
                | Op::MakeTuple
                | Op::MakeBracketTuple => {
                    let start = base.add(insn.c.into());
                    let items = std::slice::from_raw_parts(start, top.offset_from_unsigned(start));
                    save!();
                    let object = construct(op, items)?;
                    base = fiber.data.get().add(fiber.frame.get() as usize);
                    top = base.add(insn.c.into());
                    produce!(object)
                }

                Op::Resume => resume!(Ok(slot!(insn.c))),
                Op::Cancel => resume!(Err(Raise::error(slot!(insn.c)))),
                Op::Signal => raise!(Raise::new(Signal::from_code(insn.c.into()), slot!(insn.b))),
                Op::Propagate => raise!(propagate(slot!(insn.b), slot!(insn.c))),
                Op::Break => {
                    fiber.resume_flags.set(ResumeFlags::BREAKPOINT | ResumeFlags::RETRY);
                    raise!(Raise::new(Signal::Debug, Value::NIL));
                }

                Op::JumpToLoop => iterate!(pc),
                Op::AddImmediateLoop => {
                    let Some(number) = slot!(insn.b).as_number() else { unfuse!() };
                    slot!(insn.a) = (number + insn.constant().to_f64()).into();
                    iterate!(pc.add(1));
                }
                Op::NextLoop => {
                    let Some(key) = quick::next(insn, slot!(insn.b), slot!(insn.c)) else {
                        unfuse!()
                    };
                    slot!(insn.a) = key;
                    iterate!(pc.add(1));
                }
                Op::LessJump => test_and_jump!(pc, compare!(insn, <, slot!(insn.c))),
                Op::LessEqualJump => test_and_jump!(pc, compare!(insn, <=, slot!(insn.c))),
                Op::GreaterJump => test_and_jump!(pc, compare!(insn, >, slot!(insn.c))),
                Op::GreaterEqualJump => test_and_jump!(pc, compare!(insn, >=, slot!(insn.c))),
                Op::LessImmediateJump => test_and_jump!(pc, compare!(insn, <, insn.constant())),
                Op::GreaterImmediateJump => test_and_jump!(pc, compare!(insn, >, insn.constant())),
                Op::EqualsJump => test_and_jump!(pc, equals!(insn)),
                Op::NotEqualsJump => test_and_jump!(pc, !equals!(insn)),
                Op::EqualsImmediateJump => test_and_jump!(pc, equals_immediate!()),
                Op::ConstantEqualsJump => {
                    load_constant!(0);
                    test_and_jump!(pc.add(1), equals!(&*pc.add(1)));
                }
                Op::ConstantLessEqualJump => {
                    load_constant!(0);
                    pc = pc.add(1);
                    test_and_jump!(pc, compare!(&*pc, <=, slot!((*pc).c)));
                }
                Op::ConstantGreaterEqualJump => {
                    load_constant!(0);
                    pc = pc.add(1);
                    test_and_jump!(pc, compare!(&*pc, >=, slot!((*pc).c)));
                }
                Op::ConstantEquals => {
                    load_constant!(0);
                    pc = pc.add(1);
                    produce!(equals!(&*pc))
                }
                Op::ConstantGet => {
                    load_constant!(0);
                    pc = pc.add(1);
                    get!(&*pc, slot!((*pc).c))
                }
                Op::MoveJump => {
                    slot!(insn.a) = slot!(insn.b);
                    go!((*pc.add(1)).destination());
                }
                Op::MoveTest => {
                    slot!(insn.a) = slot!(insn.b);
                    branch!(pc.add(1), !slot!((*pc.add(1)).a).is_truthy());
                }
                Op::MoveMove => {
                    slot!(insn.a) = slot!(insn.b);
                    pc = pc.add(1);
                    produce!(slot!((*pc).b))
                }

                Op::Call | Op::TailCall => 0,
                Op::ConstantCall => {
                    load_constant!(0);
                    1
                }
                Op::PushCall => {
                    push!(slot!(insn.a));
                    1
                }
                Op::Push2Call => {
                    push!(slot!(insn.a), slot!(insn.b));
                    1
                }
                Op::ConstantPushCall => {
                    load_constant!(0);
                    push!(slot!((*pc.add(1)).a));
                    2
                }
                Op::PushConstantCall => {
                    push!(slot!(insn.a));
                    load_constant!(1);
                    2
                }
                Op::Push2ConstantCall => {
                    push!(slot!(insn.a), slot!(insn.b));
                    load_constant!(1);
                    2
                }
                Op::Push3ConstantCall => {
                    push!(slot!(insn.a), slot!(insn.b), slot!(insn.c));
                    load_constant!(1);
                    2
                }
            };

            pc = pc.add(call_offset);
            if safepoint.has_requests() {
                attempt!(slow::poll(fiber));
            }
            let insn = &*pc;
            let (mut callee, args) = (slot!(insn.b), base.add(insn.c.into()));
            let argc = top.offset_from_unsigned(args);
            let mut callee_type = Type::Function;
            if let Some(name) = callee.to::<Keyword>()
                && argc > 0
                && let Some(receiver) = args.read().to::<Table>()
                && let Some(method) = receiver.get(callee).to::<Function>()
            {
                insn.see(Type::Table);
                if receiver.may_have(name) {
                    insn.observe(Observed::OWN_METHOD);
                }
                method.note_called_as_method();
                (callee, callee_type) = (method.into(), Type::Keyword);
            }

            let value = 'called: {
                if let Some(function) = callee.to::<Function>() {
                    let def = function.def.get();
                    let frame_size = def.parts.slot_count + FRAME_HEADER;
                    let limit = fiber.capacity.get().min(fiber.max_stack.get()) as usize;
                    if argc < 32
                        && def.plain_argc.get() >> argc & 1 != 0
                        && def.heat.get() < call_threshold
                        && index_of!(args) + frame_size + SLACK <= limit
                    {
                        def.heat.set(def.heat.get() + 1);
                        insn.see(callee_type);
                        slow::note_target(function!(), insn, CallTarget::Def(def));
                        if insn.op == Op::TailCall {
                            (0..argc).for_each(|index| {
                                base.add(index).write(args.add(index).read_volatile())
                            });
                            header!().flags.set(FrameFlags::TAIL);
                        } else {
                            header!().pc.set(pc);
                            base = args;
                            fiber.frame.set(fiber.frame.get() + u32::from(insn.c));
                            header!().distance.set(insn.c.into());
                            header!().flags.set(0);
                        }
                        header!().callee.set(callee);
                        header!().env.set(None);
                        header!().pc.set(def.start.get());
                        // Four at a time overshoots into the room for the next header.
                        for index in (argc..def.parts.slot_count).step_by(FRAME_HEADER) {
                            base.add(index).cast::<[Value; FRAME_HEADER]>().write([Value::NIL; _]);
                        }
                        top = base.add(frame_size);
                        go!(def.start.get());
                    }
                    if let Some(entry) = def.compiled_entry(argc)
                        && insn.op == Op::Call
                        && tier::may_enter(fiber)
                    {
                        insn.see(callee_type);
                        slow::note_target(function!(), insn, CallTarget::Def(def));
                        let base = index_of!(args);
                        produce!(attempt!(slow::call_compiled(fiber, entry, function, base)));
                    }
                } else if let Some(native) = callee.to::<CFunction>() {
                    insn.see(Type::CFunction);
                    slow::note_target(function!(), insn, CallTarget::Native(callee));
                    break 'called attempt!(slow::call_native(fiber, native, index_of!(args)));
                } else if argc == 1
                    && let Some(value) = quick::get(insn, callee, args.read())
                {
                    top = args;
                    break 'called value;
                }
                save!();
                let frame = frame!();
                match slow::call(fiber, frame, insn, slot!(insn.b))? {
                    Called::Returned(value) => {
                        reload!();
                        value
                    }
                    Called::Entered => {
                        reload!();
                        go!(header!().pc.get());
                    }
                    Called::TailReturned(value) if frame.base == floor => return Ok(value),
                    Called::TailReturned(value) => {
                        reload!();
                        pc = header!().pc.get();
                        value
                    }
                }
            };
            if (*pc).op == Op::Call {
                produce!(value);
            }
            value
        };

        let (frame, distance) = (fiber.frame.get(), header!().distance.get());
        fiber.frame.set(frame - distance);
        if frame as usize == floor {
            fiber.top.set(frame);
            return Ok(result);
        }
        (top, base) = (base, base.sub(distance as usize));
        pc = header!().pc.get();
        produce!(result);
    }
}

#[inline(always)]
fn note_operands(insn: &Insn, left: Value, right: Value) {
    insn.observe(Observed::NOT_NUMBER);
    insn.see(left.ty());
    insn.see(right.ty());
}
