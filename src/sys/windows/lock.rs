//! Locks in memory that C owns.
//!
//! Every function here is unsafe on the same terms. The pointer must be to room for the lock, which
//! `initialize` prepares before any other use. The lock must then not move until `destroy`.

use windows_sys::Win32::System::Threading::{
    AcquireSRWLockExclusive, AcquireSRWLockShared, CRITICAL_SECTION, DeleteCriticalSection,
    EnterCriticalSection, GetCurrentThreadId, InitializeCriticalSection, InitializeSRWLock,
    LeaveCriticalSection, ReleaseSRWLockExclusive, ReleaseSRWLockShared, SRWLOCK,
};

#[repr(transparent)]
pub(crate) struct Mutex(CRITICAL_SECTION);

#[repr(transparent)]
pub(crate) struct RwLock(SRWLOCK);

/// Defines methods that are each one call of the system.
macro_rules! calls {
    ($($method:ident: $function:ident,)+) => {$(
        pub unsafe fn $method(this: *mut Self) {
            // SAFETY: the caller keeps to the terms above.
            unsafe { $function(this.cast()) }
        }
    )+};
}

impl Mutex {
    calls! {
        initialize: InitializeCriticalSection,
        destroy: DeleteCriticalSection,
        lock: EnterCriticalSection,
    }

    pub unsafe fn unlock(this: *mut Self) -> bool {
        // SAFETY: the caller gives a mutex. Only this thread writes its own id as the holder's.
        unsafe {
            let holder = (&raw const (*this).0.OwningThread).read_volatile();
            let is_held = holder as usize == GetCurrentThreadId() as usize;
            if is_held {
                LeaveCriticalSection(this.cast());
            }
            is_held
        }
    }
}

impl RwLock {
    calls! {
        initialize: InitializeSRWLock,
        lock_shared: AcquireSRWLockShared,
        lock_exclusive: AcquireSRWLockExclusive,
        unlock_shared: ReleaseSRWLockShared,
        unlock_exclusive: ReleaseSRWLockExclusive,
    }

    pub unsafe fn destroy(_: *mut Self) {}
}
