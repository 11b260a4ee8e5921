//! The non-moving heap: one per thread, of size-class pages plus `malloc` for what is large.
//!
//! Allocation never collects. It asks for a collection at the next safepoint, so native code
//! need not root its temporaries. This layer knows nothing of what objects contain; the VM
//! traces them and calls [`Heap::sweep`].

mod header;
mod headroom;
mod page;
mod safepoint;
mod size_class;
mod storage;
mod sweep;

use std::cell::{Cell, RefCell};
use std::ptr::{self, NonNull};
use std::sync::Arc;

pub(crate) use header::{Header, Kind};
pub(crate) use headroom::MAX_QUEUED_REFERENCES;
use page::{Page, PagePool};
pub(crate) use safepoint::{Request, Safepoint};
pub(crate) use size_class::{MAX_CELL, SizeClass};

/// Collections are at least this many allocated bytes apart, which bounds the share of time
/// spent re-marking the core library.
const DEFAULT_MIN_BUDGET: usize = 8 << 20;

const SMALL_HEAP_ALLOWANCE: usize = 10 << 20;

const MIN_FRUGAL_BUDGET: usize = 192 << 20;

thread_local! {
    static HEAP: Cell<*const Heap> = const { Cell::new(ptr::null()) };
}

/// This thread's heap.
#[inline(always)]
pub(crate) fn heap() -> &'static Heap {
    debug_assert!(!HEAP.get().is_null(), "this thread has no VM");
    // SAFETY: the crate touches the heap only between `Heap::install` and `Heap::uninstall`.
    unsafe { &*HEAP.get() }
}

/// Starts bringing the memory at `_address` into the cache, where the processor has a way.
#[inline(always)]
pub(crate) fn prefetch<T>(_address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is only a hint, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address.cast());
    }
}

/// The payload that unwinds from a refused allocation. The VM turns it into a Janet error.
pub(crate) struct OutOfMemory;

#[cold]
pub(crate) fn out_of_memory() -> ! {
    std::panic::resume_unwind(Box::new(OutOfMemory))
}

/// A run of free cells, handed out by bumping `cursor`. Compiled code does the same inline.
#[repr(C)]
#[derive(Default)]
pub(crate) struct Run {
    pub cursor: Cell<usize>,
    pub limit: Cell<usize>,
}

/// How far the heap may grow before the next collection.
#[derive(Clone, Copy)]
pub(crate) enum Pace {
    Usual,
    /// By an eighth. The limit on recursion would mean little if garbage could double it.
    Frugal,
}

/// Why a collection is due.
pub(crate) enum Timing {
    Usual,
    /// Only stress made it so.
    Early,
}

/// Where a size class finds its next run.
#[derive(Default)]
struct Supply {
    current: Option<Page>,
    /// Pages that the last collection left partly free.
    partial: Vec<Page>,
}

pub(crate) struct Heap {
    runs: [Run; SizeClass::COUNT],
    supplies: RefCell<[Supply; SizeClass::COUNT]>,
    pool: RefCell<PagePool>,
    /// Objects too big for a cell, with their sizes.
    large: RefCell<Vec<(NonNull<Header>, usize)>>,
    spare: RefCell<storage::SpareBlocks>,
    /// Objects that need work when they die. All others cost nothing to free.
    tracked: RefCell<Vec<NonNull<Header>>>,
    /// Boxed values that are known to be reachable and have not been traced.
    pub grey: RefCell<Vec<u64>>,
    allocated: Cell<usize>,
    budget: Cell<usize>,
    min_budget: Cell<usize>,
    live: Cell<usize>,
    pace: Cell<Pace>,
    limit: Cell<usize>,
    due: Cell<bool>,
    may_overdraw: Cell<bool>,
    /// Under stress, the bytes allocated since the last collection that was due without it.
    stressed: Cell<Option<usize>>,
    pub safepoint: Arc<Safepoint>,
}

impl Heap {
    pub fn install() {
        let heap = Heap {
            runs: std::array::from_fn(|_| Run::default()),
            supplies: RefCell::new(std::array::from_fn(|_| Supply::default())),
            pool: RefCell::default(),
            large: RefCell::default(),
            spare: RefCell::default(),
            tracked: RefCell::default(),
            grey: RefCell::default(),
            allocated: Cell::new(0),
            budget: Cell::new(DEFAULT_MIN_BUDGET),
            min_budget: Cell::new(DEFAULT_MIN_BUDGET),
            live: Cell::new(0),
            pace: Cell::new(Pace::Usual),
            limit: Cell::new(usize::MAX / 4),
            due: Cell::new(false),
            may_overdraw: Cell::new(false),
            stressed: Cell::new(None),
            safepoint: Arc::default(),
        };
        HEAP.set(Box::into_raw(Box::new(heap)));
    }

