//! The virtual machine: fibers, frames, calls, signals, the interpreter and the collector.
//!
//! Each thread has at most one VM, reached through [`vm`].

mod access;
mod args;
mod arith;
mod assumptions;
mod c_names;
mod call;
mod collect;
mod debugger;
mod decimal;
mod descent;
mod describe;
mod entry;
mod fiber;
mod frame;
mod inlined_fiber;
mod interp;
pub(crate) mod native;
mod native_stack;
mod resume;
mod sandbox;
mod saved;
mod stack_scan;
mod stack_trace;
mod templates;
mod tier;
mod unwinder;

use std::any::{Any, TypeId};
use std::cell::{Cell, OnceCell, RefCell};
use std::ptr;

use rustc_hash::FxHashMap;

pub(crate) use access::{
    as_length, get, get_index, get_strict, length, length_value, next, put, put_index,
};
pub(crate) use args::{Args, FromArg, Nat, between};
pub(crate) use arith::{Arithmetic, bit_not};
pub(crate) use assumptions::{Assumption, has_c_used_api, return_from_c_flag};
pub(crate) use c_names::{c_function_name, name_c_function};
pub(crate) use call::{
    call, call_collecting, call_value, call_value_collecting, describe_panic, guarded,
};
pub(crate) use collect::{
    Cause, CollectorStats, GcLock, HeapGraph, ObjectId, PauseKind, Pauses, Root, Stress,
    catch_up_with_stock, collect, collect_ahead_of, collect_in_idle_time, finalize_all,
    finalize_before_exit, out_of_memory_error, request_descriptors, with_descriptors,
};
pub(crate) use debugger::{set_breakpoint, set_traced};
pub(crate) use decimal::{scale_exactly, write_general};
pub(crate) use describe::{write_description, write_escaped, write_string};
pub(crate) use entry::enter;
pub(crate) use fiber::{Fiber, FiberHead, ResumeFlags, Status, signals_of};
pub(crate) use frame::Frame;
pub(crate) use interp::interpreter_address;
pub(crate) use native::typed::{Deferred, Given, Numeric, WithValue};
pub(crate) use native::{CFunction, Effect, Library, Native, NativeFn, NativeName};
pub(crate) use native_stack::{StackUse, native_stack_is_low, thread_stack};
pub(crate) use sandbox::Sandbox;
pub(crate) use saved::SavedFrame;
pub(crate) use stack_trace::write_stack_trace;
pub(crate) use templates::share_code;
pub(crate) use tier::{Compiler, Thresholds};

/// The operations that compiled code shares with the interpreter.
pub(crate) mod runtime {
    pub(crate) use super::access::{key_not_found, next_in_frame, next_of_fiber, type_error};
    pub(crate) use super::call::{
        call_from_compiled, call_method_from_compiled, construct, invoke_from_compiled,
    };
    pub(crate) use super::collect::collect_if_due;
    pub(crate) use super::frame::{FrameFlags, FrameHeader, pack_rest};
    pub(crate) use super::native_stack::{budget_native_stack, can_compile_here};
    pub(crate) use super::resume::{propagate, resume_child};
    pub(crate) use super::tier::Entrance;
    pub(crate) use super::unwinder::{Record, SUSPENDED, UNWINDING};
}

use crate::bytecode::Function;
use crate::heap::{Heap, no_vm};
use crate::value::{Res, Symbols, Table, Value};

/// How deeply native code and fibers may nest, as in stock.
pub(crate) const MAX_NESTING: u32 = 1024;

thread_local! {
    static VM: Cell<*const Vm> = const { Cell::new(ptr::null()) };
}

/// This thread's VM.
#[inline(always)]
pub(crate) fn vm() -> &'static Vm {
    // SAFETY: the pointer is null or from `install`, and whoever frees it ends all its uses.
    unsafe { VM.get().as_ref() }.unwrap_or_else(|| no_vm())
}

