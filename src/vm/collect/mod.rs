//! The collector: stop-the-world marking, with sweeping left to the allocator.
//!
//! Fibers and the VM's tables are traced exactly. Compiled frames have no maps, so while any is
//! running, every word of the native stack that points into an object keeps it alive.

mod mark;
mod roots;

use std::cell::{Cell, RefCell};
use std::ptr::NonNull;
use std::time::{Duration, Instant};

use mark::Weak;
pub(crate) use roots::{GcLock, Root};

use super::{Fiber, VmState, descent, native_stack, vm};
use crate::bytecode::DefHead;
use crate::heap::{Header, Kind, Request, Timing, heap};
use crate::value::{Abstract, Array, Buffer, Raise, Res, Symbols, Table, Value};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CollectorStats {
    pub collections: u64,
    pub total: Duration,
    pub longest: Duration,
}

#[derive(Default)]
pub(crate) struct Collector {
    /// Collections wait while this is above zero.
    pub locks: Cell<u32>,
    pub stats: Cell<CollectorStats>,
    /// True during a collection.
    pub running: Cell<bool>,
    /// Whether the latest collection was a planned one, which need not find all the garbage.
    may_have_missed: Cell<bool>,
    roots: RefCell<roots::Roots>,
    /// The smallest live heap since compiled code was last made to leave.
    low_water: Cell<usize>,
    /// Made in advance, since there may be no room for it when it is needed.
    out_of_memory: Cell<Value>,
}

impl Collector {
    #[inline]
    pub fn is_locked(&self) -> bool {
        self.locks.get() > 0
    }

    pub(super) fn prepare(&self) {
        self.out_of_memory.set(Value::string("out of memory"));
    }

    /// Whether `error` is the VM's own `out of memory`, and not a string that reads the same.
    pub fn is_out_of_memory(&self, error: Value) -> bool {
        error == self.out_of_memory.get()
    }
}

/// This answers any pending request too, which would otherwise strike the error's handler.
pub(crate) fn out_of_memory_error() -> Raise {
    heap().safepoint.clear(Request::OutOfMemory);
    Raise::error(vm().collector.out_of_memory.get())
}

/// The safepoint of compiled code, which it reaches before it allocates.
#[inline(always)]
pub(crate) fn collect_if_due() {
    if heap().collection_is_due() {
        collect_as_planned();
    }
}

/// The extra collections of stress keep weak references, so that programs cannot observe them.
#[cold]
fn collect_as_planned() {
    collect_with(match heap().note_planned_collection() {
        Timing::Early => Weak::Keep,
        Timing::Usual => {
            vm().collector.may_have_missed.set(true);
            Weak::Clear
        }
    });
}

/// Collects if stock, whose collections are exact and 4 MB apart, may have found more garbage.
pub(crate) fn catch_up_with_stock() {
    if vm().collector.may_have_missed.get() || heap().in_use() - heap().live_bytes() >= 2 << 20 {
        collect();
    }
}

/// The collector's part of the interpreter's safepoint.
pub(super) fn poll() -> Res<()> {
    let (heap, collector) = (heap(), &vm().collector);
    let ran_out = heap.safepoint.has(Request::OutOfMemory);
    if ran_out {
        collect();
    } else {
        collect_if_due();
    }
    let still_short = || collector.is_locked() || heap.is_over_limit() || !heap.has_reserve();
    if heap.safepoint.has(Request::OutOfMemory) {
        heap.safepoint.clear(Request::OutOfMemory);
        if still_short() {
            heap.request_collection();
            return Err(out_of_memory_error());
        }
    }
    Ok(())
}

/// Collects now, unless the collector is locked.
#[cold]
pub(crate) fn collect() {
    vm().collector.may_have_missed.set(false);
    collect_with(Weak::Clear);
}

fn collect_with(weak: Weak) {
    let (vm, heap) = (vm(), heap());
    if vm.collector.is_locked() {
        return heap.postpone_collection();
    }
    let (start, _lock) = (Instant::now(), GcLock::new());
    vm.collector.running.set(true);
    let in_compiled_code = vm.unwinder.entry_top.get() != 0;
    let stack = match in_compiled_code {
        true => native_stack::live_words(vm.unwinder.stack_base.get()),
        false => Vec::new(),
    };
    let pinned = heap.objects_at(stack.iter().flat_map(|&word| possible_addresses(word)));
    let outside_pages = loop {
        heap.clear_marks();
        trace_roots(&stack);
        if weak == Weak::Keep {
            for_each_state(|state| state.trace_weak());
        }
        let outside_pages = mark::mark_reachable(&pinned, weak);
        // A finaliser may put what it allocates in a live object, which calls for marking again.
        let before = heap.in_use();
        for_each_state(|state| state.forget_dead());
        release_dead();
        if heap.in_use() == before {
            break outside_pages;
        }
    };
    Symbols::current().forget_unmarked();
    sweep(outside_pages);
    heap.prepare_for_more(descent::measure());
    vm.collector.running.set(false);

    if heap.is_over_limit() {
        heap.safepoint.request(Request::OutOfMemory);
    } else if heap.has_reserve() {
        heap.safepoint.clear(Request::Overdrawn);
    }
    // Stale words in compiled frames, above all those of tail calls, may be what keeps the heap
    // growing, and so may a recursion that the fiber does not show yet. Leaving once per doubling
    // bounds both those and the cost of leaving.
    let low_water = &vm.collector.low_water;
    low_water.set(low_water.get().min(heap.live_bytes()));
    if in_compiled_code && heap.live_bytes() > (2 * low_water.get()).max(32 << 20) {
        low_water.set(heap.live_bytes());
        heap.safepoint.request(Request::LeaveCompiledCode);
    }
    let (pause, stats) = (start.elapsed(), vm.collector.stats.get());
    vm.collector.stats.set(CollectorStats {
        collections: stats.collections + 1,
        total: stats.total + pause,
        longest: stats.longest.max(pause),
    });
}

