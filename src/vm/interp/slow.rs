//! What the interpreter does out of line. The frame's state is in the fiber when these run, and
//! is read back afterwards, so they may call Janet code, collect and move the stack.

use super::super::call::{call_data, request_rebuild, resolve_method, trace_call};
use super::super::frame::{Frame, FrameFlags};
use super::super::{Arithmetic, CFunction, Fiber, ResumeFlags, access, collect, tier, vm};
use super::quick;
use crate::bytecode::{CallTarget, Env, FuncDef, Function, Insn, Observed, Op};
use crate::heap::{Request, heap};
use crate::value::{Abstract, Raise, Res, Signal, Type, Value};

/// The interpreter's safepoint. After a signal from here, the instruction is run again.
#[cold]
pub(super) fn poll(fiber: Fiber) -> Res<()> {
    let safepoint = &heap().safepoint;
    if safepoint.has(Request::InstallCode) {
        safepoint.clear(Request::InstallCode);
        vm().compiler.get().inspect(|compiler| compiler.install_finished());
    }
    collect::poll()?;
    if safepoint.has(Request::Visit) {
        vm().hooks.visit.get().inspect(|hook| hook());
    }
    if safepoint.is_interrupted() {
        fiber.resume_flags.set(ResumeFlags::RETRY);
        return Err(Raise::new(Signal::Interrupt, Value::NIL));
    }
    if safepoint.has(Request::LeaveCompiledCode) && safepoint.clear(Request::LeaveCompiledCode) {
        return Err(Raise::new(Signal::Flatten, Value::NIL));
    }
    Ok(())
}

#[cold]
pub(super) fn arithmetic(insn: &Insn, operation: Arithmetic, left: Value, right: Value) -> Res {
    if !left.is_number() || !right.is_number() {
        insn.observe(Observed::NOT_NUMBER);
        insn.see(right.ty());
        let hooks = left.to::<Abstract>().map(|object| std::ptr::from_ref(object.ty()) as u32);
        if hooks.is_none_or(|hooks| ![0, hooks].contains(&insn.hint().replace(hooks))) {
            insn.observe(Observed::MIXED_OPERANDS);
        }
    }
    match insn.op.operands()[2].is_slot() {
        true => operation.apply(left, right),
        false => operation.apply_immediate(left, right),
    }
}

/// `Get`, `In` and `GetIndex`.
#[inline(never)]
pub(super) fn get(insn: &Insn, container: Value, key: Value) -> Res {
    quick::note_miss(insn, container, key);
    match insn.op {
        Op::Get => access::get(container, key),
        Op::In => access::get_strict(container, key),
        _ => access::get_index(container, insn.c.into()),
    }
}

#[inline(never)]
pub(super) fn put(insn: &Insn, container: Value, key: Value, value: Value) -> Res<()> {
    quick::note_miss(insn, container, key);
    access::put(container, key, value)
}

/// Whether the breakpoint on `insn` is there for another definition with the same template.
#[cold]
pub(super) fn is_others_breakpoint(function: Function, insn: &Insn) -> bool {
    let def = function.def();
    let pc = def.decoded_if_run().map(|decoded| decoded.source_pc(decoded.index_of(insn)));
    insn.op != Op::Break && pc.is_some_and(|pc| !function.own_def().has_breakpoint(pc))
}

/// A closure of nested definition `index`, with environments from `frame` and the closure running there.
#[inline]
pub(super) fn closure(frame: Frame, parent: Function, index: u16) -> Function {
    let def = parent.own_def.get().parts.defs[usize::from(index)];
    let closure = Function::with_envs(def, def.parts.environments.len());
    for (env, &inherit) in closure.envs().iter().zip(&def.parts.environments) {
        env.store(
            &closure.header,
            match parent.def().parts.inherited(inherit) {
                Some(index) => parent.envs()[index].get(),
                None => frame.header().env.get().or_else(|| capture(frame, parent.def())),
            },
        );
    }
    closure
}

#[inline]
fn capture(frame: Frame, def: FuncDef) -> Option<Env> {
    let slots = frame.raw_slots();
    let captured = def.decoded_if_run()?.captured.iter();
    frame.header().env.set(Some(Env::new(captured.map(|&slot| slots[usize::from(slot)]))));
    frame.header().env.get()
}