/// Per-VM state that a higher layer keeps, made on first use by [`Vm::state`].
pub(crate) trait VmState: Any {
    /// Calls [`Value::trace`] on every value that the state holds. Each pause does, so a state that may
    /// hold very many keeps them in [`Root`]s instead.
    fn trace(&self) {}

    /// As `trace`, for what the state does not keep alive. Only collections that the program is
    /// not to observe call it.
    fn trace_weak(&self) {}

    /// Traces what the state holds outside the heap, and any of these `words` of compiled frames
    /// points to.
    fn trace_pointed_to(&self, _words: &[usize]) {}

    /// Lets go of unmarked objects, which are still intact. It follows marking.
    fn forget_dead(&self) {}
}

/// What the VM needs from the layers above it.
#[derive(Default)]
#[allow(clippy::type_complexity, reason = "each hook's signature is its documentation")]
pub(crate) struct Hooks {
    /// Prints a call to a traced function.
    pub trace_call: Cell<Option<fn(Function, &[Value]) -> Res<()>>>,
    /// Ends the wait of a fiber that is resumed while its `ev_state` or `ev_callback` is set.
    pub end_wait: Cell<Option<fn(Fiber)>>,
    /// Lets go of a task that nothing could wake, and that is about to be freed.
    pub lose_task: Cell<Option<fn(Fiber)>>,
    /// Traces what such a fiber is waiting on.
    pub trace_wait: Cell<Option<fn(Fiber)>>,
    /// Readies the VM for C code, which reads and writes objects directly.
    pub admit_foreign_code: Cell<Option<fn()>>,
    /// Follows each run of a fiber that is shown to C or locked by it.
    pub stopped_for_c: Cell<Option<fn(Fiber)>>,
    /// Ends each collection. An unreferenced object's finaliser would not do for this, since a
    /// stale word on the native stack can keep any object alive.
    pub after_finalizers: Cell<Option<fn()>>,
    /// Tells a profiler of a pause that began at this time, and has just ended.
    pub after_pause: Cell<Option<fn(PauseKind, std::time::Instant)>>,
    /// Serves a request for a visit, and withdraws it.
    pub visit: Cell<Option<fn()>>,
}

#[derive(Default)]
pub(crate) struct Vm {
    /// The running fiber.
    pub fiber: Cell<Option<Fiber>>,
    /// The outermost running fiber.
    pub root_fiber: Cell<Option<Fiber>>,
    /// Fibers and calls from native code that are on the native stack.
    pub nesting: Cell<u32>,
    /// The nesting inside the innermost [`call`], or 0.
    call_nesting: Cell<u32>,
    pub hooks: Hooks,
    assumptions: assumptions::Assumptions,
    pub sandbox: Cell<Sandbox>,
    /// For compiled code, the [`native::foreign::landing`] of the thread that has this VM.
    pub c_landing: Cell<*mut usize>,
    /// Bytes that C has said are freed since the last collection, and has not allocated again.
    pub freed_by_c: Cell<Option<usize>>,
    /// Dynamic bindings for when no fiber is running.
    top_dyns: Cell<Option<Table>>,
    /// Names of C functions from native modules, by address.
    pub foreign_names: RefCell<FxHashMap<usize, NativeName>>,
    states: RefCell<Vec<(TypeId, Box<dyn VmState>)>>,
    pub collector: collect::Collector,
    descent: Cell<descent::Descent>,
    pub compiler: OnceCell<Box<dyn Compiler>>,
    pub thresholds: Cell<Thresholds>,
    pub unwinder: unwinder::Unwinder,
    stack: Cell<native_stack::Region>,
    has_compiled_code: Cell<bool>,
    /// Buffers that own the outgrown stacks which native functions' arguments are still on.
    outgrown_stacks: RefCell<Vec<Root>>,
    /// Where the last `next` on a table or struct stopped.
    last_bucket: Cell<usize>,
}

