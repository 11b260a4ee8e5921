//! Locks that threads share. They block the whole thread, not just a task.
//!
//! Janet code acquires and releases in separate calls and may misuse them, so these keep track
//! of their holders rather than wrap a guard.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::{self, ThreadId};

use super::mailbox::lock;
use super::message::{Shared, read_shared, write_shared};
use crate::value::{AbstractType, Handle, Res, Userdata};
use crate::vm::{Args, Library, Native};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new("(ev/lock)", "Makes a lock that one thread at a time can hold.", create::<false>),
    Native::new(
        "(ev/acquire-lock lock)",
        "Blocks this whole thread until it holds `lock`, and returns the lock. A thread may \
         acquire it again, and must then release it as often.",
        acquire_exclusive::<false>,
    ),
    Native::new(
        "(ev/release-lock lock)",
        "Gives up `lock`, which this thread must hold, and returns it.",
        release_lock,
    ),
    Native::new(
        "(ev/rwlock)",
        "Makes a lock that is held either by any number of readers or by one writer.",
        create::<true>,
    ),
    Native::new(
        "(ev/acquire-rlock rwlock)",
        "Blocks this whole thread until no other is writing, and then holds `rwlock` as a reader.",
        acquire_shared,
    ),
    Native::new(
        "(ev/acquire-wlock rwlock)",
        "Blocks this whole thread until it is the only holder of `rwlock`.",
        acquire_exclusive::<true>,
    ),
    Native::new("(ev/release-rlock rwlock)", "Stops holding `rwlock` as a reader.", release_rwlock),
    Native::new(
        "(ev/release-wlock rwlock)",
        "Stops holding `rwlock` as its writer.",
        release_rwlock,
    ),
]);

#[derive(Default)]
struct Holders {
    /// The thread that holds it alone, if one does.
    owner: Option<ThreadId>,
    /// The owner's acquisitions, or else the readers.
    count: usize,
    waiting: usize,
}

#[derive(Default)]
struct Gate {
    holders: Mutex<Holders>,
    freed: Condvar,
}

impl Gate {
    fn acquire(&self, exclusive: bool) {
        let (me, mut holders) = (Some(thread::current().id()), lock(&self.holders));
        while holders.count > 0 && holders.owner != me && (exclusive || holders.owner.is_some()) {
            holders.waiting += 1;
            holders = self.freed.wait(holders).unwrap_or_else(PoisonError::into_inner);
            holders.waiting -= 1;
        }
        holders.count += 1;
        if exclusive {
            holders.owner = me;
        }
    }

    /// Says whether it was held, and by no other thread alone.
    fn release(&self) -> bool {
        let mut holders = lock(&self.holders);
        if holders.count == 0 || holders.owner.is_some_and(|owner| owner != thread::current().id())
        {
            return false;
        }
        holders.count -= 1;
        if holders.count == 0 {
            holders.owner = None;
            if holders.waiting > 0 {
                self.freed.notify_all();
            }
        }
        true
    }
}

pub(super) struct AnyLock<const READERS: bool>(Arc<Gate>);
pub(super) type Lock = AnyLock<false>;
pub(super) type RwLock = AnyLock<true>;

static LOCK: AbstractType = Lock::hooks(c"core/lock");
static RWLOCK: AbstractType = RwLock::hooks(c"core/rwlock");

impl<const READERS: bool> AnyLock<READERS> {
    const fn hooks(name: &'static std::ffi::CStr) -> AbstractType {
        AbstractType {
            compare: Some(<Self as Shared>::compare),
            hash: Some(<Self as Shared>::hash),
            marshal: Some(|object, sink| write_shared(sink, object, &(*object.expect::<Self>()).0)),
            unmarshal: Some(|source| read_shared(source, Self)),
            ..AbstractType::of::<Self>(name)
        }
    }
}

impl<const READERS: bool> Userdata for AnyLock<READERS> {
    fn abstract_type() -> &'static AbstractType {
        if READERS { &RWLOCK } else { &LOCK }
    }
}

impl<const READERS: bool> Shared for AnyLock<READERS> {
    fn identity(&self) -> usize {
        Arc::as_ptr(&self.0) as usize
    }
}

fn create<const READERS: bool>(_: Args) -> Res {
    Ok(Handle::new(AnyLock::<READERS>(Arc::default())).into())
}

fn acquire_exclusive<const READERS: bool>(args: Args) -> Res {
    (*args.get::<Handle<AnyLock<READERS>>>(0)?).0.acquire(true);
    Ok(args[0])
}

fn acquire_shared(args: Args) -> Res {
    (*args.get::<Handle<RwLock>>(0)?).0.acquire(false);
    Ok(args[0])
}

fn release_lock(args: Args) -> Res {
    let released = (*args.get::<Handle<Lock>>(0)?).0.release();
    released.then_some(args[0]).ok_or_else(|| error!("cannot release lock"))
}

/// Stock reports no error for a read-write lock that was not held.
fn release_rwlock(args: Args) -> Res {
    (*args.get::<Handle<RwLock>>(0)?).0.release();
    Ok(args[0])
}
