//! The non-moving heap: one per thread, of size-class pages plus `malloc` for what is large.
//!
//! Allocation never collects. It asks for a collection at the next safepoint, so native code
//! need not root its temporaries. This layer knows nothing of what objects contain; the VM
//! marks them, and decides when.

mod accounting;
pub(crate) mod arena;
mod budget;
mod changes;
mod header;
mod headroom;
mod huge_pages;
mod marks;
mod page;
mod pool;
mod safepoint;
mod size_class;
mod spare_blocks;
mod storage;
mod sweep;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, VecDeque};
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::tuning::heap as tuning;
pub(crate) use accounting::Allocation;
pub(crate) use budget::Budget;
pub(crate) use changes::Cursor;
pub(crate) use header::{Header, Kind};
pub(crate) use headroom::{MARK_LIST_GROWTH_DIVISOR, MAX_QUEUED_REFERENCES, spare_address_space};
pub(crate) use marks::Mark;
use page::{Gap, PAGE, Page};
use pool::PagePool;
pub(crate) use safepoint::{Request, Safepoint};
pub(crate) use size_class::{GRANULE, MAX_CELL, SizeClass};
pub(crate) use sweep::{Nursery, Promotion};

thread_local! {
    static HEAP: Cell<*const Heap> = const { Cell::new(ptr::null()) };
}

/// This thread's heap.
#[inline(always)]
pub(crate) fn heap() -> &'static Heap {
    // SAFETY: the pointer is null or from `install`, and whoever frees it ends all its uses.
    unsafe { HEAP.get().as_ref() }.unwrap_or_else(|| no_vm())
}

#[cold]
#[inline(never)]
pub(crate) fn no_vm() -> ! {
    panic!("this thread has no VM")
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
    /// The gap that it is part of.
    gap: Cell<Gap>,
}

/// Where a size class finds its next run.
#[derive(Default)]
struct Supply {
    current: Option<Page>,
    /// Pages that the last collection left partly free.
    partial: VecDeque<Page>,
}

impl Supply {
    /// A sparse page that now serves `class`, if this has more than a young generation could fill.
    fn spare_page(&mut self, class: SizeClass) -> Option<Page> {
        const PLENTY: usize = 32;
        const TRIES: usize = 8;
        (0..if self.partial.len() > PLENTY { TRIES } else { 0 }).find_map(|_| {
            let page = self.partial.pop_front()?;
            let taken = (page.counted.get() <= PAGE / 6).then(|| page.reformat(class)).flatten();
            self.partial.extend(taken.is_none().then_some(page));
            taken
        })
    }
}

static COUNT: AtomicUsize = AtomicUsize::new(0);

pub(crate) struct Heap {
    runs: [Run; SizeClass::COUNT],
    supplies: RefCell<[Supply; SizeClass::COUNT]>,
    pool: RefCell<PagePool>,
    /// The pages that have been allocated from since the last collection.
    nursery: RefCell<Vec<Page>>,
    large: RefCell<sweep::Large>,
    /// The storage of each container that is [`Header::ON_C_STACK`], with that container's address.
    on_c_stack: RefCell<BTreeMap<*mut u8, usize>>,
    /// Objects that need work when they die. All others cost nothing to free.
    tracked: RefCell<sweep::Register>,
    /// Boxed values that are known to be reachable and have not been traced.
    pub grey: RefCell<Vec<u64>>,
    pub changes: changes::Changes,
    /// What [`Header::is_marked`] goes by.
    pub deciding_mark: Cell<Mark>,
    /// While the old heap is being swept, the mark that an object needs to survive.
    sweeping: Cell<Option<Mark>>,
    /// Counts those sweeps.
    sweep: Cell<u32>,
    next_chunk: Cell<usize>,
    /// Bytes since the last collection, and how many make the next one due.
    allocated: Cell<usize>,
    budget: Cell<usize>,
    old_in_pages: Cell<usize>,
    /// What old objects hold from `malloc`. It is exact only when the old heap has been marked.
    outside_pages: Cell<usize>,
    /// The bytes of large blocks that `malloc` has been given back, and not asked for again.
    idle_malloc: Cell<usize>,
    limit: Cell<usize>,
    due: Cell<bool>,
    spare_blocks: spare_blocks::SpareBlocks,
    may_overdraw: Cell<bool>,
    longest_run: Cell<usize>,
    poisons: Cell<bool>,
    /// Whether the containers that ask for storage may belong to other heaps.
    serves_others: Cell<bool>,
    pub safepoint: Arc<Safepoint>,
    /// Hears of allocation, for a profiler. It must not use the heap.
    pub watcher: Cell<Option<accounting::Watcher>>,
}