/// The parts of a VM that its thread points to. By default there are none.
#[derive(Clone, Copy, Default)]
pub(crate) struct Context {
    vm: *const Vm,
    heap: *const Heap,
    symbols: *const Symbols,
}

impl Vm {
    pub fn exists() -> bool {
        !VM.get().is_null()
    }

    /// Gives this thread a heap and an empty VM.
    pub fn install() {
        assert!(!Self::exists(), "a thread has one VM");
        Heap::install();
        Symbols::install();
        VM.set(Box::into_raw(Box::default()));
        vm().c_landing.set(native::foreign::landing());
        vm().collector.prepare();
    }

    /// Finalises every object, and frees the VM.
    ///
    /// # Safety
    /// No Janet code may be running, and no value or part of this VM may be used afterwards.
    pub unsafe fn uninstall() {
        // Finalisers may use the states, and the states may hold values, so objects are
        // finalised first, then states dropped, and only then is memory freed.
        collect::finalize_all();
        std::iter::from_fn(|| vm().states.borrow_mut().pop()).for_each(drop);
        collect::finalize_all();
        // SAFETY: the pointer came from `install`, and the caller is done with the VM.
        unsafe {
            drop(Box::from_raw(VM.replace(ptr::null()).cast_mut()));
            Symbols::uninstall();
            Heap::uninstall();
        }
    }

    /// The VM that this thread has, for [`Vm::switch_to`].
    pub fn current_context() -> Context {
        Context { vm: VM.get(), heap: Heap::installed(), symbols: Symbols::installed() }
    }

    /// Makes `context` this thread's VM, without freeing the one that it has.
    ///
    /// # Safety
    /// That VM must still exist, and no other thread may use it meanwhile. Code that is running in
    /// the present one may go on only once that has been switched back to.
    pub unsafe fn switch_to(context: Context) {
        VM.set(context.vm);
        if Self::exists() {
            vm().c_landing.set(native::foreign::landing());
        }
        // SAFETY: they are the parts of one VM, as the caller promises.
        unsafe {
            Heap::switch_to(context.heap);
            Symbols::switch_to(context.symbols);
        }
    }

    /// This VM's `T`. Use `Cell` or `RefCell` for what changes in it.
    pub fn state<T: VmState + Default>(&self) -> &T {
        self.existing_state().unwrap_or_else(|| {
            let state = Box::<T>::default();
            self.states.borrow_mut().push((TypeId::of::<T>(), state));
            self.state()
        })
    }

    /// This VM's `T`, if anything has asked for it yet.
    pub fn existing_state<T: VmState>(&self) -> Option<&T> {
        let states = self.states.borrow();
        let (_, state) = states.iter().find(|(id, _)| *id == TypeId::of::<T>())?;
        // SAFETY: the box holds a `T`, which stays where it is until the VM is freed.
        Some(unsafe { &*ptr::from_ref::<dyn VmState>(&**state).cast::<T>() })
    }

    /// The running fiber, for code that is only ever called from one.
    #[inline(always)]
    pub fn current_fiber(&self) -> Fiber {
        self.fiber.get().expect("a fiber is running")
    }

    /// Whether the running fiber is inside a [`call`], where every signal becomes an error.
    pub fn in_native_call(&self) -> bool {
        self.nesting.get() > 0 && self.call_nesting.get() == self.nesting.get()
    }

    /// The dynamic binding of `key`, such as `keyword!("out")`.
    pub fn dynamic(&self, key: Value) -> Value {
        let table = self.fiber.get().map_or(self.top_dyns.get(), |fiber| fiber.env.get());
        table.map_or(Value::NIL, |table| table.get(key))
    }

    pub fn set_dynamic(&self, key: Value, value: Value) {
        let table = match self.fiber.get() {
            Some(fiber) => fiber.env_or_new(1),
            None => self.top_dyns.get().unwrap_or_else(|| Table::with_capacity(10)),
        };
        if self.fiber.get().is_none() {
            self.top_dyns.set(Some(table));
        }
        table.put(key, value);
    }
}
