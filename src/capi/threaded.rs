//! Abstract values that threads share. They live outside every heap, and count their references.
//!
//! Each VM that knows such an object owns one reference through a [`Holder`] on its heap. Reaching
//! the object marks the holder, so the reference goes when that VM can no longer reach it.

use std::cell::{Cell, RefCell};
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::SeqCst;

use rustc_hash::{FxHashMap, FxHashSet};

use super::abi::Ptr;
use super::hooks::{self, CType};
use crate::ev::message::{read_address, write_shared};
use crate::heap::{Header, Kind, heap, out_of_memory};
use crate::sys::malloc;
use crate::value::{Abstract, AbstractHead, AbstractType, Handle, Trusted, Userdata, Value};
use crate::vm::{Vm, VmState, vm};

/// The count is in a spare word of the header.
fn references(object: &Abstract) -> &AtomicI32 {
    // SAFETY: the word is aligned, outlives any caller's reference, and is only used atomically.
    unsafe { AtomicI32::from_ptr(object.header.extra.as_ptr().cast()) }
}

/// Gives the number of references left.
fn release(object: Abstract) -> i32 {
    let left = references(&object).fetch_sub(1, SeqCst) - 1;
    if left == 0 {
        hooks::finalize(object);
        // SAFETY: the block came from `calloc`, and the last reference to it is gone.
        unsafe { malloc::free(object.as_ptr().cast()) };
    }
    left
}

/// Threaded channels and locks are shared on stock, but here each VM has its own wrapper in its
/// heap. That is kept while C has references to it.
#[derive(Default)]
struct Lent(RefCell<FxHashSet<Abstract>>);

impl VmState for Lent {
    fn trace(&self) {
        self.0.borrow_mut().retain(|&object| references(&object).load(SeqCst) > 0);
        self.0.borrow().iter().for_each(|&object| Value::from(object).trace());
    }
}

/// Changes the count for C, and gives the new one, in which a wrapper's own VM has a share.
fn adjust(object: Abstract, change: i32) -> i32 {
    let count = references(&object).fetch_add(change, SeqCst) + change;
    if object.header.is_threaded_abstract() {
        return count;
    }
    if (count, change) == (1, 1) && Vm::exists() {
        vm().state::<Lent>().0.borrow_mut().insert(object);
    }
    count + 1
}

/// One counted reference.
struct Reference(Abstract);

// SAFETY: the count is atomic, and a type that is used this way guards its own payload.
unsafe impl Send for Reference {}
// SAFETY: as for `Send`.
unsafe impl Sync for Reference {}

impl Reference {
    fn new(object: Abstract) -> Self {
        adjust(object, 1);
        Self(object)
    }
}

impl Drop for Reference {
    fn drop(&mut self) {
        release(self.0);
    }
}

struct Holder(Reference);

impl Userdata for Holder {
    fn abstract_type() -> &'static AbstractType {
        static TYPE: AbstractType = AbstractType::of::<Holder>(c"core/threaded-holder");
        &TYPE
    }
}

impl Drop for Holder {
    fn drop(&mut self) {
        hooks::finalize_for_thread(self.0.0);
    }
}

/// By the address of the object's head.
#[derive(Default)]
struct Holders(RefCell<FxHashMap<usize, Handle<Holder>>>);

impl VmState for Holders {
    fn trace_pointed_to(&self, words: &[usize]) {
        let holders = self.0.borrow();
        let heads = words.iter().flat_map(|&word| [word, word - size_of::<AbstractHead>()]);
        heads.filter_map(|head| holders.get(&head)).for_each(|&holder| Value::from(holder).trace());
    }

    fn forget_dead(&self) {
        self.0.borrow_mut().retain(|_, holder| holder.erase().header.is_marked());
    }
}

fn hold(object: Abstract) -> Abstract {
    let holders = &mut *vm().state::<Holders>().0.borrow_mut();
    holders.entry(object.header.address()).or_insert_with(|| {
        heap().add_pressure(object.size.get());
        vm().collector.note_handle();
        Handle::new(Holder(Reference::new(object)))
    });
    object
}

/// `hooks`, with those that sharing needs.
pub(super) fn sharing(hooks: AbstractType) -> AbstractType {
    AbstractType {
        trace: Some(|object| {
            let holders = vm().existing_state::<Holders>();
            let address = object.header.address();
            Value::from(holders.and_then(|all| all.0.borrow().get(&address).copied())).trace();
        }),
        marshal: Some(|object, sink| match sink.is_unsafe() {
            true => write_shared(sink, object, &Arc::new(Reference::new(object))),
            false => hooks::marshal(object, sink),
        }),
        unmarshal: Some(|source| {
            let object = hold(read_address::<Reference>(source)?.0);
            source.register(object);
            Ok(object)
        }),
        ..hooks
    }
}

/// An object whose payload is all zeros.
pub(super) fn allocate(ty: CType, size: usize) -> Abstract {
    let block = malloc::allocate_zeroed(1, size.saturating_add(size_of::<AbstractHead>()));
    let head: NonNull<AbstractHead> = NonNull::new(block.cast()).unwrap_or_else(|| out_of_memory());
    let flags = Cell::new(Kind::Abstract as u32 | Header::UNMANAGED);
    // SAFETY: the block is fresh and starts with room for a head.
    unsafe {
        head.write(AbstractHead {
            header: Header { flags, extra: Cell::new(0) },
            hooks: Trusted::new(&ty.adaptor().threaded),
            c_type: Cell::new(ty.as_ptr()),
            size: Cell::new(size),
        });
    }
    // SAFETY: the head has just been written.
    hold(unsafe { Abstract::from_head(head) })
}

c_api!(
    #![through(without_vm)]

    fn janet_abstract_threaded(ty: CType, size: usize) -> Ptr<Abstract> {
        Ptr::of(allocate(ty, size))
    }
    fn janet_abstract_begin_threaded(ty: CType, size: usize) -> Ptr<Abstract> {
        Ptr::of(allocate(ty, size))
    }
    fn janet_abstract_end_threaded(object: Ptr<Abstract>) -> Ptr<Abstract> {
        object
    }
    fn janet_abstract_incref(object: Ptr<Abstract>) -> i32 {
        adjust(object.get(), 1)
    }
    fn janet_abstract_decref(object: Ptr<Abstract>) -> i32 {
        adjust(object.get(), -1)
    }
    fn janet_abstract_decref_maybe_free(object: Ptr<Abstract>) -> i32 {
        let object = object.get();
        if object.header.is_threaded_abstract() { release(object) } else { adjust(object, -1) }
    }
);