#[inline(always)]
pub(super) fn note_target(caller: Function, insn: &Insn, target: CallTarget) {
    if !insn.last_called(target) && !insn.observed.get().has(Observed::SETTLED) {
        caller.def().decoded_if_run().inspect(|decoded| decoded.note_target(insn, target));
        caller.def().header.note_change();
    }
}

/// Calls a native function whose arguments are pushed above `frame`, from `base`.
#[inline(always)]
pub(super) fn call_native(fiber: Fiber, native: CFunction, base: usize) -> Res {
    fiber.check_depth()?;
    let (caller, argc) = (fiber.frame.get(), fiber.top.get() as usize - base);
    fiber.enter_native(native, base);
    let args = fiber.values_between(base, base + argc);
    let value = match native.builtin() {
        Some(builtin) if builtin.inspects_stack => return Err(request_rebuild(fiber)),
        Some(builtin) => builtin.call(args)?,
        None => native.call(args)?,
    };
    fiber.frame.set(caller);
    fiber.top.set(base as u32);
    Ok(value)
}

/// Calls the compiled code at `entry`, with the arguments that are pushed from `base`.
#[inline(never)]
pub(super) fn call_compiled(fiber: Fiber, entry: usize, function: Function, base: usize) -> Res {
    fiber.check_depth()?;
    let args = fiber.values_between(base, fiber.top.replace(base as u32) as usize);
    tier::call_compiled(fiber, entry, function, args, 0)
}

pub(super) enum Called {
    /// The callee's frame is on top of the fiber.
    Entered,
    Returned(Value),
    /// The caller's frame is gone too.
    TailReturned(Value),
}

/// A `Call` or `TailCall` in full generality. `frame` is the caller's.
#[inline(never)]
pub(super) fn call(fiber: Fiber, frame: Frame, insn: &Insn, mut callee: Value) -> Res<Called> {
    fiber.check_depth()?;
    let base = frame.base + usize::from(insn.c);
    let args = || fiber.values_between(base, fiber.top.get() as usize);
    let caller = frame.function().expect("only functions have instructions");
    insn.see(callee.ty());
    if callee.is(Type::Keyword) {
        args().first().inspect(|receiver| insn.see(receiver.ty()));
        callee = resolve_method(callee, args())?;
        if callee.to::<Function>().is_none() && callee.to::<CFunction>().is_none() {
            insn.observe(Observed::MANY_TARGETS);
        }
    }
    if let Some(function) = callee.to::<Function>() {
        note_target(caller, insn, CallTarget::Def(function.def()));
        trace_call(function, args())?;
        call_function(fiber, frame, insn.op == Op::TailCall, function, base)
    } else if let Some(native) = callee.to::<CFunction>() {
        note_target(caller, insn, CallTarget::Native(callee));
        call_native(fiber, native, base).map(Called::Returned)
    } else {
        let (container, key) =
            quick::container_and_key(insn, callee, args().first().copied().into());
        quick::note_miss(insn, container, key);
        let value = call_data(callee, args())?;
        fiber.top.set(base as u32);
        Ok(Called::Returned(value))
    }
}

#[inline(always)]
fn call_function(
    fiber: Fiber,
    frame: Frame,
    is_tail: bool,
    function: Function,
    base: usize,
) -> Res<Called> {
    let args = fiber.values_between(base, fiber.top.get() as usize);
    let entry = tier::entry_for_call(fiber, function, args);
    match (entry, is_tail) {
        (Some(entry), false) => {
            fiber.top.set(base as u32);
            tier::call_compiled(fiber, entry, function, args, 0).map(Called::Returned)
        }
        (Some(entry), true) => {
            fiber.pop_through(frame);
            tier::call_compiled(fiber, entry, function, args, FrameFlags::TAIL)
                .map(Called::TailReturned)
        }
        (None, false) => fiber.enter_function(function, base, 0).map(|()| Called::Entered),
        (None, true) => {
            // Checked first, since a failed call leaves the caller's frame in the trace.
            fiber.prepare_call(function, base)?;
            let argc = args.len();
            fiber.pop_through(frame);
            // SAFETY: both ranges are within the stack, the arguments above their destination.
            unsafe { fiber.data.get().add(base).copy_to(frame.slots_ptr(), argc) };
            fiber.top.set((frame.base + argc) as u32);
            fiber.enter_function(function, frame.base, FrameFlags::TAIL).map(|()| Called::Entered)
        }
    }
}