    pub fn installed() -> *const Self {
        HEAP.get()
    }

    /// # Safety
    /// `other` must be from `installed`, and not yet freed.
    pub unsafe fn switch_to(other: *const Self) {
        HEAP.set(other);
    }

    /// Frees the heap. Sweep it with nothing marked first, to release what is outside its pages.
    ///
    /// # Safety
    /// No object of this heap may be used afterwards.
    pub unsafe fn uninstall() {
        // SAFETY: the pointer came from `install`, and the caller is done with the heap.
        drop(unsafe { Box::from_raw(HEAP.replace(ptr::null()).cast_mut()) });
    }

    /// Allocates an object of `size` bytes and writes its flags. The rest is uninitialised,
    /// and must be filled in before the next safepoint.
    #[inline(always)]
    pub fn allocate<T>(&self, kind: Kind, size: usize) -> NonNull<T> {
        if size > MAX_CELL {
            return self.allocate_large(kind, size).cast();
        }
        let cell = self.allocate_cell(SizeClass::for_object(size));
        // SAFETY: every cell is 16-byte aligned and at least that long.
        unsafe { cell.cast::<u64>().write(kind as u64) };
        cell.cast()
    }

    #[inline(always)]
    fn allocate_cell(&self, class: SizeClass) -> NonNull<u8> {
        let run = self.run(class);
        let mut cell = run.cursor.get();
        if cell == run.limit.get() {
            cell = self.refill(class);
        }
        run.cursor.set(cell + class.size());
        // SAFETY: a run lies inside a mapped page.
        unsafe { NonNull::new_unchecked(cell as *mut u8) }
    }

    #[inline(always)]
    pub fn run(&self, class: SizeClass) -> &Run {
        &self.runs[class.index()]
    }

    /// Gives `class` a new run, and returns its first cell.
    #[cold]
    pub fn refill(&self, class: SizeClass) -> usize {
        let supply = &mut self.supplies.borrow_mut()[class.index()];
        let cells = loop {
            if let Some(cells) = supply.current.and_then(Page::next_run) {
                break cells;
            }
            supply.current = None;
            supply.current = Some(supply.partial.pop().unwrap_or_else(|| self.new_page(class)));
        };
        self.run(class).cursor.set(cells.start);
        self.run(class).limit.set(cells.end);
        self.add_pressure(cells.len());
        cells.start
    }

    /// Runs `work`, which cannot be unwound and allocates little, with no limit but the system's.
    #[inline]
    pub fn overdrawing<T>(&self, work: impl FnOnce() -> T) -> T {
        let outer = self.may_overdraw.replace(true);
        let result = work();
        self.may_overdraw.set(outer);
        result
    }

    /// Refuses an allocation, unless it may overdraw.
    #[cold]
    fn refuse_or_overdraw(&self) {
        if !self.may_overdraw.get() {
            out_of_memory();
        }
        self.safepoint.request(Request::Overdrawn);
    }

    /// The first failure draws on a reserve, and has the next safepoint raise the error.
    fn new_page(&self, class: SizeClass) -> Page {
        let mut pool = self.pool.borrow_mut();
        let within_limit = self.in_use() < self.hard_limit();
        if let Some(page) = within_limit.then(|| pool.take(class)).flatten() {
            return page;
        }
        self.safepoint.request(Request::OutOfMemory);
        pool.take_reserve(class).unwrap_or_else(|| {
            self.refuse_or_overdraw();
            pool.take_regardless(class).unwrap_or_else(|| out_of_memory())
        })
    }

    #[cold]
    fn allocate_large(&self, kind: Kind, size: usize) -> NonNull<Header> {
        let offset = Self::large_offset(kind);
        let block = self.reallocate(ptr::null_mut(), 0, size.saturating_add(offset));
        // SAFETY: the block has room for the offset.
        let object = unsafe { block.add(offset) }.cast::<Header>();
        // SAFETY: the block is fresh and larger than a header.
        unsafe { object.cast::<u64>().write(kind as u64 | u64::from(Header::LARGE)) };
        self.large.borrow_mut().push((object, size));
        object
    }

