//! How a cycle finds what C has changed, where there are too many [unprotected](super::unprotected)
//! objects to scan in one pause.
//!
//! Each one that the cycle scans is filed under the pages that it lies on, which the system then watches.
//! Once all is marked, the objects on the pages that have been written are scanned again, in rounds,
//! until one round fits in a pause. Where the system cannot watch, the last pause scans them all.

use std::ops::Range;
use std::ptr::NonNull;
use std::sync::{LazyLock, Mutex, MutexGuard};

use rustc_hash::{FxHashMap, FxHashSet};

use super::mark::Marker;
use super::marks::Reaching;
use super::objects::{Changed, container_at, header, values_of};
use super::page_index::{PAGE, PageIndex};
use super::unprotected::work_of;
use crate::arch::prefetch;
use crate::heap::{Budget, Header, Mark};
use crate::sys::memory::WriteWatch;
use crate::tuning::heap as tuning;
use crate::value::{Table, TableHead, Value};
use crate::vm::vm;

/// The work of filing an object, of looking a page up, and of asking about a span.
const FILING_WORK: usize = 16;
const PAGE_WORK: usize = 4;
const SPAN_WORK: usize = 600;

/// One VM at a time may use it.
static WATCH: LazyLock<Mutex<Option<WriteWatch>>> = LazyLock::new(|| WriteWatch::open().into());

/// What the head of a container says.
#[derive(Clone, Copy, PartialEq)]
struct Extent {
    start: usize,
    length: usize,
    proto: Option<Table>,
}

impl Extent {
    fn of(container: NonNull<Header>) -> Self {
        // SAFETY: the values are not used.
        let values = unsafe { values_of(container) };
        let proto =
            container_at(container).and_then(Value::to::<Table>).and_then(|it| it.proto.get());
        Self { start: values.as_ptr().addr(), length: values.len(), proto }
    }

    /// Whether a write to one page is no reason to scan all of it.
    fn is_large(self) -> bool {
        self.length > PAGE / size_of::<Value>()
    }

    /// The same for two small containers only if their values lie on the same pages.
    fn summary(self) -> u64 {
        let first = self.start / PAGE;
        if self.length == 0 {
            return 0;
        }
        (first << 2 | (self.address_of(self.length).div_ceil(PAGE) - first).min(3)) as u64
    }

    fn address_of(self, index: usize) -> usize {
        self.start + index * size_of::<Value>()
    }

    /// The positions of the values on `page`, starting with a key.
    fn part_on(self, page: usize) -> Range<usize> {
        let index = |page: usize| (page * PAGE).saturating_sub(self.start) / size_of::<Value>();
        (index(page) & !1).min(self.length)..index(page + 1).next_multiple_of(2).min(self.length)
    }
}

#[derive(Default)]
pub(super) struct DirtyPages {
    watch: Option<MutexGuard<'static, Option<WriteWatch>>>,
    index: PageIndex,
    /// As each was when it was last scanned.
    large: FxHashMap<NonNull<Header>, Extent>,
    /// What is not a container may keep its values anywhere, so each round scans all of these.
    others: FxHashSet<NonNull<Header>>,
    /// The addresses that this round has yet to look at.
    pending: Vec<Range<usize>>,
    rounds: usize,
    /// Since the last round began.
    pub has_c_run: bool,
    /// About what it takes to scan all that has been filed.
    pub work: usize,
    /// Whether the latest pause went over its budget for C's sake.
    pub is_over_budget: bool,
}

impl DirtyPages {
    pub fn new() -> Self {
        let watch = tuning::write_watch()
            .then(|| WATCH.try_lock().ok())
            .flatten()
            .filter(|it| it.is_some());
        let entries = if watch.is_some() { 3 * vm().collector.unprotected.count() } else { 0 };
        Self { watch, index: PageIndex::with_capacity(entries), ..Self::default() }
    }

    /// Takes the objects that have been scanned in this pause, and that `are_new` to the cycle or else
    /// may have been filed. Gives the work that it took.
    pub fn file(&mut self, objects: &mut Vec<NonNull<Header>>, are_new: bool) -> usize {
        let work = objects.len() * FILING_WORK * if are_new { 1 } else { 8 };
        for object in objects.drain(..) {
            let head = object.addr().get()..object.addr().get() + size_of::<TableHead>();
            let is_new = match container_at(object) {
                None => self.others.insert(object),
                Some(_) if self.watch.is_none() => are_new,
                Some(_) => {
                    // It may have been scanned before it lost its protection.
                    let is_new = are_new || !self.is_filed(object, head.start / PAGE);
                    is_new
                        .then(|| self.file_under(head, object, Extent::of(object).summary(), true));
                    self.file_values(object, 0, is_new);
                    is_new
                }
            };
            self.work += if is_new { work_of(object) } else { 0 };
        }
        work
    }

    fn is_filed(&self, object: NonNull<Header>, page: usize) -> bool {
        self.index.objects_on(page).any(|(other, _)| other == object)
    }

