//! Calls that do not come from the interpreter's own instructions, and the parts of a call
//! that every tier shares.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::args::expected_arity;
use super::frame::arity_error;
use super::native::hook_errors::HookError;
use super::native_stack::StackUse;
use super::{
    CFunction, Fiber, GcLock, ResumeFlags, get, get_strict, interp, tier, vm, write_string,
};
use crate::bytecode::{FRAME_HEADER, Function, Op};
use crate::heap::OutOfMemory;
use crate::value::{
    Abstract, Array, Buffer, Raise, Res, Signal, Struct, Table, Tuple, Type, TypeSet, Value,
};

/// Runs `work`, turning a refused allocation or a panic into a Janet error.
#[inline(always)]
pub(crate) fn guarded<T>(work: impl FnOnce() -> Res<T>) -> Res<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| Err(caught(payload)))
}

#[cold]
fn caught(payload: Box<dyn Any + Send>) -> Raise {
    if payload.is::<OutOfMemory>() {
        // What the failed work allocated is garbage now, and is needed back.
        vm().collector.request_memory();
        return super::collect::out_of_memory_error();
    }
    if let Some(&HookError(error)) = payload.downcast_ref() {
        return Raise::error(error);
    }
    let message = describe_panic(&*payload);
    catch_unwind(|| error!("{message}")).unwrap_or_else(|_| super::collect::out_of_memory_error())
}

/// The message of the error that a panic becomes.
pub(crate) fn describe_panic(payload: &(dyn Any + Send)) -> String {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("unknown cause");
    format!("native code panicked: {text}")
}

/// Counts fibers and calls from native code, each of which uses the native stack.
pub(super) mod nest {
    use super::super::native_stack::native_stack_is_spent;
    use super::super::{MAX_NESTING, native_stack_is_low, vm};
    use crate::value::Raise;

    /// Up to this many may use the headroom, so that a small stack can still run a small program.
    pub const SHALLOW: u32 = 16;

    #[inline(always)]
    pub fn has_room() -> bool {
        let depth = vm().nesting.get();
        if depth < SHALLOW {
            !native_stack_is_spent()
        } else {
            depth < MAX_NESTING && !native_stack_is_low()
        }
    }

    pub fn too_deep() -> Raise {
        error!("C stack recursed too deeply")
    }
}

/// Calls `function` from native code on the running fiber, as `janet_call` does. Nothing is
/// collected meanwhile, and any signal comes back as an error. The error must end the fiber,
/// unless the call is inside [`enter`](super::enter).
pub(crate) fn call(function: Function, args: &[Value]) -> Res {
    let _lock = GcLock::new();
    call_collecting(function, args)
}

/// As [`call`], but a safepoint. The caller's own `Args` stay valid and their values alive. It
/// must root anything else that it uses afterwards, `args` included.
pub(crate) fn call_collecting(function: Function, args: &[Value]) -> Res {
    let _stack = StackUse::begin();
    let Some(fiber) = vm().fiber.get() else {
        bail!("janet_call failed because there is no current fiber");
    };
    if !nest::has_room() {
        return Err(nest::too_deep());
    }
    let parts = &function.def().parts;
    if !parts.accepts(args.len()) {
        let (min, max) = (parts.min_arity.max(0) as usize, parts.max_arity.max(0) as usize);
        bail!(
            "arity mismatch in {}, {}",
            Value::from(function),
            expected_arity(args.len(), min, max)
        );
    }
    let _arguments_stay = fiber.lend_stack();
    let (frame, top) = (fiber.frame.get(), fiber.top.get());
    // The caller may have arguments pushed, so the new frame makes its own room for a header.
    let floor = top as usize + FRAME_HEADER;
    let depth = vm().nesting.replace(vm().nesting.get() + 1);
    let outer_call = vm().call_nesting.replace(depth + 1);
    let result = guarded(|| {
        fiber.reserve(floor)?;
        fiber.blank_header_room(top as usize);
        fiber.top.set(floor as u32);
        run_to_completion(fiber, floor, invoke(function, args))
    });
    vm().nesting.set(depth);
    vm().call_nesting.set(outer_call);
    match result {
        Ok(value) | Err(Raise { signal: Signal::Ok, value }) => {
            fiber.frame.set(frame);
            fiber.top.set(top);
            Ok(value)
        }
        Err(raise) => Err(coerce_to_error(raise)),
    }
}

/// Native code cannot be unwound and resumed, so the VM's internal signals stop here.
fn run_to_completion(fiber: Fiber, floor: usize, result: Res) -> Res {
    let mut result = fiber.settle(floor, result);
    while result.is_err_and(|raise| raise.signal == Signal::Rebuild) {
        result = fiber.proceed(floor, Ok(Value::NIL));
    }
    result
}

#[cold]
fn coerce_to_error(raise: Raise) -> Raise {
    if raise.signal == Signal::Error {
        return raise;
    }
    if let Some(task) = vm().root_fiber.get().filter(|_| raise.signal == Signal::Await) {
        // The wake-up that was arranged must not resume the task later.
        task.sched_id.set(task.sched_id.get().wrapping_add(1));
    }
    error!("{} coerced from {} to error", raise.value, raise.signal.name())
}

/// Calls anything callable from native code, as operator methods are called.
pub(crate) fn call_value(callee: Value, args: &[Value]) -> Res {
    let _lock = GcLock::new();
    call_value_collecting(callee, args)
}

/// As [`call_value`], with the rules of [`call_collecting`].
pub(crate) fn call_value_collecting(callee: Value, args: &[Value]) -> Res {
    if let Some(function) = callee.to::<Function>() {
        return call_collecting(function, args);
    }
    // There is no frame to keep these arguments alive.
    let _lock = GcLock::new();
    callee.to::<CFunction>().map_or_else(|| call_data(callee, args), |native| native.call(args))
}

