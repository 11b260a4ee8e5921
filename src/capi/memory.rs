//! The collector and the allocator.

use std::cell::RefCell;
use std::ffi::{c_int, c_void};

use super::abi::viewed;
use super::frames;
use crate::heap::{Header, heap};
use crate::sys::malloc;
use crate::value::{Table, Value};
use crate::vm::native::foreign::without_handler;
use crate::vm::{self, Fiber, Vm, VmState, vm};

pub(super) type Block = *mut c_void;

/// More pressure than this would bring no collection sooner, and could pass for exhausted memory.
const MAX_PRESSURE: usize = 1 << 32;

#[derive(Default)]
struct Account {
    /// Each running fiber in which C has locked the collector, with the lock count from before.
    locks: RefCell<Vec<(Fiber, u32)>>,
}

impl VmState for Account {
    fn forget_dead(&self) {
        vm().freed_by_c.set(None);
    }
}

/// Stock's count wraps around, so modules take bytes back by adding their negation.
fn add_pressure(change: isize) {
    if !Vm::exists() || vm().collector.running.get() {
        return;
    }
    let (credit, bytes) = (&vm().freed_by_c, change.unsigned_abs());
    match credit.get() {
        None if change < 0 => open_account(bytes),
        None => heap().add_pressure(bytes.min(MAX_PRESSURE)),
        Some(freed) if change < 0 => credit.set(Some(freed.saturating_add(bytes))),
        Some(freed) => {
            credit.set(Some(freed.saturating_sub(bytes)));
            heap().add_pressure(bytes.saturating_sub(freed).min(MAX_PRESSURE));
        }
    }
}

/// The state is what hears of the next collection.
#[cold]
fn open_account(freed: usize) {
    vm().state::<Account>();
    vm().freed_by_c.set(Some(freed));
}

/// Gives the count from before.
fn lock() -> u32 {
    let before = vm().collector.locks.replace(vm().collector.locks.get() + 1);
    if let Some(fiber) = vm().fiber.get() {
        match &mut *vm().state::<Account>().locks.borrow_mut() {
            locks if !fiber.header.has(Fiber::LOCKED_BY_C) => locks.push((fiber, before)),
            locks => {
                let own = locks.iter_mut().rfind(|entry| entry.0 == fiber);
                own.into_iter().for_each(|entry| entry.1 = entry.1.min(before));
            }
        }
        frames::watch(fiber, Fiber::LOCKED_BY_C);
    }
    before
}

/// As on stock, a lock lasts at most until the fiber that took it stops, by a panic or otherwise.
pub(super) fn undo_locks_of(fiber: Fiber) {
    fiber.header.clear(Fiber::LOCKED_BY_C);
    let locks = &mut *vm().state::<Account>().locks.borrow_mut();
    for (_, before) in locks.extract_if(.., |entry| entry.0 == fiber) {
        vm().collector.locks.update(|count| count.min(before));
    }
}

c_api!(
    #![through(directly)]

    fn janet_malloc(size: usize) -> Block {
        malloc::allocate(size)
    }
    fn janet_calloc(count: usize, size: usize) -> Block {
        malloc::allocate_zeroed(count, size)
    }
    fn janet_realloc(block: Block, size: usize) -> Block {
        malloc::reallocate(block, size)
    }
    fn janet_free(block: Block) {
        malloc::free(block)
    }
    fn janet_gcpressure(bytes: usize) {
        add_pressure(bytes as isize)
    }
);

c_api!(
    fn janet_collect() {
        let _stack = vm::StackUse::begin();
        without_handler(|| Ok(vm::collect()))?
    }
    /// What C has marked is kept, and so is whatever the roots reach.
    fn janet_sweep() {
        without_handler(|| Ok(vm::collect()))?
    }
    fn janet_clear_memory() {
        without_handler(|| Ok(vm::finalize_all()))?
    }
    fn janet_gcroot(value: Value) {
        // A container may be on its way to another thread, which could not move its storage.
        vm().collector.pin(viewed(value))
    }
    fn janet_gcunroot(value: Value) -> c_int {
        vm().collector.unpin(value).into()
    }
    fn janet_gcunrootall(value: Value) -> c_int {
        (std::iter::from_fn(|| vm().collector.unpin(value).then_some(())).count() > 0).into()
    }

    fn janet_gclock() -> c_int {
        lock() as c_int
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