    /// Files the values from position `first` on.
    fn file_values(&mut self, object: NonNull<Header>, first: usize, is_new: bool) {
        let extent = Extent::of(object);
        if extent.is_large() {
            self.large.insert(object, extent);
        }
        if first < extent.length {
            let addresses = extent.address_of(first)..extent.address_of(extent.length);
            self.file_under(addresses, object, extent.summary(), is_new);
        }
    }

    fn file_under(
        &mut self,
        addresses: Range<usize>,
        object: NonNull<Header>,
        note: u64,
        is_new: bool,
    ) {
        for page in addresses.start / PAGE..addresses.end.div_ceil(PAGE) {
            if (is_new || !self.is_filed(object, page))
                && let Some(added) = self.index.insert(page, object, note)
            {
                // A larger page of the system's may be shared with what has been filed before.
                let mut written = Vec::new();
                self.take_written(added.clone(), &mut written);
                written.retain(|range| range.start < added.start || range.end > added.end);
                self.pending.append(&mut written);
            }
        }
    }

    /// Spares the program a fault at its next write to each page.
    pub fn stop_watching(&self) {
        let watch = self.watch.as_deref().and_then(Option::as_ref);
        watch.inspect(|watch| self.index.spans().into_iter().for_each(|span| watch.forget(span)));
    }

    fn take_written(&mut self, range: Range<usize>, written: &mut Vec<Range<usize>>) {
        let watch = self.watch.as_deref().and_then(Option::as_ref);
        if watch.and_then(|watch| watch.take_written(range, written)).is_none() {
            self.watch = None;
        }
    }

    /// Follows the marking of all else. Has `marker` look again at what C may have changed, as `budget`
    /// allows, and says whether that is all of it up to now.
    pub fn catch_up(&mut self, marker: &mut Marker<Reaching>, budget: &mut Budget) -> bool {
        if self.rescan_pending(marker, budget) && std::mem::take(&mut self.has_c_run) {
            self.begin_round(marker, budget);
        }
        self.rescan_pending(marker, budget)
    }

    fn begin_round(&mut self, marker: &mut Marker<Reaching>, budget: &mut Budget) {
        let (spans, mut written) = (self.index.spans(), Vec::new());
        spans.iter().for_each(|span| self.take_written(span.clone(), &mut written));
        self.pending = written;
        let mut unwatched: Vec<_> = self.others.iter().copied().collect();
        if self.watch.is_none() {
            unwatched = vm().collector.unprotected.objects();
            unwatched.retain(|object| header(object).has_mark(Mark::Reached));
        }
        // C cannot write to a fiber's frames.
        let rescan = |marker: &mut Marker<_>| {
            unwatched
                .into_iter()
                .for_each(|object| marker.rescan(Changed { object, floor: usize::MAX }))
        };
        let work = spans.len() * SPAN_WORK + marker.measure(rescan);
        self.rounds += 1;
        self.is_over_budget = self.watch.is_none()
            || self.rounds > tuning::max_dirty_rounds()
            || work > tuning::pause_work() + spans.len() * SPAN_WORK;
        budget.extend(if self.is_over_budget { Budget::unlimited().left() } else { work });
        budget.spend(work);
    }

    fn rescan_pending(&mut self, marker: &mut Marker<Reaching>, budget: &mut Budget) -> bool {
        while let Some(range) = self.pending.pop_if(|_| !budget.is_spent()) {
            let page = range.start / PAGE;
            self.pending
                .extend(Some(range.start + PAGE..range.end).filter(|rest| !rest.is_empty()));
            let objects: Vec<_> = self.index.objects_on(page).collect();
            objects.iter().for_each(|(object, _)| prefetch(object.as_ptr()));
            let rescan =
                |marker: &mut _| objects.iter().for_each(|&it| self.rescan(it, page, marker));
            budget.spend(PAGE_WORK + objects.len() * FILING_WORK + marker.measure(rescan));
        }
        self.pending.is_empty()
    }

    fn rescan(
        &mut self,
        (object, note): (NonNull<Header>, u64),
        page: usize,
        marker: &mut Marker<Reaching>,
    ) {
        let now = Extent::of(object);
        let is_in_place = |then: &&Extent| Extent { length: then.length, ..now } == **then;
        match now.is_large().then(|| self.large.get(&object)).flatten().filter(is_in_place) {
            Some(&then) => {
                marker.rescan_part(object, now.part_on(page));
                if now != then {
                    marker.rescan_part(object, then.length & !1..now.length);
                    self.file_values(object, then.length, false);
                }
            }
            None => {
                marker.rescan(Changed::whole(object));
                if now.is_large() {
                    self.large.insert(object, now);
                } else if !self.large.is_empty() {
                    self.large.remove(&object);
                }
                // Mostly it is still where it was filed.
                let has_moved = now.is_large() || now.summary() != note;
                marker.rescanned_unprotected.pop_if(|last| *last == object && !has_moved);
            }
        }
    }
}