/// Calling a container indexes it, and calling anything else uses it as the key.
pub(super) fn call_data(callee: Value, args: &[Value]) -> Res {
    const CONTAINERS: TypeSet = TypeSet::of(&[Type::String, Type::Buffer, Type::Abstract])
        .union(TypeSet::INDEXED)
        .union(TypeSet::DICTIONARY);
    if let Some((object, hook)) = callee.to::<Abstract>().and_then(|o| Some((o, o.ty().call?))) {
        return hook(object, args);
    }
    match *args {
        [key] if callee.is_in(CONTAINERS) => get_strict(callee, key),
        [container] => get_strict(container, callee),
        _ => Err(error!("{callee} called with {} arguments, possibly expected 1", args.len())),
    }
}

/// What calling the keyword `name` calls.
#[inline]
pub(crate) fn resolve_method(name: Value, args: &[Value]) -> Res {
    let Some(&receiver) = args.first() else {
        bail!("method call ({name}) takes at least 1 argument, got 0");
    };
    required_method(name, get(receiver, name)?, receiver)
}

fn required_method(name: Value, found: Value, receiver: Value) -> Res {
    found.non_nil().ok_or_else(|| error!("unknown method {name} invoked on {receiver}"))
}

/// Prints the call if `function` is being traced.
#[inline(always)]
pub(super) fn trace_call(function: Function, args: &[Value]) -> Res<()> {
    match vm().hooks.trace_call.get() {
        // Printing may call Janet code and move the stack that `args` is on.
        Some(hook) if function.header.has(Function::TRACED) => hook(function, &Vec::from(args)),
        _ => Ok(()),
    }
}

/// Runs `function` in whichever tier has it, with its frame at the running fiber's `top`. On a
/// signal the frames stay, for the trace or to be resumed.
#[inline(always)]
pub(super) fn invoke(function: Function, args: &[Value]) -> Res {
    let fiber = vm().current_fiber();
    match tier::entry_for_call(fiber, function, args) {
        Some(entry) => tier::call_compiled(fiber, entry, function, args, 0),
        None => interp::run(fiber, push_frame(fiber, function, args)?),
    }
}

/// As [`invoke`], for a caller that is compiled code.
#[inline(never)]
pub(crate) fn invoke_from_compiled(function: Function, args: &[Value]) -> Res {
    let fiber = vm().current_fiber();
    if let Some(entry) = tier::entry_for_call(fiber, function, args) {
        return tier::call_compiled(fiber, entry, function, args, 0);
    }
    let floor = push_frame(fiber, function, args)?;
    tier::interpret_beneath_compiled(fiber, floor)
}

/// Gives the new frame's position.
#[inline(never)]
fn push_frame(fiber: Fiber, function: Function, args: &[Value]) -> Res<usize> {
    trace_call(function, args)?;
    if !function.def().parts.accepts(args.len()) {
        return Err(arity_error(function, args.len()));
    }
    let floor = fiber.top.get() as usize;
    fiber.push_call(function, args).map(|()| floor)
}

/// The `call` instruction, for a caller that has no frame on the fiber.
#[inline]
pub(crate) fn call_from_compiled(callee: Value, args: &[Value]) -> Res {
    call_resolved(
        if callee.is(Type::Keyword) { resolve_method(callee, args)? } else { callee },
        args,
    )
}

/// As [`call_from_compiled`], given what the first of `args` has been `found` to have under `name`.
pub(crate) fn call_method_from_compiled(name: Value, found: Value, args: &[Value]) -> Res {
    call_resolved(required_method(name, found, args[0])?, args)
}

#[inline(always)]
fn call_resolved(callee: Value, args: &[Value]) -> Res {
    if let Some(function) = callee.to::<Function>() {
        return invoke_from_compiled(function, args);
    }
    let Some(native) = callee.to::<CFunction>() else { return call_data(callee, args) };
    let result = match native.builtin() {
        Some(builtin) if builtin.inspects_stack => Err(request_rebuild(vm().current_fiber())),
        _ => guarded(|| native.call(args)),
    };
    result.inspect_err(|_| vm().unwinder.record_native(native, args))
}

/// Has every compiled frame leave, and then the native function on top of `fiber` run.
pub(super) fn request_rebuild(fiber: Fiber) -> Raise {
    fiber.resume_flags.set(ResumeFlags::RETRY);
    Raise::new(Signal::Rebuild, Value::NIL)
}

/// The instructions that make an object from the pushed arguments.
#[inline(always)]
pub(crate) fn construct(op: Op, items: &[Value]) -> Res {
    let pairs = |kind: &str| match items.len() % 2 {
        0 => Ok(items),
        _ => Err(error!(
            "expected even number of arguments to {kind} constructor, got {}",
            items.len()
        )),
    };
    let text = || {
        let mut text = Vec::new();
        items.iter().for_each(|&item| write_string(&mut text, item));
        text
    };
    Ok(match op {
        Op::MakeArray => Array::from_slice(items).into(),
        Op::MakeTuple => Tuple::new(items).into(),
        Op::MakeBracketTuple => Tuple::new(items).bracketed().into(),
        Op::MakeTable => Table::from_pairs(pairs("table")?).into(),
        Op::MakeStruct => Struct::from_pairs(pairs("struct")?).into(),
        Op::MakeString => Value::string(text()),
        Op::MakeBuffer => Buffer::from_bytes(text()).into(),
        _ => unreachable!("{op:?} constructs nothing"),
    })
}