/// A word may be a value or a bare pointer, and the payload of an empty tuple is one past its end.
fn possible_addresses(word: usize) -> [usize; 2] {
    // SAFETY: the value is only taken apart, and never followed.
    let value = unsafe { Value::from_bits(word as u64) };
    let address = if value.is_number() { word } else { value.address() };
    [address, address.wrapping_sub(1)]
}

fn trace_roots(stack_words: &[usize]) {
    let vm = vm();
    Symbols::current().mark_pinned();
    let fibers = [vm.fiber.get(), vm.root_fiber.get()].map(Value::from);
    let others = [vm.top_dyns.get().into(), vm.collector.out_of_memory.get()];
    fibers.into_iter().chain(others).for_each(Value::trace);
    vm.collector.roots.borrow().trace();
    vm.states.borrow().iter().for_each(|(_, state)| state.trace());
    vm.compiler.get().inspect(|compiler| compiler.trace(stack_words));
}

/// `visit` may add states.
fn for_each_state(visit: fn(&dyn VmState)) {
    let state = |index: usize| vm().states.borrow().get(index).map(|entry| &raw const *entry.1);
    // SAFETY: a state stays where it is until the VM is freed.
    (0..).map_while(state).for_each(|state| visit(unsafe { &*state }));
}

/// Treats every object as dead.
pub(crate) fn finalize_all() {
    let _lock = GcLock::new();
    heap().clear_marks();
    while release_dead() > 0 {}
    Symbols::current().mark_pinned();
    Symbols::current().forget_unmarked();
    sweep(0);
}

/// Runs the finalisers of abstract values, and frees nothing else. The process must then end.
pub(crate) fn finalize_before_exit() {
    std::mem::forget(GcLock::new());
    heap().tracked_objects().into_iter().rev().filter(is_abstract).for_each(release);
    vm().hooks.after_finalizers.get().inspect(|hook| hook());
}

fn is_abstract(object: &NonNull<Header>) -> bool {
    // SAFETY: it is given only tracked objects, whose memory lasts until the next sweep.
    unsafe { object.as_ref() }.kind() == Kind::Abstract
}

/// Releases the unmarked objects, and counts them. Finalisers run newest first, as on stock, and
/// before any storage is freed. So one may use whatever is older than its own object.
fn release_dead() -> usize {
    let dead = heap().untrack_dead();
    let (abstracts, others): (Vec<_>, Vec<_>) = dead.iter().copied().partition(is_abstract);
    abstracts.into_iter().rev().chain(others).for_each(release);
    vm().hooks.after_finalizers.get().inspect(|hook| hook());
    dead.len()
}

fn sweep(outside_pages: usize) {
    heap().sweep(outside_pages);
}

fn extent<T>(data: *mut T, capacity: u32) -> (*mut u8, usize) {
    (data.cast(), capacity as usize * size_of::<T>())
}

/// Frees what a dead object holds outside the heap's pages.
fn release(object: NonNull<Header>) {
    // SAFETY: the object is intact until the sweep ends, its kind says what it is, and it is
    // released once.
    unsafe {
        let (storage, size) = match object.as_ref().kind() {
            Kind::Array => {
                let it = Array::from_head(object.cast());
                extent(it.data.get(), it.capacity.get())
            }
            Kind::Buffer => {
                let it = Buffer::from_head(object.cast());
                extent(it.data.get(), it.capacity.get())
            }
            Kind::Table => {
                let it = Table::from_head(object.cast());
                extent(it.data.get(), it.capacity.get())
            }
            Kind::Fiber => {
                let it = Fiber::from_head(object.cast());
                extent(it.data.get(), it.capacity.get())
            }
            Kind::FuncDef => return object.cast::<DefHead>().drop_in_place(),
            Kind::Abstract => {
                let object = Abstract::from_head(object.cast());
                return object.ty().finalize.map_or((), |hook| hook(object));
            }
            _ => return,
        };
        if object.as_ref().has(Header::STORAGE_MALLOC) {
            heap().free_storage(storage, size);
        }
    }
}
