//! Locks in memory that C owns.
//!
//! Every function here is unsafe on the same terms. The pointer must be to room for the lock, which
//! `initialize` prepares before any other use. The lock must then not move until `destroy`.

use std::mem::MaybeUninit;

/// A mutex that its holder may lock again.
#[repr(transparent)]
pub(crate) struct Mutex(libc::pthread_mutex_t);

#[repr(transparent)]
pub(crate) struct RwLock(libc::pthread_rwlock_t);

impl Mutex {
    pub unsafe fn initialize(this: *mut Self) {
        let mut attributes = MaybeUninit::uninit();
        // SAFETY: the caller gives room, and the attributes are initialised first and destroyed last.
        unsafe {
            libc::pthread_mutexattr_init(attributes.as_mut_ptr());
            libc::pthread_mutexattr_settype(attributes.as_mut_ptr(), libc::PTHREAD_MUTEX_RECURSIVE);
            libc::pthread_mutex_init(this.cast(), attributes.as_ptr());
            libc::pthread_mutexattr_destroy(attributes.as_mut_ptr());
        }
    }

    pub unsafe fn destroy(this: *mut Self) {
        // SAFETY: the caller gives a mutex that is no longer in use.
        unsafe { libc::pthread_mutex_destroy(this.cast()) };
    }

    pub unsafe fn lock(this: *mut Self) {
        // SAFETY: the caller gives a mutex.
        unsafe { libc::pthread_mutex_lock(this.cast()) };
    }

    /// Says whether this thread held it.
    pub unsafe fn unlock(this: *mut Self) -> bool {
        // SAFETY: the caller gives a mutex, and a recursive one checks its holder.
        unsafe { libc::pthread_mutex_unlock(this.cast()) == 0 }
    }
}

impl RwLock {
    pub unsafe fn initialize(this: *mut Self) {
        // SAFETY: the caller gives room.
        unsafe { libc::pthread_rwlock_init(this.cast(), std::ptr::null()) };
    }

    pub unsafe fn destroy(this: *mut Self) {
        // SAFETY: the caller gives a lock that is no longer in use.
        unsafe { libc::pthread_rwlock_destroy(this.cast()) };
    }

    pub unsafe fn lock_shared(this: *mut Self) {
        // SAFETY: the caller gives a lock.
        unsafe { libc::pthread_rwlock_rdlock(this.cast()) };
    }

    pub unsafe fn lock_exclusive(this: *mut Self) {
        // SAFETY: the caller gives a lock.
        unsafe { libc::pthread_rwlock_wrlock(this.cast()) };
    }

    pub unsafe fn unlock_shared(this: *mut Self) {
        // SAFETY: the caller gives a lock that it holds.
        unsafe { libc::pthread_rwlock_unlock(this.cast()) };
    }

    pub unsafe fn unlock_exclusive(this: *mut Self) {
        // SAFETY: the caller gives a lock that it holds.
        unsafe { libc::pthread_rwlock_unlock(this.cast()) };
    }
}
