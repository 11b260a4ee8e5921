//! The ownership of a thread's VM, and the one way into it.

use std::any::{Any, TypeId};
use std::cell::{Cell, OnceCell, RefCell};
use std::collections::VecDeque;
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::{Rc, Weak};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::interrupt::Switch;
use super::{Error, ErrorKind, Options, Result, Value};
use crate::boot;
use crate::value::{Res, Value as Raw};
use crate::vm::runtime::collect_if_due;
use crate::vm::{self, Root, Sandbox};

/// What dead abstract values held. Dropping it runs the host's code, which cannot be allowed
/// in the middle of a collection.
type Graveyard = RefCell<VecDeque<Rc<dyn Any>>>;

/// This thread's VM, which exists for as long as this does. Handles refer to it weakly, and
/// strongly during an operation, so it cannot be dropped under running code.
pub(super) struct Machine {
    pub graveyard: Rc<Graveyard>,
    /// The table of methods for each user type.
    pub methods: RefCell<FxHashMap<TypeId, Value>>,
    pub switch: OnceCell<Arc<Switch>>,
    pub is_running: Cell<bool>,
    /// How many operations are in progress, each inside a callback of the last.
    depth: Cell<u32>,
}

impl Machine {
    pub fn start(options: &Options) -> Result<Rc<Self>> {
        if vm::Vm::exists() {
            return Err(Error::new(ErrorKind::Unavailable, "this thread already has a VM"));
        }
        // A host may call in with little of it left.
        vm::thread_stack();
        boot::start(options.for_jit()?);
        crate::slvm::provide_module();
        crate::profile::provide_module();
        if !options.allows_native_code {
            let ffi = Sandbox::FFI_DEFINE.union(Sandbox::FFI_USE).union(Sandbox::FFI_JIT);
            vm::vm().sandbox.set(ffi.union(Sandbox::DYNAMIC_MODULES));
        }
        Ok(Rc::new(Self {
            graveyard: Rc::default(),
            methods: RefCell::default(),
            switch: OnceCell::new(),
            is_running: Cell::new(false),
            depth: Cell::new(0),
        }))
    }

    pub fn limit_memory(&self, bytes: usize) {
        vm::vm().collector.set_limit(bytes);
    }

    pub fn upgrade(weak: &Weak<Self>) -> Result<Rc<Self>> {
        weak.upgrade().ok_or_else(|| Error::new(ErrorKind::Unavailable, "the value's VM is gone"))
    }

    /// Does `work` on raw values. This is a safepoint, since a host may allocate without ever
    /// running Janet code.
    pub fn enter<T>(&self, work: impl FnOnce() -> Res<T>) -> Result<T> {
        self.drop_the_dead();
        self.depth.update(|depth| depth + 1);
        let result = vm::enter(|| {
            collect_if_due();
            work()
        });
        self.depth.update(|depth| depth - 1);
        result.map_err(Error::from_raise)
    }

    /// As `enter`, for work that gives a value to keep.
    pub fn make(self: &Rc<Self>, work: impl FnOnce() -> Res) -> Result<Value> {
        self.enter(|| work().map(|raw| Value::hold(self, raw)))
    }

    /// One at a time, since a destructor may panic, or use the VM.
    pub fn drop_the_dead(&self) {
        std::iter::from_fn(|| self.graveyard.borrow_mut().pop_front()).for_each(drop);
    }

    /// Runs the host's code for the VM. Nothing of the host's runs after this has returned, not
    /// even the destructor of a panic's payload.
    pub fn call_out<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let depth = self.depth.get();
        let result = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| {
            let error = Error::runtime(vm::describe_panic(&*payload));
            // A payload that panics as it is dropped could go on for ever.
            let _ = catch_unwind(AssertUnwindSafe(|| drop(payload))).map_err(std::mem::forget);
            Err(error)
        });
        if self.depth.get() != depth {
            // The frames of both calls are in use, so there is nothing that could be unwound.
            eprintln!(
                "jamjit: a callback returned while a later call, on another stack, was suspended"
            );
            std::process::abort();
        }
        result
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        // SAFETY: code runs only under a strong reference, and a handle that cannot get one
        // leaves its value alone. The graveyard is dropped after this, as a field.
        unsafe { boot::stop() };
    }
}

/// A root that may outlive its VM.
pub(super) struct WeakRoot {
    root: ManuallyDrop<Root>,
    pub machine: Weak<Machine>,
}

impl WeakRoot {
    pub fn new(machine: &Rc<Machine>, raw: Raw) -> Self {
        Self { root: ManuallyDrop::new(Root::new(raw)), machine: Rc::downgrade(machine) }
    }

    /// Fails if the VM is gone. Otherwise it is this thread's only one, so the value is its own.
    pub fn get(&self) -> Result<Raw> {
        Machine::upgrade(&self.machine).map(|_| self.root.get())
    }
}

impl Drop for WeakRoot {
    fn drop(&mut self) {
        if self.machine.strong_count() > 0 {
            // SAFETY: the root is not used again.
            unsafe { ManuallyDrop::drop(&mut self.root) };
        }
    }
}

/// The host's own data, as the payload of an abstract value.
pub(super) struct Entrusted<T: Any> {
    pub data: Rc<T>,
    graveyard: Rc<Graveyard>,
}

impl<T: Any> Entrusted<T> {
    pub fn new(machine: &Machine, data: &Rc<T>) -> Self {
        Self { data: data.clone(), graveyard: machine.graveyard.clone() }
    }
}

impl<T: Any> Drop for Entrusted<T> {
    fn drop(&mut self) {
        self.graveyard.borrow_mut().push_back(self.data.clone());
    }
}