impl Heap {
    pub fn install() {
        let heap = Heap {
            runs: std::array::from_fn(|_| Run::default()),
            supplies: RefCell::new(std::array::from_fn(|_| Supply::default())),
            pool: RefCell::default(),
            nursery: RefCell::default(),
            large: RefCell::default(),
            on_c_stack: RefCell::default(),
            tracked: RefCell::default(),
            grey: RefCell::default(),
            changes: changes::Changes::default(),
            deciding_mark: Cell::default(),
            sweeping: Cell::new(None),
            sweep: Cell::new(0),
            next_chunk: Cell::new(0),
            allocated: Cell::new(0),
            budget: Cell::new(usize::MAX),
            old_in_pages: Cell::new(0),
            outside_pages: Cell::new(0),
            idle_malloc: Cell::new(0),
            limit: Cell::new(usize::MAX / 4),
            due: Cell::new(false),
            spare_blocks: Default::default(),
            may_overdraw: Cell::new(false),
            longest_run: Cell::new(tuning::longest_run()),
            poisons: Cell::new(false),
            serves_others: Cell::new(false),
            safepoint: Arc::default(),
            watcher: Cell::new(None),
        };
        HEAP.set(Box::into_raw(Box::new(heap)));
        COUNT.fetch_add(1, Relaxed);
    }

