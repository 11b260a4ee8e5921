//! The VM's life. A `JanetVM` is a thread's own, or a place to keep a VM while another runs.

use std::cell::{Cell, OnceCell};
use std::ffi::c_int;
use std::mem::ManuallyDrop;
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Weak};

use crate::ev::inbox::{self, Address, Callback, Inbox, Message};
use crate::ev::scheduler;
use crate::heap::{Safepoint, heap};
use crate::random::Rng;
use crate::value::{Res, Value};
use crate::vm::native::foreign::{Handler, without_handler};
use crate::vm::{Context, Vm, VmState, vm};
use crate::{boot, jit};

#[derive(Default)]
struct Shared {
    /// Each copy that `janet_vm_save` makes has a weak reference to this.
    life: OnceCell<Arc<()>>,
}

impl VmState for Shared {}

/// All that a thread holds of its VM.
#[derive(Clone)]
struct Saved {
    context: Context,
    life: Weak<()>,
    handler: Handler,
    rng: Rng,
}

/// `JanetVM`.
#[derive(Default)]
pub(super) struct Machine {
    /// Null unless this is a thread's own, which stands for whichever VM that thread has.
    address: AtomicPtr<Address>,
    saved: Cell<Option<Saved>>,
}

thread_local! {
    /// It has no destructor, since the first use of one that has is not safe in a signal handler.
    static LOCAL: ManuallyDrop<Machine> = const {
        ManuallyDrop::new(Machine { address: AtomicPtr::new(ptr::null_mut()), saved: Cell::new(None) })
    };
}

impl Machine {
    fn is_local(&self) -> bool {
        ptr::eq(self.address.load(SeqCst), Address::local())
    }
}

/// Null stands for this thread's machine.
fn address_of(machine: Option<&Machine>) -> Option<&Address> {
    let address = machine.map_or_else(Address::local, |given| given.address.load(SeqCst));
    // SAFETY: an address lasts as long as its thread, and so as long as that thread's machine.
    unsafe { address.as_ref() }
}

/// Gives this thread's VM an inbox if no way of loading C code has, as with a Rust host's own.
fn ensure_inbox() -> Res<()> {
    let has_none = Vm::exists() && address_of(None).and_then(Address::inbox).is_none();
    if has_none { Inbox::open() } else { Ok(()) }
}

fn post(machine: Option<&Machine>, callback: Callback, message: Message) -> Res<()> {
    if machine.is_none() {
        ensure_inbox()?;
    }
    address_of(machine).map_or(Ok(()), |address| address.post(callback, message))
}

fn with_safepoint(machine: Option<&Machine>, work: fn(&Safepoint)) {
    if machine.is_none() && Vm::exists() {
        work(&heap().safepoint);
    } else if let Some(inbox) = address_of(machine).and_then(Address::inbox) {
        work(&inbox.safepoint);
    }
}

fn save() -> Saved {
    let life = Vm::exists().then(|| vm().state::<Shared>().life.get_or_init(Arc::default));
    Saved {
        context: Vm::current_context(),
        life: life.map_or_else(Weak::new, Arc::downgrade),
        handler: Handler::current(),
        // SAFETY: the generator is this thread's, and nothing borrows it.
        rng: unsafe { Rng::thread_default().read() },
    }
}

/// Leaves the thread with no VM if `saved` is of none, or of one that has been freed.
///
/// # Safety
/// As for [`Vm::switch_to`].
unsafe fn load(saved: Option<Saved>) {
    let saved = saved.filter(|saved| saved.life.strong_count() > 0);
    saved.as_ref().map_or(Handler::NONE, |saved| saved.handler).install();
    // SAFETY: the VM exists, and the caller promises the rest. The generator is as in `save`.
    unsafe {
        Vm::switch_to(saved.as_ref().map(|saved| saved.context).unwrap_or_default());
        saved.inspect(|saved| Rng::thread_default().write(saved.rng));
    }
    scheduler::after_vm_switch();
    inbox::after_vm_switch();
}

c_api!(
    #![through(without_vm)]

    fn janet_init() -> c_int {
        if Vm::exists() && vm().state::<Shared>().life.get().is_some() {
            load(None);
        }
        if !Vm::exists() {
            // Few hosts check the result, so a bad setting must not leave them without a VM.
            let options =
                jit::Options::from_environment().inspect_err(|cause| eprintln!("jamjit: {cause}"));
            boot::start(options.unwrap_or_default());
        }
        Inbox::open().is_err().into()
    }

    fn janet_deinit() {
        if Vm::exists() {
            without_handler(|| Ok(boot::stop()))?;
        }
    }

    fn janet_vm_alloc() -> Box<Machine> {
        Box::default()
    }
    fn janet_vm_free(machine: *mut Machine) {
        if !machine.is_null() {
            drop(Box::from_raw(machine));
        }
    }

    fn janet_vm_save(into: &Machine) {
        if !into.is_local() {
            into.saved.set(Some(save()));
        }
    }

    fn janet_vm_load(from: &Machine) {
        if !from.is_local() {
            let saved = from.saved.take();
            from.saved.set(saved.clone());
            load(saved);
        }
    }
);

c_api!(
    #![through(directly)]

    fn janet_local_vm() -> *mut Machine {
        ensure_inbox()?;
        LOCAL.with(|local| {
            local.address.store(Address::local().cast_mut(), SeqCst);
            ptr::from_ref::<Machine>(local).cast_mut()
        })
    }

    fn janet_interpreter_interrupt(machine: Option<&Machine>) {
        with_safepoint(machine, Safepoint::interrupt)
    }
    fn janet_interpreter_interrupt_handled(machine: Option<&Machine>) {
        with_safepoint(machine, Safepoint::interrupt_handled)
    }

    fn janet_loop1_interrupt(machine: Option<&Machine>) {
        with_safepoint(machine, Safepoint::interrupt);
        let (pointer, value) = (ptr::null_mut(), Value::NIL);
        post(machine, None, Message { tag: 0, integer: 0, pointer, value, fiber: None })?
    }

    fn janet_ev_post_event(machine: Option<&Machine>, callback: Callback, message: Message) {
        post(machine, callback, message)?
    }
);
