//! The VM's life. A `JanetVM` is a thread's own, or a place to keep a VM while another runs.

use std::cell::{Cell, OnceCell};
use std::ffi::c_int;
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Weak};

use crate::ev::{Mailbox, scheduler};
use crate::heap::{Safepoint, heap};
use crate::random::Rng;
use crate::value::Res;
use crate::vm::native::foreign::Handler;
use crate::vm::{Context, Vm, VmState, vm};
use crate::{boot, jit};

/// A VM as other threads and signal handlers may use it. They can hold one for any time, so it is
/// never freed, and does nothing once its VM is gone.
struct Remote {
    safepoint: Arc<Safepoint>,
    mailbox: Weak<Mailbox>,
}

#[derive(Default)]
struct Shared {
    remote: OnceCell<&'static Remote>,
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
    /// Null unless this is a thread's own, and that thread has had a VM.
    remote: AtomicPtr<Remote>,
    saved: Cell<Option<Saved>>,
}

thread_local! {
    static LOCAL: Cell<Option<&'static Machine>> = const { Cell::new(None) };
}

impl Machine {
    fn local() -> Res<&'static Self> {
        let local = LOCAL.get().unwrap_or_else(|| Box::leak(Box::default()));
        LOCAL.set(Some(local));
        if Vm::exists() {
            let (known, mailbox) =
                (&vm().state::<Shared>().remote, Arc::downgrade(&Mailbox::current()?));
            let remote = known.get_or_init(|| {
                Box::leak(Box::new(Remote { safepoint: Arc::clone(&heap().safepoint), mailbox }))
            });
            local.remote.store(ptr::from_ref(*remote).cast_mut(), SeqCst);
        }
        Ok(local)
    }

    /// Null stands for this thread's.
    pub fn or_local(machine: Option<&Self>) -> Res<&Self> {
        if let Some(given) = machine { Ok(given) } else { Self::local() }
    }

    fn remote(&self) -> Option<&'static Remote> {
        // SAFETY: remotes are never freed.
        unsafe { self.remote.load(SeqCst).as_ref() }
    }

    pub fn mailbox(&self) -> Option<Arc<Mailbox>> {
        self.remote()?.mailbox.upgrade()
    }

    fn is_local(&self) -> bool {
        LOCAL.get().is_some_and(|local| ptr::eq(local, self))
    }
}

/// Unlike [`Machine::or_local`], this is safe in a signal handler.
fn safepoint_of(machine: Option<&Machine>) -> Option<&Safepoint> {
    match machine {
        Some(machine) => machine.remote().map(|remote| &*remote.safepoint),
        None => Vm::exists().then(|| &*heap().safepoint),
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
}

/// A pointer from `janet_local_vm` stands for whichever VM its thread has.
fn update_local() -> Res<()> {
    LOCAL.get().map_or(Ok(()), |_| Machine::local().map(drop))
}

c_api!(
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
        update_local().is_err().into()
    }

    fn janet_deinit() {
        if Vm::exists() {
            boot::stop();
        }
    }

    fn janet_local_vm() -> &'static Machine {
        Machine::local()?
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
            update_local()?;
        }
    }

    fn janet_interpreter_interrupt(machine: Option<&Machine>) {
        safepoint_of(machine).inspect(|safepoint| safepoint.interrupt());
    }
    fn janet_interpreter_interrupt_handled(machine: Option<&Machine>) {
        safepoint_of(machine).inspect(|safepoint| safepoint.interrupt_handled());
    }

    fn janet_loop1_interrupt(machine: Option<&Machine>) {
        safepoint_of(machine).inspect(|safepoint| safepoint.interrupt());
        Machine::or_local(machine)?.mailbox().inspect(|mailbox| mailbox.ring());
    }
);
