//! Locks and counters in memory that C owns.

use std::mem::MaybeUninit;
use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use libc::{pthread_mutex_t, pthread_rwlock_t};

use super::abi::Text;
use super::run::janet_panic;

type Mutex = *mut pthread_mutex_t;
type RwLock = *mut pthread_rwlock_t;

c_api!(
    #![through(directly)]

    fn janet_atomic_inc(counter: &AtomicI32) -> i32 {
        counter.fetch_add(1, Relaxed).wrapping_add(1)
    }
    fn janet_atomic_dec(counter: &AtomicI32) -> i32 {
        counter.fetch_sub(1, AcqRel).wrapping_sub(1)
    }
    fn janet_atomic_load(counter: &AtomicI32) -> i32 {
        counter.load(Acquire)
    }
    fn janet_atomic_load_relaxed(counter: &AtomicI32) -> i32 {
        counter.load(Relaxed)
    }

    fn janet_os_mutex_size() -> usize {
        size_of::<pthread_mutex_t>()
    }

    fn janet_os_mutex_init(mutex: Mutex) {
        let mut attributes = MaybeUninit::uninit();
        libc::pthread_mutexattr_init(attributes.as_mut_ptr());
        libc::pthread_mutexattr_settype(attributes.as_mut_ptr(), libc::PTHREAD_MUTEX_RECURSIVE);
        libc::pthread_mutex_init(mutex, attributes.as_ptr());
        libc::pthread_mutexattr_destroy(attributes.as_mut_ptr());
    }

    fn janet_os_mutex_deinit(mutex: Mutex) {
        libc::pthread_mutex_destroy(mutex);
    }
    fn janet_os_mutex_lock(mutex: Mutex) {
        libc::pthread_mutex_lock(mutex);
    }

    fn janet_os_mutex_unlock(mutex: Mutex) {
        if libc::pthread_mutex_unlock(mutex) != 0 {
            janet_panic(Text(c"cannot release lock".as_ptr()));
        }
    }

    fn janet_os_rwlock_size() -> usize {
        size_of::<pthread_rwlock_t>()
    }
    fn janet_os_rwlock_init(lock: RwLock) {
        libc::pthread_rwlock_init(lock, std::ptr::null());
    }
    fn janet_os_rwlock_deinit(lock: RwLock) {
        libc::pthread_rwlock_destroy(lock);
    }
    fn janet_os_rwlock_rlock(lock: RwLock) {
        libc::pthread_rwlock_rdlock(lock);
    }
    fn janet_os_rwlock_wlock(lock: RwLock) {
        libc::pthread_rwlock_wrlock(lock);
    }
    fn janet_os_rwlock_runlock(lock: RwLock) {
        libc::pthread_rwlock_unlock(lock);
    }
    fn janet_os_rwlock_wunlock(lock: RwLock) {
        libc::pthread_rwlock_unlock(lock);
    }
);
