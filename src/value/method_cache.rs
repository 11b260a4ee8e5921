//! Remembers in which bucket the search for an inherited method ends, by its name and the prototype
//! where the search starts.
//!
//! Each table that a search passes is flagged. Adding a key to one, removing a key or giving it another
//! prototype empties the whole cache. Replacing a method does not, since its bucket stays.

use std::cell::{Cell, RefCell};
use std::ptr;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Bucket, Keyword, MAX_PROTO_DEPTH, Table, Value};
use crate::tuning::heap as tuning;

/// Compiled code reads these.
#[repr(C)]
pub(crate) struct CachedMethod {
    pub prototype: Cell<usize>,
    pub bucket: Cell<*const Bucket>,
}

impl CachedMethod {
    /// The bits of a prototype's address that are the offset of its entry in a row.
    pub const OFFSET_MASK: usize = (ROW_LENGTH - 1) * size_of::<Self>();
    /// If that entry is taken, the one whose offset differs in this bit is used.
    pub const SECOND_CHOICE: usize = size_of::<Self>();
    /// Neither a table's address nor the lack of a prototype.
    const VACANT: usize = 1;

    fn vacant() -> Self {
        Self { prototype: Cell::new(Self::VACANT), bucket: Cell::new(ptr::null()) }
    }

    fn is_vacant(&self) -> bool {
        self.prototype.get() == Self::VACANT
    }
}

const ROW_LENGTH: usize = 64;

/// What is known of one name.
struct Row {
    entries: [CachedMethod; ROW_LENGTH],
    misses: Cell<usize>,
}

impl Row {
    fn new() -> Rc<Self> {
        let entries = std::array::from_fn(|_| CachedMethod::vacant());
        Rc::new(Self { entries, misses: Cell::new(0) })
    }

    fn is_abandoned(&self) -> bool {
        self.misses.get() > tuning::max_method_misses()
    }
}

/// Nothing is kept alive by being here.
#[derive(Default)]
pub(crate) struct MethodCache {
    rows: RefCell<FxHashMap<usize, Rc<Row>>>,
    filled: RefCell<Vec<(Rc<Row>, usize)>>,
}

impl MethodCache {
    /// The address of the entries for `name`, unless it is not worth caching. They last as long as the name.
    pub fn entries_for(&self, name: Keyword) -> Option<usize> {
        let mut rows = self.rows.borrow_mut();
        let row = rows.entry(name.header.address()).or_insert_with(Row::new);
        (!row.is_abandoned()).then(|| row.entries.as_ptr().expose_provenance())
    }

    pub(super) fn drop_row(&self, name: Keyword) {
        self.rows.borrow_mut().remove(&name.header.address());
    }

    /// Finds and remembers what the heirs of `prototype` inherit as `name`, if that is worth caching.
    pub fn fill(&self, prototype: Table, name: Keyword) -> Option<Value> {
        let rows = self.rows.borrow();
        let row = rows.get(&name.header.address()).filter(|row| !row.is_abandoned())?;
        row.misses.update(|misses| misses + 1);
        let bucket = prototype.flag_up_to(name)?;
        let offset = prototype.header.address() & CachedMethod::OFFSET_MASK;
        let [first, second] = [offset, offset ^ CachedMethod::SECOND_CHOICE]
            .map(|offset| offset / size_of::<CachedMethod>());
        let index = if row.entries[first].is_vacant() { first } else { second };
        if row.entries[index].is_vacant() {
            self.filled.borrow_mut().push((Rc::clone(row), index));
        }
        row.entries[index].prototype.set(prototype.header.address());
        row.entries[index].bucket.set(bucket);
        Some(bucket.value.get())
    }

    pub fn empty(&self) {
        for (row, index) in self.filled.borrow_mut().drain(..) {
            row.entries[index].prototype.set(CachedMethod::VACANT);
        }
    }

    /// Must precede every collection.
    pub fn forget(&self) {
        self.empty();
        let rows = self.rows.borrow();
        rows.values().filter(|row| !row.is_abandoned()).for_each(|row| row.misses.set(0));
    }
}

impl Table {
    /// The header flag of a table on which the method cache may depend.
    pub const WAS_SEARCHED: u32 = 0x10_0000;

    /// The bucket of `name` in the chain that an heir's search goes on to.
    fn flag_up_to(&self, name: Keyword) -> Option<&Bucket> {
        let chain = std::iter::successors(Some(*self), |table| table.proto.get());
        chain.take(MAX_PROTO_DEPTH - 1).find_map(|table| {
            table.header.set(Self::WAS_SEARCHED);
            let bucket = table.may_have(name).then(|| table.buckets().find_keyword(name));
            // SAFETY: a table keeps its prototypes alive.
            bucket.filter(|bucket| bucket.is_occupied()).map(|it| unsafe { super::unbind(it) })
        })
    }
}
