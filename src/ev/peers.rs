//! A VM and those of the threads that descend from it, which a tool can have visited.
//!
//! A VM may be touched only by its own thread. So a tool asks for a visit, and that thread runs the
//! tool's [`Visitor`] at its next safepoint, or as soon as its event loop wakes.

use std::any::Any;
use std::cell::OnceCell;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock};

use super::mailbox::lock;
use super::poller;
use crate::heap::{Request, Safepoint, heap};
use crate::sys::poll::Waker;
use crate::vm::{VmState, vm};

pub(crate) trait Visitor: Any + Send + Sync {
    /// Runs on the VM's thread when it is asked for, and before a new thread runs any code.
    fn visit(self: Arc<Self>);
}

#[derive(Default)]
pub(crate) struct Peers {
    members: Mutex<Vec<Arc<Peer>>>,
    threads_started: AtomicUsize,
    pub visitor: OnceLock<Arc<dyn Visitor>>,
}

pub(crate) struct Peer {
    /// The first VM has 0, and threads count in the order that they were asked for.
    pub number: usize,
    /// The name of the function that its thread runs.
    pub task: String,
    pub safepoint: Arc<Safepoint>,
    /// It is not the mailbox, because a loop that might get mail waits for ever on a lost task.
    bell: OnceLock<Waker>,
}

#[derive(Default)]
struct Membership(OnceCell<(Arc<Peers>, Arc<Peer>)>);

impl VmState for Membership {}

impl Drop for Membership {
    fn drop(&mut self) {
        if let Some((peers, own)) = self.0.get() {
            lock(&peers.members).retain(|peer| peer.number != own.number);
        }
    }
}

/// A place among the peers, for a thread that is about to start.
#[derive(Default)]
pub(super) struct Invitation {
    peers: Arc<Peers>,
    number: usize,
    task: String,
}

impl Invitation {
    pub fn new(task: String) -> Self {
        let peers = Peers::current().clone();
        Self { number: peers.threads_started.fetch_add(1, Relaxed) + 1, peers, task }
    }

    /// Call it on the new thread, once that has a VM.
    pub fn accept(self) {
        membership(|| self);
        serve_visit();
    }
}

/// This VM's place among its peers. If it has none yet, `invitation` gives one.
fn membership(invitation: impl FnOnce() -> Invitation) -> &'static (Arc<Peers>, Arc<Peer>) {
    vm().state::<Membership>().0.get_or_init(|| {
        vm().hooks.visit.set(Some(serve_visit));
        let (Invitation { peers, number, task }, safepoint) =
            (invitation(), heap().safepoint.clone());
        let own = Arc::new(Peer { number, task, safepoint, bell: OnceLock::new() });
        lock(&peers.members).push(own.clone());
        (peers, own)
    })
}

impl Peers {
    pub fn current() -> &'static Arc<Self> {
        &membership(Invitation::default).0
    }

    pub fn members(&self) -> Vec<Arc<Peer>> {
        lock(&self.members).clone()
    }
}

impl Peer {
    pub fn current() -> &'static Arc<Self> {
        &membership(Invitation::default).1
    }

    /// Lets this VM's event loop be woken from now on, if the system can spare the descriptors.
    pub fn open_bell() {
        let own = Self::current();
        if own.bell.get().is_none()
            && let Ok(bell) = Waker::new()
            && poller::watch_bell(|poller, token| bell.join(poller, token)).is_ok()
        {
            own.bell.get_or_init(|| bell);
        }
    }

    /// It is safe in a signal handler.
    pub fn wake(&self) {
        self.bell.get().inspect(|bell| bell.wake());
    }

    /// It is safe in a signal handler.
    pub fn request_visit(&self) {
        self.safepoint.request(Request::Visit);
        self.wake();
    }
}

#[cold]
pub(super) fn serve_visit() {
    heap().safepoint.clear(Request::Visit);
    Peers::current().visitor.get().cloned().into_iter().for_each(Visitor::visit);
}

/// Whether a tool may ask this VM for a visit.
pub(super) fn is_watched() -> bool {
    let membership = vm().existing_state::<Membership>().and_then(|membership| membership.0.get());
    membership.is_some_and(|(peers, _)| peers.visitor.get().is_some())
}
