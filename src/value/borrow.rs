//! Slices of objects that may change.
//!
//! Handles are copyable, so Rust's borrow checker cannot see that a push through one invalidates a
//! slice from another. A [`Borrowed`] slice says how long it is in use, and a debug build panics if
//! its container is changed meanwhile. In a release build it is just the slice.

use std::ops::Deref;
use std::ptr::NonNull;

use crate::heap::Header;

/// A guard that dereferences to an object's elements, which must not change while it exists.
pub(crate) struct Borrowed<T> {
    items: NonNull<[T]>,
    _loan: Loan,
}

impl<T> Borrowed<T> {
    /// `items` must be the contents of `owner`.
    #[inline(always)]
    pub(super) fn new(owner: &Header, items: &[T]) -> Self {
        Self { items: items.into(), _loan: Loan::of(owner) }
    }

    /// # Safety
    /// `items` must belong to an object, and stay as they are for as long as it lives.
    #[inline(always)]
    pub unsafe fn of_immutable(items: &[T]) -> Self {
        Self { items: items.into(), _loan: Loan::default() }
    }

    /// The elements from `start` on.
    #[inline(always)]
    pub fn tail(mut self, start: usize) -> Self {
        self.items = self[start..].into();
        self
    }

    /// Gives up the guard, and keeps the elements.
    ///
    /// # Safety
    /// They may be used only until the container changes or dies.
    #[inline(always)]
    pub unsafe fn release<'a>(self) -> &'a [T] {
        // SAFETY: as the caller promises.
        unsafe { self.items.as_ref() }
    }
}

impl<T> Deref for Borrowed<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: by the rules of `crate::value`, the container is alive and has not changed.
        unsafe { self.items.as_ref() }
    }
}

impl<T> Default for Borrowed<T> {
    #[inline(always)]
    fn default() -> Self {
        Self { items: NonNull::from(&[]), _loan: Loan::default() }
    }
}

/// Lets a reference into an object outlast the handle that it came through.
///
/// # Safety
/// The result may be used only while the object is alive, and that part of it stays where it is.
#[inline(always)]
pub(crate) unsafe fn unbind<'a, T: ?Sized>(reference: &T) -> &'a T {
    // SAFETY: as the caller promises.
    unsafe { &*(reference as *const T) }
}

/// Records that the container at an address is borrowed, until it is dropped.
#[derive(Default)]
pub(super) struct Loan(#[cfg(debug_assertions)] Option<usize>);

#[cfg(not(debug_assertions))]
impl Loan {
    #[inline(always)]
    pub fn of(_container: &Header) -> Self {
        Self()
    }

    #[inline(always)]
    pub fn assert_none(_container: &Header) {}
}

#[cfg(debug_assertions)]
mod checked {
    use std::cell::{Cell, RefCell};

    use super::{Header, Loan};

    thread_local! {
        /// The address of each loan's container. Nothing is checked once the thread has dropped it.
        static LENT: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) };
        /// Spares most changes the search.
        static COUNT: Cell<usize> = const { Cell::new(0) };
    }

    impl Loan {
        pub fn of(container: &Header) -> Self {
            let address = container.address();
            COUNT.set(COUNT.get() + 1);
            let _thread_is_ending = LENT.try_with(|lent| lent.borrow_mut().push(address));
            Self(Some(address))
        }

        /// Goes before every change to a container's length, storage or contents.
        #[track_caller]
        pub fn assert_none(container: &Header) {
            let is_lent = COUNT.get() > 0
                && LENT.try_with(|lent| lent.borrow().contains(&container.address())) == Ok(true);
            assert!(!is_lent, "a container was changed while it was borrowed");
        }
    }

    impl Drop for Loan {
        fn drop(&mut self) {
            let Some(address) = self.0 else { return };
            COUNT.set(COUNT.get() - 1);
            let _thread_is_ending = LENT.try_with(|lent| {
                let mut lent = lent.borrow_mut();
                lent.iter().rposition(|&other| other == address).map(|at| lent.swap_remove(at))
            });
        }
    }
}

#[cfg(test)]
mod tests;
