//! Objects, filed under the pages of memory that they lie on.

use std::ops::Range;
use std::ptr::NonNull;

use rustc_hash::FxHashMap;

use crate::heap::Header;

/// The system's pages are multiples of this.
pub(super) const PAGE: usize = 4096;
const PAGES_PER_SPAN: usize = 512;

/// Each page has a linked list in one array, so that filing touches little and dropping is quick.
#[derive(Default)]
pub(super) struct PageIndex {
    spans: FxHashMap<usize, Span>,
    entries: Vec<Entry>,
}

#[repr(C, packed(4))]
#[derive(Clone, Copy)]
struct Entry {
    object: NonNull<Header>,
    note: u64,
    /// The position, plus one, of the entry before it on its page.
    link: u32,
}

struct Span {
    /// From the lowest page that has an object to the end of the highest.
    used: Range<usize>,
    links: Box<[u32; PAGES_PER_SPAN]>,
}

impl PageIndex {
    pub fn with_capacity(entries: usize) -> Self {
        Self { entries: Vec::with_capacity(entries), ..Self::default() }
    }

    /// Files `object` with a `note`. Gives the addresses that this adds to the [`spans`](Self::spans), if any.
    pub fn insert(
        &mut self,
        page: usize,
        object: NonNull<Header>,
        note: u64,
    ) -> Option<Range<usize>> {
        let (start, end) = (page * PAGE, (page + 1) * PAGE);
        let new = || Span { used: start..start, links: Box::new([0; _]) };
        let Span { used, links } = self.spans.entry(page / PAGES_PER_SPAN).or_insert_with(new);
        let link = &mut links[page % PAGES_PER_SPAN];
        self.entries.push(Entry { object, note, link: *link });
        *link = self.entries.len() as u32;
        let before = std::mem::replace(used, used.start.min(start)..used.end.max(end));
        [start..before.start, before.end..end].into_iter().find(|added| !added.is_empty())
    }

    pub fn objects_on(&self, page: usize) -> impl Iterator<Item = (NonNull<Header>, u64)> {
        let span = self.spans.get(&(page / PAGES_PER_SPAN));
        let entry = |link: u32| self.entries.get((link as usize).checked_sub(1)?);
        let last = span.and_then(|span| entry(span.links[page % PAGES_PER_SPAN]));
        std::iter::successors(last, move |last| entry(last.link)).map(|it| (it.object, it.note))
    }

    /// A few ranges of addresses that cover every page with an object.
    pub fn spans(&self) -> Vec<Range<usize>> {
        self.spans.values().map(|span| span.used.clone()).collect()
    }
}