    /// A large object sits 8 bytes off the alignment of cells, so that marking can tell from an
    /// address which it is. An abstract value's payload needs the alignment more.
    fn large_offset(kind: Kind) -> usize {
        if kind == Kind::Abstract { 0 } else { 8 }
    }

    /// Has the sweep release `object` once it is dead.
    pub fn track(&self, object: &Header) {
        if !object.has(Header::TRACKED | Header::UNMANAGED) {
            object.set(Header::TRACKED);
            self.tracked.borrow_mut().push(object.into());
        }
    }

    /// Counts `bytes` toward the next collection.
    #[inline]
    pub fn add_pressure(&self, bytes: usize) {
        self.allocated.set(self.allocated.get().saturating_add(bytes));
        if self.allocated.get() >= self.budget.get() {
            self.request_collection();
        }
    }

    /// The objects that own something outside the pages, oldest first.
    pub fn tracked_objects(&self) -> Vec<NonNull<Header>> {
        self.tracked.borrow().clone()
    }

    pub fn request_collection(&self) {
        if !self.due.replace(true) {
            self.safepoint.request(Request::Collect);
        }
    }

    #[inline(always)]
    pub fn collection_is_due(&self) -> bool {
        self.due.get()
    }

    /// Drops the pending request. The next allocation past the budget renews it.
    pub fn postpone_collection(&self) {
        self.due.set(false);
        self.safepoint.clear(Request::Collect);
    }

    /// Bytes that survived the last collection.
    pub fn live_bytes(&self) -> usize {
        self.live.get()
    }

    /// Bytes that are live, or have been allocated since the last collection.
    pub fn in_use(&self) -> usize {
        self.live.get().saturating_add(self.allocated.get())
    }

    /// Garbage counts until it is collected, so allocation is refused only well past the limit.
    fn hard_limit(&self) -> usize {
        2 * self.limit.get()
    }

    /// Whether the system had memory to spare at the last collection.
    pub fn has_reserve(&self) -> bool {
        self.pool.borrow().reserve.is_some()
    }

    pub fn is_over_limit(&self) -> bool {
        self.live.get() > self.limit.get()
    }

    /// Caps the live heap at `bytes`.
    pub fn set_limit(&self, bytes: usize) {
        self.limit.set(bytes.min(usize::MAX / 4));
        self.plan_next_collection();
    }

    /// Sets the least number of bytes allocated between two collections.
    pub fn set_min_budget(&self, bytes: usize) {
        self.min_budget.set(bytes);
        self.plan_next_collection();
    }

    /// Collects every few pages from now on and poisons what dies, to expose values that were not
    /// kept alive.
    pub fn stress(&self) {
        self.stressed.set(Some(0));
        self.plan_next_collection();
    }

    /// Counts the coming collection toward the usual schedule, and says whether it is part of it.
    pub fn note_planned_collection(&self) -> Timing {
        let Some(earlier) = self.stressed.get() else { return Timing::Usual };
        let unused: usize = self.runs.iter().map(|run| run.limit.get() - run.cursor.get()).sum();
        let allocated = earlier.saturating_add(self.allocated.get().saturating_sub(unused));
        let early = allocated < self.usual_budget();
        self.stressed.set(Some(if early { allocated } else { 0 }));
        if early { Timing::Early } else { Timing::Usual }
    }

    fn plan_next_collection(&self) {
        let stressed = self.stressed.get().map_or(usize::MAX, |_| self.live.get() / 8);
        self.budget.set(self.usual_budget().min(stressed));
    }

    /// Letting the heap double keeps the cost of marking proportional to allocation. A small one
    /// may grow further, which costs little memory and saves most of its collections.
    fn usual_budget(&self) -> usize {
        let (live, limit) = (self.live.get(), self.limit.get());
        let room = limit.saturating_sub(live).max(limit / 8);
        let doubling = live + SMALL_HEAP_ALLOWANCE.min(3 * live);
        let growth = match self.pace.get() {
            Pace::Usual => doubling,
            Pace::Frugal => doubling.min(MIN_FRUGAL_BUDGET.max(live / 8)),
        };
        growth.max(self.min_budget.get()).min(room)
    }
}
