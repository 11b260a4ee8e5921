//! How C reaches a VM from a signal handler or another thread.
//!
//! A handler may have stopped its thread anywhere, so nothing on that path locks or allocates.
//! Events travel through a pipe, which is made as soon as the VM loads any C code.

use std::cell::OnceCell;
use std::ffi::{c_int, c_void};
use std::io;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd};
use std::ptr;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};
use std::sync::{Arc, Weak};

use super::{Mailbox, poller, sys, write_stderr};
use crate::heap::{Safepoint, heap};
use crate::value::{Res, Value};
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

/// A pipe takes one this small whole or not at all.
#[repr(C)]
struct Event(Callback, Message);

pub(crate) struct Inbox {
    reader: OwnedFd,
    writer: OwnedFd,
    /// The events that are in the pipe or about to be.
    pending: AtomicUsize,
    is_used: AtomicBool,
    pub safepoint: Arc<Safepoint>,
}

impl Inbox {
    /// Gives this thread's VM an inbox, unless it has one.
    pub fn open() -> Res<()> {
        if own().is_none() {
            let (reader, writer) = new_pipe().map_err(sys::raise)?;
            poller::watch_bell(reader.as_fd()).map_err(sys::raise)?;
            let (safepoint, (pending, is_used)) =
                (Arc::clone(&heap().safepoint), Default::default());
            let inbox = Self { reader, writer, pending, is_used, safepoint };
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
        let is_written = rustix::io::write(&self.writer, bytes).is_ok();
        self.pending.fetch_sub(usize::from(!is_written), SeqCst);
        is_written
    }

    fn read(&self) -> Option<Event> {
        let mut bytes = [MaybeUninit::<u8>::uninit(); size_of::<Event>()];
        rustix::io::read(&self.reader, &mut bytes).ok()?;
        self.pending.fetch_sub(1, SeqCst);
        // SAFETY: the pipe holds only whole events, and its writing end is open.
        Some(unsafe { bytes.as_ptr().cast::<Event>().read_unaligned() })
    }
}

fn new_pipe() -> io::Result<(OwnedFd, OwnedFd)> {
    let mut ends = [0; 2];
    // SAFETY: the call fills in two descriptors that nothing else owns.
    unsafe {
        sys::check(libc::pipe2(ends.as_mut_ptr(), libc::O_CLOEXEC | libc::O_NONBLOCK))?;
        Ok((OwnedFd::from_raw_fd(ends[0]), OwnedFd::from_raw_fd(ends[1])))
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
        const RETRY_MILLISECONDS: c_int = 10;
        while let Some(inbox) = self.inbox().filter(|inbox| !inbox.write(&Event(callback, message)))
        {
            if ptr::eq(self, Self::local()) {
                return Mailbox::current().map(|own| own.post(move || message.deliver(callback)));
            }
            let mut room =
                libc::pollfd { fd: inbox.writer.as_raw_fd(), events: libc::POLLOUT, revents: 0 };
            // SAFETY: the call is given the one entry that it is told of.
            unsafe { libc::poll(&mut room, 1, RETRY_MILLISECONDS) };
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
    let (reader, writer) = new_pipe()?;
    for (new, old) in [(&reader, &inbox.reader), (&writer, &inbox.writer)] {
        // SAFETY: both descriptors are open, and `old` stays owned by the inbox.
        sys::check(unsafe { libc::dup3(new.as_raw_fd(), old.as_raw_fd(), libc::O_CLOEXEC) })?;
    }
    inbox.pending.store(0, SeqCst);
    ADDRESS.with(|address| address.readers.store(0, SeqCst));
    poller::watch_bell(inbox.reader.as_fd())
}
