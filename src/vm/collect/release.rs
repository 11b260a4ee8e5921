//! Finalising dead objects, and freeing what they hold outside the heap's pages.

use std::ptr::NonNull;

use super::super::{Fiber, vm};
use super::objects::header;
use crate::bytecode::DefHead;
use crate::heap::{Header, Kind, heap};
use crate::value::{Abstract, Array, Buffer, Table};

/// Runs the finalisers of the abstract values among `dead`, and gives the other objects.
///
/// Give it the newest first, as stock does, and free no storage until all have run. A finaliser may
/// then use whatever is older than its own object.
pub(super) fn finalize(mut dead: Vec<NonNull<Header>>) -> Vec<NonNull<Header>> {
    for object in dead.extract_if(.., |&mut object| header(&object).kind() == Kind::Abstract) {
        // SAFETY: it is an abstract value, which is intact until the sweep.
        let object = unsafe { Abstract::from_head(object.cast()) };
        object.ty().finalize.inspect(|hook| hook(object));
    }
    dead
}

pub(super) fn after_finalizers() {
    vm().hooks.after_finalizers.get().inspect(|hook| hook());
}

/// For an object that `finalize` has given back.
pub(super) fn free_storage(object: NonNull<Header>) {
    // SAFETY: the object is intact until the sweep, its kind says what it is, and it has left the
    // heap's list, so that this happens once.
    unsafe {
        let storage = match header(&object).kind() {
            Kind::Array => Array::from_head(object.cast()).data.get().cast(),
            Kind::Buffer => {
                let buffer = Buffer::from_head(object.cast());
                if buffer.header.has(Buffer::FOREIGN) {
                    return;
                }
                buffer.data.get()
            }
            Kind::Table => Table::from_head(object.cast()).data.get().cast(),
            Kind::Fiber => Fiber::from_head(object.cast()).data.get().cast(),
            Kind::FuncDef => return object.cast::<DefHead>().drop_in_place(),
            _ => return,
        };
        if header(&object).has(Header::STORAGE_MALLOC) {
            heap().free_storage(storage);
        }
    }
}
