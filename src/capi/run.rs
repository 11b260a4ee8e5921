//! Fibers, calls and signals.

use std::ffi::{c_int, c_void};

use super::abi::{Out, Ptr, Text, input, items, size};
use super::c_names::{JanetFiberStatus, JanetSignal, Never};
use super::frames;
use crate::bytecode::Function;
use crate::ev::{self, scheduler};
use crate::stdlib::debug::print_stack_trace;
use crate::value::{Raise, Res, Signal, Str, Value};
use crate::vm::native::foreign::{Handler, without_handler};
use crate::vm::{Fiber, call, vm};

/// The start of a `JanetTryState`, up to its `jmp_buf`.
#[repr(C)]
pub(super) struct TryState {
    nesting: u32,
    gc_locks: u32,
    fiber: Option<Fiber>,
    outer: Handler,
    /// A failed `janet_call` leaves its frames on the fiber, for the stack trace.
    frame: u32,
    top: u32,
}
const _: () = assert!(size_of::<TryState>() == 32);

/// Runs a fiber, stores the value that it stops with, and gives the signal.
fn stop_of(out: Out<Value>, run: impl FnOnce() -> Res) -> c_int {
    let stop = without_handler(run).map_or_else(|stop| stop, |value| Raise::new(Signal::Ok, value));
    out.write(stop.value);
    stop.signal as c_int
}

/// `fiber`, or a new one, made ready to call `function`. It is `None` if the arity is wrong.
///
/// # Safety
/// `argv` must be null, which stands for nils, or point to `argc` values.
unsafe fn prepare(
    fiber: Option<Fiber>,
    function: Function,
    argc: i32,
    argv: *const Value,
) -> Option<Fiber> {
    let fiber = fiber.unwrap_or_else(Fiber::empty);
    ev::end_wait(fiber);
    let nils = vec![Value::NIL; if argv.is_null() { size(argc) } else { 0 }];
    // SAFETY: as the caller promises.
    fiber
        .reset(function, if argv.is_null() { &nils } else { unsafe { items(argv, argc) } })
        .ok()?;
    fiber.supervisor.clear();
    if fiber.header.has(Fiber::TASK) {
        scheduler::notice_loss_of(fiber);
    }
    Some(fiber)
}

c_api!(
    fn janet_try_init(state: *mut TryState) {
        let fiber = vm().fiber.get();
        state.write(TryState {
            nesting: vm().nesting.get(),
            gc_locks: vm().collector.locks.get(),
            fiber,
            outer: Handler::of_try(state.add(1).cast::<c_void>()).install(),
            frame: fiber.map_or(0, |fiber| fiber.frame.get()),
            top: fiber.map_or(0, |fiber| fiber.top.get()),
        })
    }

    fn janet_restore(state: &TryState) {
        vm().nesting.set(state.nesting);
        vm().collector.locks.set(state.gc_locks);
        vm().fiber.set(state.fiber);
        state.outer.install();
        if let Some(fiber) = state.fiber {
            // C restores a state only inside the call that saved it.
            fiber.pop_to(state.frame, state.top);
            fiber.child.clear();
        }
    }

    fn janet_signalv(signal: JanetSignal, value: Value) -> Never {
        return Err(Raise::new(Signal::from_code(signal as u32), value));
    }
    fn janet_panicv(value: Value) -> Never {
        return Err(Raise::error(value));
    }
    fn janet_panics(message: Ptr<Str>) -> Never {
        return Err(Raise::error(message.value()));
    }
    fn janet_panic(message: Text) -> Never {
        return Err(Raise::error(Str::new(message.bytes())));
    }

    fn janet_fiber(
        function: Function,
        _capacity: i32,
        argc: i32,
        argv: *const Value,
    ) -> Option<Fiber> {
        prepare(None, function, argc, argv).inspect(|&fiber| frames::refresh(fiber))
    }

    fn janet_fiber_reset(
        fiber: Fiber,
        function: Function,
        argc: i32,
        argv: *const Value,
    ) -> Option<Fiber> {
        prepare(Some(fiber), function, argc, argv).inspect(|&fiber| frames::refresh(fiber))
    }

    fn janet_fiber_status(fiber: Fiber) -> JanetFiberStatus {
        fiber.status().code() as c_int
    }
    fn janet_fiber_can_resume(fiber: Fiber) -> c_int {
        fiber.can_resume().into()
    }
    fn janet_current_fiber() -> Ptr<Fiber> {
        Ptr::or_null(vm().fiber.get())
    }
    fn janet_root_fiber() -> Ptr<Fiber> {
        Ptr::or_null(vm().root_fiber.get())
    }

    fn janet_continue(fiber: Fiber, value: Value, out: Out<Value>) -> JanetSignal {
        stop_of(out, || fiber.resume(value))
    }

    fn janet_continue_signal(
        fiber: Fiber,
        value: Value,
        out: Out<Value>,
        signal: JanetSignal,
    ) -> JanetSignal {
        stop_of(out, || fiber.resume_with(input(signal, value)))
    }

    fn janet_step(fiber: Fiber, value: Value, out: Out<Value>) -> JanetSignal {
        let stop = without_handler(|| fiber.step(value))?;
        stop_of(out, || stop)
    }

    fn janet_pcall(
        function: Function,
        argc: i32,
        argv: *const Value,
        out: Out<Value>,
        reused: *mut Option<Fiber>,
    ) -> JanetSignal {
        let fiber = prepare(reused.as_ref().copied().flatten(), function, argc, argv);
        if !reused.is_null() {
            reused.write(fiber);
            fiber.inspect(|&fiber| frames::watch(fiber, Fiber::SHOWN_TO_C));
            fiber.inspect(|fiber| fiber.unprotect());
        }
        stop_of(out, || fiber.ok_or_else(|| error!("arity mismatch"))?.resume(Value::NIL))
    }

    fn janet_call(function: Function, argc: i32, argv: *const Value) -> Value {
        without_handler(|| call(function, items(argv, argc)))?
    }

    fn janet_stacktrace(fiber: Fiber, error: Value) {
        print_stack_trace(fiber, error, error.non_nil().and(Some("")))
    }

    fn janet_stacktrace_ext(fiber: Fiber, error: Value, prefix: Text) {
        print_stack_trace(fiber, error, prefix.non_null().map(String::from_utf8_lossy).as_deref())
    }
);
