//! How C reaches a VM from a signal handler or another thread.
//!
//! A handler may have stopped its thread anywhere, so nothing on that path locks or allocates.
//! Events travel through a pipe, which is made as soon as the VM loads any C code.

use std::cell::OnceCell;
use std::ffi::{c_int, c_void};
use std::io;
use std::mem::ManuallyDrop;
use std::ptr;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::{Mailbox, poller, write_stderr};
use crate::heap::{Safepoint, heap};
use crate::sys::poll::MessagePipe;
use crate::value::{Raise, Res, Value};
use crate::vm::native::foreign::protect;
use crate::vm::{Fiber, Vm, VmState, vm};

/// `JanetEVGenericMessage`.
#[repr(C)]
#[derive(Clone, Copy)]
pub(crate) struct Message {
    pub tag: c_int,
    pub integer: c_int,
    pub pointer: *mut c_void,
    pub value: Value,
    pub fiber: Option<Fiber>,
}

// SAFETY: we only carry it. C decides what another thread may do with the contents.
unsafe impl Send for Message {}

pub(crate) type Callback = Option<unsafe extern "C" fn(Message)>;

impl Message {
    /// Runs on the loop, where there is no fiber to give an error to. Even with no callback this
    /// counts as running C, since the sender may have written to objects.
    pub fn deliver(self, callback: Callback) {
        // SAFETY: the callback was given for this message.
        if let Err(raise) = protect(move || callback.map(|callback| unsafe { callback(self) })) {
            write_stderr(format!("error in an event callback: {}\n", raise.value).as_bytes());
        }
    }
}

#[repr(C)]
struct Event(Callback, Message);

pub(crate) struct Inbox {
    pipe: MessagePipe<{ size_of::<Event>() }>,
    /// The events that are in the pipe or about to be.
    pending: AtomicUsize,
    is_used: AtomicBool,
    pub safepoint: Arc<Safepoint>,
}

impl Inbox {
    /// Gives this thread's VM an inbox, unless it has one.
    pub fn open() -> Res<()> {
        if own().is_none() {
            let pipe = MessagePipe::new().map_err(Raise::from_io)?;
            poller::watch_bell(|poller, token| pipe.join(poller, token)).map_err(Raise::from_io)?;
            let (safepoint, (pending, is_used)) =
                (Arc::clone(&heap().safepoint), Default::default());
            let inbox = Self { pipe, pending, is_used, safepoint };
            vm().state::<Owner>().0.get_or_init(|| Arc::new(inbox));
            after_vm_switch();
        }
        Ok(())
    }

    /// Says whether there was room for `event`.
    fn write(&self, event: &Event) -> bool {
        self.is_used.store(true, SeqCst);
        self.pending.fetch_add(1, SeqCst);
        // SAFETY: an event has no padding.
        let bytes = unsafe { &*ptr::from_ref(event).cast::<[u8; size_of::<Event>()]>() };
        let is_written = self.pipe.send(bytes);
        self.pending.fetch_sub(usize::from(!is_written), SeqCst);
        is_written
    }

    fn read(&self) -> Option<Event> {
        let bytes = self.pipe.receive()?;
        self.pending.fetch_sub(1, SeqCst);
        // SAFETY: the pipe holds only events.
        Some(unsafe { bytes.as_ptr().cast::<Event>().read_unaligned() })
    }
}

/// Leads to the inbox of whichever VM a thread has.
pub(crate) struct Address {
    /// A weak reference, or null.
    inbox: AtomicPtr<Inbox>,
    /// How many callers are following it.
    readers: AtomicUsize,
}

thread_local! {
    static ADDRESS: Address =
        const { Address { inbox: AtomicPtr::new(ptr::null_mut()), readers: AtomicUsize::new(0) } };
}

impl Address {
    /// This thread's, which lasts as long as the thread.
    pub fn local() -> *const Self {
        ADDRESS.with(ptr::from_ref)
    }

    pub fn inbox(&self) -> Option<Arc<Inbox>> {
        self.readers.fetch_add(1, SeqCst);
        let inbox = ptr::NonNull::new(self.inbox.load(SeqCst));
        // SAFETY: `redirect` keeps the weak reference until no caller is here.
        let weak = inbox.map(|inbox| ManuallyDrop::new(unsafe { Weak::from_raw(inbox.as_ptr()) }));
        let inbox = weak.and_then(|weak| weak.upgrade());
        self.readers.fetch_sub(1, SeqCst);
        inbox
    }

    fn redirect(&self, inbox: Option<&Arc<Inbox>>) {
        let new = inbox.map_or(ptr::null(), |inbox| Arc::downgrade(inbox).into_raw());
        let old = self.inbox.swap(new.cast_mut(), SeqCst);
        if !old.is_null() {
            while self.readers.load(SeqCst) > 0 {
                std::thread::yield_now();
            }
            // SAFETY: it came from `into_raw`, and nothing is following it.
            drop(unsafe { Weak::from_raw(old) });
        }
    }

    /// Has the VM's loop call `callback`, unless the VM is gone. If the pipe is full, another thread
    /// waits for room, as on stock. The VM's own would wait for good, and so uses the mailbox.
    pub fn post(&self, callback: Callback, message: Message) -> Res<()> {
        const RETRY_DELAY: Duration = Duration::from_millis(10);
        while let Some(inbox) = self.inbox().filter(|inbox| !inbox.write(&Event(callback, message)))
        {
            if ptr::eq(self, Self::local()) {
                return Mailbox::current().map(|own| own.post(move || message.deliver(callback)));
            }
            inbox.pipe.wait_for_room(RETRY_DELAY);
        }
        Ok(())
    }
}

#[derive(Default)]
struct Owner(OnceCell<Arc<Inbox>>);

impl VmState for Owner {}

impl Drop for Owner {
    fn drop(&mut self) {
        ADDRESS.with(|address| address.redirect(None));
    }
}

fn own() -> Option<&'static Arc<Inbox>> {
    vm().existing_state::<Owner>()?.0.get()
}

/// Points this thread's address at the VM that the thread has now.
pub(crate) fn after_vm_switch() {
    ADDRESS.with(|address| address.redirect(Vm::exists().then(own).flatten()));
}

pub(super) fn is_open() -> bool {
    own().is_some()
}

/// Whether anything has ever been posted to this VM.
pub(super) fn is_used() -> bool {
    own().is_some_and(|inbox| inbox.is_used.load(SeqCst))
}

pub(super) fn has_events() -> bool {
    own().is_some_and(|inbox| inbox.pending.load(SeqCst) > 0)
}

/// Delivers the events that are there now. Any that come meanwhile wake the poller again.
pub(super) fn deliver() {
    let Some(inbox) = own() else { return };
    let events = std::iter::from_fn(|| inbox.read()).take(inbox.pending.load(SeqCst));
    events.for_each(|Event(callback, message)| message.deliver(callback));
}

/// Gives a forked child a pipe of its own.
pub(super) fn after_fork() -> io::Result<()> {
    let Some(inbox) = own() else { return Ok(()) };
    inbox.pipe.after_fork()?;
    inbox.pending.store(0, SeqCst);
    ADDRESS.with(|address| address.readers.store(0, SeqCst));
    poller::watch_bell(|poller, token| inbox.pipe.join(poller, token))
}
