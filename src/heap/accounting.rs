//! What reports on memory ask of the heap: the sizes of objects, and news of allocation.

use std::ptr::NonNull;

use super::page::Page;
use super::{Header, Heap, SizeClass};

/// The first thing to use memory that the heap has just taken.
#[derive(Clone, Copy)]
pub(crate) enum Allocation {
    /// An object, which may not be initialised until the next safepoint.
    Object(NonNull<Header>),
    /// A cell for an object's elements.
    Storage(usize),
}

/// Is also told how many bytes have been taken.
pub(crate) type Watcher = fn(Allocation, usize);

impl Allocation {
    pub(super) fn of_cell(class: SizeClass, cell: usize) -> Self {
        let object = NonNull::new(cell as *mut Header).filter(|_| class.holds_objects());
        object.map_or(Self::Storage(cell), Self::Object)
    }

    pub fn address(self) -> usize {
        match self {
            Self::Object(object) => object.addr().get(),
            Self::Storage(cell) => cell,
        }
    }
}

impl Heap {
    /// Tells the watcher, if there is one, of a new run of cells or block from `malloc`.
    #[inline]
    pub(super) fn announce(&self, first: Allocation, bytes: usize) {
        if let Some(watcher) = self.watcher.get().filter(|_| !self.serves_others.get()) {
            watcher(first, bytes);
        }
    }

    /// Ends the next runs at about this many `bytes`, unless stress has made them short. A watcher
    /// varies it, so that a loop's allocations take turns to begin a run.
    pub fn set_longest_run(&self, bytes: usize) {
        if !self.poisons.get() {
            self.longest_run.set(bytes.max(1));
        }
    }

    /// The bytes that `object` takes in this heap, without its storage.
    pub fn size_of(&self, object: &Header) -> usize {
        match object.has(Header::LARGE | Header::UNMANAGED) {
            true => self.large.borrow().sizes.get(&object.address()).copied().unwrap_or(0),
            false => Self::size_of_cell(object.address()),
        }
    }

    pub fn size_of_cell(cell: usize) -> usize {
        Page::containing(cell).cell_at(cell).map_or(0, |(_, class)| class.size())
    }
}
