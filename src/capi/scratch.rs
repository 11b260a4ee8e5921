//! Scratch memory: blocks that last until they are freed, or until the next collection.

use std::cell::RefCell;

use super::memory::Block;
use crate::heap::{heap, out_of_memory};
use crate::sys::malloc;
use crate::value::Res;
use crate::vm::native::foreign::{protect, stack_floor};
use crate::vm::{VmState, thread_stack, vm};

type Finalizer = Option<extern "C" fn(Block)>;
type Entry = (Block, Finalizer);

/// The blocks, in the order in which stock would finalise them.
#[derive(Default)]
struct Scratch(RefCell<Vec<Entry>>);

impl VmState for Scratch {
    fn forget_dead(&self) {
        if !self.0.borrow().is_empty() || heap().has_storage_for_c_stack() {
            vm().collector.note_scratch_memory();
        }
    }
}

fn free_all() {
    let entries = vm().existing_state::<Scratch>().map(|scratch| scratch.0.take());
    // A collection has nobody to give a finaliser's error to.
    entries.into_iter().flatten().for_each(|entry| _ = dispose(entry));
    // A floor on a stack of the host's making says nothing of the thread's own.
    let floor = stack_floor();
    if floor == usize::MAX || thread_stack().contains(&floor) {
        // SAFETY: C has no frame below its floor.
        unsafe { heap().free_abandoned_storage(floor) };
    }
}

pub(super) fn free_after_collections() {
    vm().state::<Scratch>();
    vm().hooks.after_finalizers.set(Some(free_all));
}

fn dispose((block, finalizer): Entry) -> Res<()> {
    let result = finalizer.map_or(Ok(()), |finalizer| protect(move || finalizer(block)));
    // SAFETY: the block came from `malloc`, and has left the list.
    unsafe { malloc::free(block) };
    result
}

fn checked(block: Block) -> Block {
    if block.is_null() { out_of_memory() } else { block }
}

fn enlist(block: Block) -> Block {
    free_after_collections();
    vm().state::<Scratch>().0.borrow_mut().push((checked(block), None));
    block
}

/// Gives `work` the list, and the place of `block` in it.
fn with_entry<T>(block: Block, work: impl FnOnce(&mut Vec<Entry>, usize) -> T) -> Res<T> {
    let entries = &mut *vm().state::<Scratch>().0.borrow_mut();
    let index = entries.iter().rposition(|entry| entry.0 == block);
    Ok(work(entries, index.ok_or_else(|| error!("invalid scratch memory"))?))
}

pub(super) fn scratch(size: usize) -> Block {
    enlist(malloc::allocate(size.max(1)))
}

c_api!(
    fn janet_smalloc(size: usize) -> Block {
        scratch(size)
    }
    fn janet_scalloc(count: usize, size: usize) -> Block {
        enlist(malloc::allocate_zeroed(count.max(1), size.max(1)))
    }
    fn janet_sfinalizer(block: Block, finalizer: Finalizer) {
        with_entry(block, |entries, index| entries[index].1 = finalizer)?
    }

    fn janet_srealloc(block: Block, size: usize) -> Block {
        let resize = |entries: &mut Vec<Entry>, index: usize| {
            entries[index].0 = checked(malloc::reallocate(block, size.max(1)));
            entries[index].0
        };
        if block.is_null() { scratch(size) } else { with_entry(block, resize)? }
    }

    fn janet_sfree(block: Block) {
        if !block.is_null() {
            dispose(with_entry(block, Vec::swap_remove)?)?;
        }
    }
);