    /// How many heaps the process has.
    pub fn count() -> usize {
        COUNT.load(Relaxed).max(1)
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
        COUNT.fetch_sub(1, Relaxed);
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
            std::hint::cold_path();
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
    #[inline(never)]
    pub fn refill(&self, class: SizeClass) -> usize {
        let (run, longest) = (self.run(class), self.longest_run.get());
        let (start, gap) = match run.gap.get() {
            gap if run.limit.get() < gap.end => (run.limit.get(), gap),
            Gap { next: 0, .. } => self.first_gap_of_another_page(class),
            // SAFETY: `link_gaps` wrote the gap there, and that cell has not been handed out.
            Gap { next, .. } => (next, unsafe { (next as *const Gap).read() }),
        };
        let mut length = gap.end - start;
        if length > longest {
            length = (longest as u32).next_multiple_of(class.size() as u32) as usize;
        }
        run.cursor.set(start);
        run.limit.set(start + length);
        run.gap.set(gap);
        self.add_pressure(length);
        self.announce(Allocation::of_cell(class, start), length);
        start
    }

    #[cold]
    fn first_gap_of_another_page(&self, class: SizeClass) -> (usize, Gap) {
        if self.pool.borrow_mut().has_just_started_up() {
            // The rest of these pages would be faulted in bit by bit.
            self.close_runs();
        }
        let supplies = &mut *self.supplies.borrow_mut();
        let page = supplies[class.index()].partial.pop_back().or_else(|| {
            let must_grow = self.pool.borrow().free.is_empty() && tuning::mixed_pages();
            supplies.iter_mut().filter(|_| must_grow).find_map(|other| other.spare_page(class))
        });
        let page = page.unwrap_or_else(|| self.new_page().format(class, self.sweep.get()));
        self.nursery.borrow_mut().push(page);
        supplies[class.index()].current = Some(page);
        page.link_gaps(class)
    }

    /// Runs `work`, which cannot be unwound and allocates little, with no limit but the system's.
    #[inline]
    pub fn overdrawing<T>(&self, work: impl FnOnce() -> T) -> T {
        let outer = self.may_overdraw.replace(true);
        let result = work();
        self.may_overdraw.set(outer);
        result
    }

    /// Whether this is outside all work that is [overdrawing](Self::overdrawing).
    pub fn may_unwind(&self) -> bool {
        !self.may_overdraw.get()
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
    fn new_page(&self) -> Page {
        let mut pool = self.pool.borrow_mut();
        let within_limit = self.in_use() < self.hard_limit();
        if let Some(page) = within_limit.then(|| pool.take()).flatten() {
            return page;
        }
        self.safepoint.request(Request::OutOfMemory);
        pool.take_reserve().unwrap_or_else(|| {
            self.refuse_or_overdraw();
            pool.take_regardless().unwrap_or_else(|| out_of_memory())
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
        let large = &mut *self.large.borrow_mut();
        large.sizes.insert(object.addr().get(), size);
        large.young.insert(object.addr().get());
        large.register.young.push(object);
        self.announce(Allocation::Object(object), size);
        object
    }

    /// A large object sits 8 bytes off the alignment of cells, so that marking can tell from an
    /// address which it is. An abstract value's payload needs the alignment more.
    fn large_offset(kind: Kind) -> usize {
        if kind == Kind::Abstract { 0 } else { 8 }
    }

    /// Whether the small object at `address` is this heap's, and not just a part of one that is.
    pub fn contains(&self, address: usize) -> bool {
        self.pool.borrow().page_at(address).is_some_and(|page| page.has_cell_at(address))
    }

    /// Has the sweep release `object` once it is dead.
    pub fn track(&self, object: &Header) {
        let is_own = || !self.serves_others.get() || self.contains(object.address());
        if !object.has(Header::TRACKED | Header::UNMANAGED) && is_own() {
            object.set(Header::TRACKED);
            self.tracked.borrow_mut().young.push(object.into());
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
        self.tracked.borrow().objects(self.sweeping.get().unwrap_or_default())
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

    /// Where compiled code reads [`Self::collection_is_due`].
    pub fn due_flag(&self) -> *const bool {
        self.due.as_ptr()
    }

    /// Drops the pending request. The next allocation past the budget renews it.
    pub fn postpone_collection(&self) {
        self.due.set(false);
        self.safepoint.clear(Request::Collect);
    }

    /// Makes a collection due once `bytes` have been allocated since the last.
    pub fn set_budget(&self, bytes: usize) {
        self.budget.set(bytes);
    }

    /// Puts off the next collection by `bytes`.
    pub fn extend_budget(&self, bytes: usize) {
        self.budget.update(|budget| budget.saturating_add(bytes));
    }

    /// What has been allocated since the collection fell due.
    pub fn overdue_bytes(&self) -> usize {
        self.allocated.get().saturating_sub(self.budget.get())
    }

    pub fn is_half_due(&self) -> bool {
        self.allocated.get() > self.budget.get() / 2
    }

    /// Bytes allocated since the last collection.
    pub fn allocated_bytes(&self) -> usize {
        let unused: usize = self.runs.iter().map(|run| run.limit.get() - run.cursor.get()).sum();
        self.allocated.get().saturating_sub(unused)
    }

    /// Bytes that have survived a collection, some of which may have died since.
    pub fn old_bytes(&self) -> usize {
        self.old_in_pages.get() + self.large.borrow().old_bytes + self.outside_pages.get()
    }

    /// Counts what objects that have just become old hold from `malloc`.
    pub fn add_old_storage(&self, bytes: usize) {
        self.outside_pages.set(self.outside_pages.get() + bytes);
    }

    /// Bytes that are old, or have been allocated since the last collection.
    pub fn in_use(&self) -> usize {
        self.old_bytes().saturating_add(self.allocated.get())
    }

    /// Garbage counts until it is collected, so allocation is refused only well past the limit.
    fn hard_limit(&self) -> usize {
        2 * self.limit.get()
    }

    /// Whether the system had memory to spare at the last collection.
    pub fn has_reserve(&self) -> bool {
        self.pool.borrow().has_reserve()
    }

    /// The most bytes that may be live.
    pub fn limit(&self) -> usize {
        self.limit.get()
    }

    pub fn set_limit(&self, bytes: usize) {
        self.limit.set(bytes.min(usize::MAX / 4));
    }

    /// Poisons what dies from now on, to expose values that were not kept alive, and notices
    /// allocation every `bytes`.
    pub fn stress(&self, bytes: usize) {
        self.poisons.set(true);
        self.longest_run.set(bytes.clamp(1, tuning::longest_run()));
    }
}
