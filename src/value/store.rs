//! The fields of heap objects, and the one way to store a reference in one.
//!
//! Every store into an object that may have survived a safepoint ends in one of the notes in
//! `barrier`. An object that is still being initialised needs none, and neither does the stack of
//! the running fiber, which is noted when it stops running.

use std::cell::{Cell, Ref, RefCell, RefMut};
use std::ops::{Deref, DerefMut};

use super::{Abstract, Handle, Userdata, Value};
use crate::heap::Header;

/// What the collector follows.
pub(crate) trait Reference: Copy {
    /// A value whose [`Value::header`] is that of the object referred to, if there is one.
    fn to_value(self) -> Value;
}

impl<T: Copy + Into<Value>> Reference for T {
    #[inline(always)]
    fn to_value(self) -> Value {
        self.into()
    }
}

/// A field that the collector follows. Setting it takes the object that it belongs to.
#[repr(transparent)]
#[derive(Default)]
pub(crate) struct Traced<T>(Cell<T>);

impl<T: Reference> Traced<T> {
    #[inline(always)]
    pub fn get(&self) -> T {
        self.0.get()
    }

    #[inline(always)]
    pub fn store(&self, owner: &Header, reference: T) {
        self.0.set(reference);
        owner.note_store(reference.to_value());
    }

    /// For a new object, or a change that is noted in bulk.
    #[inline(always)]
    pub(super) fn set_unnoted(&self, reference: T) {
        self.0.set(reference);
    }
}

impl<T: Default> Traced<T> {
    /// Stores nil or `None`, which refer to nothing.
    #[inline(always)]
    pub fn clear(&self) {
        self.0.set(T::default());
    }
}

/// A field that is used without checks, such as a container's length or the address of code. Only
/// `value` sets one in safe code.
#[repr(transparent)]
#[derive(Default)]
pub(crate) struct Trusted<T>(Cell<T>);

impl<T: Copy> Trusted<T> {
    pub fn new(content: T) -> Self {
        Self(Cell::new(content))
    }

    #[inline(always)]
    pub fn get(&self) -> T {
        self.0.get()
    }

    #[inline(always)]
    pub(super) fn set(&self, content: T) {
        self.0.set(content);
    }

    /// Sets the field from outside `value`, and gives what it held.
    ///
    /// # Safety
    /// The field's description must hold when it is next used. A container's storage must have the
    /// capacity, and be initialised up to the length. No value may become an element this way.
    #[inline(always)]
    pub unsafe fn replace(&self, content: T) -> T {
        self.0.replace(content)
    }
}

/// A part of an abstract value's payload that holds values and changes.
#[derive(Default)]
pub(crate) struct Mutable<T>(RefCell<T>);

impl<T> Mutable<T> {
    pub fn new(content: T) -> Self {
        Self(RefCell::new(content))
    }

    #[inline]
    pub fn borrow(&self) -> Ref<'_, T> {
        self.0.borrow()
    }

    /// The borrow must end before the next safepoint, since tracing `owner` needs one too.
    #[inline]
    pub fn change(&self, owner: Abstract) -> Change<'_, T> {
        Change { content: self.0.borrow_mut(), owner }
    }
}

impl<T> Handle<Mutable<T>>
where
    Mutable<T>: Userdata,
{
    /// As [`Mutable::change`], for a payload that is nothing else.
    #[inline]
    pub fn borrow_mut(&self) -> Change<'_, T> {
        self.change(self.erase())
    }
}

/// A mutable borrow, which is noted when it ends.
pub(crate) struct Change<'a, T> {
    content: RefMut<'a, T>,
    owner: Abstract,
}

impl<T> Deref for Change<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.content
    }
}

impl<T> DerefMut for Change<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.content
    }
}

impl<T> Drop for Change<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.owner.header.note_change();
    }
}
