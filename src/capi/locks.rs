//! Locks and counters in memory that C owns.

use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use super::abi::Text;
use super::c_names::JanetAtomicInt;
use super::run::janet_panic;
use crate::sys::thread;

type Mutex = *mut thread::Mutex;
type RwLock = *mut thread::RwLock;

c_api!(
    #![through(directly)]

    fn janet_atomic_inc(counter: &AtomicI32) -> JanetAtomicInt {
        counter.fetch_add(1, Relaxed).wrapping_add(1)
    }
    fn janet_atomic_dec(counter: &AtomicI32) -> JanetAtomicInt {
        counter.fetch_sub(1, AcqRel).wrapping_sub(1)
    }
    fn janet_atomic_load(counter: &AtomicI32) -> JanetAtomicInt {
        counter.load(Acquire)
    }
    fn janet_atomic_load_relaxed(counter: &AtomicI32) -> JanetAtomicInt {
        counter.load(Relaxed)
    }

    fn janet_os_mutex_size() -> usize {
        size_of::<thread::Mutex>()
    }

    fn janet_os_mutex_init(mutex: Mutex) {
        thread::Mutex::initialize(mutex)
    }

    fn janet_os_mutex_deinit(mutex: Mutex) {
        thread::Mutex::destroy(mutex);
    }
    fn janet_os_mutex_lock(mutex: Mutex) {
        thread::Mutex::lock(mutex);
    }

    fn janet_os_mutex_unlock(mutex: Mutex) {
        if !thread::Mutex::unlock(mutex) {
            janet_panic(Text::at(c"cannot release lock".as_ptr()));
        }
    }

    fn janet_os_rwlock_size() -> usize {
        size_of::<thread::RwLock>()
    }
    fn janet_os_rwlock_init(lock: RwLock) {
        thread::RwLock::initialize(lock);
    }
    fn janet_os_rwlock_deinit(lock: RwLock) {
        thread::RwLock::destroy(lock);
    }
    fn janet_os_rwlock_rlock(lock: RwLock) {
        thread::RwLock::lock_shared(lock);
    }
    fn janet_os_rwlock_wlock(lock: RwLock) {
        thread::RwLock::lock_exclusive(lock);
    }
    fn janet_os_rwlock_runlock(lock: RwLock) {
        thread::RwLock::unlock_shared(lock);
    }
    fn janet_os_rwlock_wunlock(lock: RwLock) {
        thread::RwLock::unlock_exclusive(lock);
    }
);
