//! The collector, scratch memory and the allocator.

use std::cell::RefCell;
use std::ffi::{c_int, c_void};

use rustc_hash::FxHashMap;

use crate::heap::{Header, heap, out_of_memory};
use crate::value::{Res, Table, Value};
use crate::vm::native::foreign::protect;
use crate::vm::{self, VmState, vm};

type Block = *mut c_void;
type Finalizer = Option<extern "C" fn(Block)>;

/// Blocks that last until they are freed, or until the next collection.
#[derive(Default)]
struct Scratch {
    blocks: RefCell<FxHashMap<Block, Finalizer>>,
}

impl VmState for Scratch {}

fn free_all_scratch() {
    let blocks = vm().existing_state::<Scratch>().map(|scratch| scratch.blocks.take());
    for (block, finalizer) in blocks.into_iter().flatten() {
        // A collection has nobody to give a finaliser's error to.
        let _ = dispose(block, finalizer);
    }
}

fn dispose(block: Block, finalizer: Finalizer) -> Res<()> {
    let result = finalizer.map_or(Ok(()), |finalizer| protect(move || finalizer(block)));
    // SAFETY: the block came from `malloc`, and has left the list.
    unsafe { libc::free(block) };
    result
}

fn enlist(block: Block, finalizer: Finalizer) -> Block {
    if block.is_null() {
        out_of_memory();
    }
    vm().hooks.after_finalizers.set(Some(free_all_scratch));
    vm().state::<Scratch>().blocks.borrow_mut().insert(block, finalizer);
    block
}

fn delist(block: Block) -> Res<Finalizer> {
    let known = vm().state::<Scratch>().blocks.borrow_mut().remove(&block);
    known.ok_or_else(|| error!("invalid scratch memory"))
}

pub(super) fn scratch(size: usize) -> Block {
    // SAFETY: `malloc` takes any size.
    enlist(unsafe { libc::malloc(size.max(1)) }, None)
}

c_api!(
    fn janet_smalloc(size: usize) -> Block {
        scratch(size)
    }
    fn janet_scalloc(count: usize, size: usize) -> Block {
        enlist(libc::calloc(count.max(1), size.max(1)), None)
    }
    fn janet_sfinalizer(block: Block, finalizer: Finalizer) {
        delist(block)?;
        enlist(block, finalizer);
    }

    fn janet_srealloc(block: Block, size: usize) -> Block {
        let finalizer = if block.is_null() { None } else { delist(block)? };
        enlist(libc::realloc(block, size.max(1)), finalizer)
    }

    fn janet_sfree(block: Block) {
        if !block.is_null() {
            dispose(block, delist(block)?)?;
        }
    }

    fn janet_malloc(size: usize) -> Block {
        libc::malloc(size)
    }
    fn janet_calloc(count: usize, size: usize) -> Block {
        libc::calloc(count, size)
    }
    fn janet_realloc(block: Block, size: usize) -> Block {
        libc::realloc(block, size)
    }
    fn janet_free(block: Block) {
        libc::free(block)
    }

    fn janet_collect() {
        vm::collect()
    }
    fn janet_clear_memory() {
        vm::finalize_all()
    }
    fn janet_gcpressure(bytes: usize) {
        heap().add_pressure(bytes)
    }
    fn janet_gcroot(value: Value) {
        vm().collector.pin(value)
    }
    fn janet_gcunroot(value: Value) -> c_int {
        vm().collector.unpin(value).into()
    }
    fn janet_gcunrootall(value: Value) -> c_int {
        (std::iter::from_fn(|| vm().collector.unpin(value).then_some(())).count() > 0).into()
    }

    fn janet_gclock() -> c_int {
        let locks = &vm().collector.locks;
        locks.replace(locks.get() + 1) as c_int
    }

    fn janet_gcunlock(handle: c_int) {
        vm().collector.locks.set(handle as u32)
    }

    fn janet_mark(value: Value) {
        value.trace();
        // The collector does not look inside a table from `janet_table_init`.
        if let Some(table) = value.to::<Table>().filter(|table| table.header.has(Header::UNMANAGED))
        {
            Value::from(table.proto.get()).trace();
            table
                .entries()
                .for_each(|entry| <[Value; 2]>::from(entry).into_iter().for_each(Value::trace));
        }
    }
);
