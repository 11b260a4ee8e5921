//! Marking: what each kind of object refers to.

mod pieces;

use std::ops::Range;
use std::ptr::NonNull;

use super::super::Fiber;
use super::marks::Marks;
use super::objects::{Changed, header, values_of};
use super::weak::Weak;
use crate::arch::prefetch;
use crate::bytecode::{Env, FuncDef, Function};
use crate::heap::{Budget, Header, Kind, MARK_LIST_GROWTH_DIVISOR, MAX_QUEUED_REFERENCES, heap};
use crate::value::{
    Abstract, Array, Buffer, Struct, Table, Tuple, TypeSet, Value, for_each_entry, unbind,
};

/// Work is counted in values looked at. Fetching an object costs about this many.
const OBJECT_WORK: usize = 8;
/// A slice scans no more of one container at a time.
pub(in crate::vm) const PIECE: usize = 2048;

#[derive(Default)]
pub(super) struct Marker<M: Marks> {
    marks: M,
    pub weak: Weak,
    /// Whether it takes the frames that have been scanned before to be unchanged.
    is_minor: bool,
    /// Reachable objects that have not been looked at. Some may turn out to be marked already. It is
    /// empty between pauses, since C may free a container of its own making at any time.
    unscanned: Vec<NonNull<Header>>,
    /// Those that are marked and have not been scanned. What did not fit there is listed here, once.
    marked: Vec<NonNull<Header>>,
    /// The containers and definitions met that have references which keep nothing alive.
    pub with_weak_references: Vec<NonNull<Header>>,
    pub met_weak_container: bool,
    /// The fibers that a minor collection has scanned, with how far down they had changed.
    pub scanned_fibers: Vec<Changed>,
    /// The objects scanned that C may write to. A cycle lists apart those that it had scanned before.
    pub unprotected: Vec<NonNull<Header>>,
    pub rescanned_unprotected: Vec<NonNull<Header>>,
    /// The size of what the objects marked so far hold from `malloc`.
    pub outside_pages: usize,
    work: usize,
}

impl<M: Marks> Marker<M> {
    pub fn new(weak: Weak) -> Self {
        Self { weak, ..Self::default() }
    }

    pub fn minor() -> Self {
        Self { is_minor: true, ..Self::new(Weak::Keep) }
    }

    pub fn with_marks(marks: M, weak: Weak) -> Self {
        Self { marks, ..Self::new(weak) }
    }

    pub fn add(&mut self, objects: &[NonNull<Header>]) {
        objects.iter().for_each(|&object| self.visit_object(header(&object)));
    }

    /// Adds objects that have been marked elsewhere.
    pub fn add_marked(&mut self, objects: &mut Vec<NonNull<Header>>) {
        self.marked.append(objects);
    }

    /// Has `add` give this marker more to look at, and says how much work that was.
    pub fn measure(&mut self, add: impl FnOnce(&mut Self)) -> usize {
        let before = self.work_with_queue();
        add(self);
        self.take_grey();
        self.work_with_queue() - before
    }

    /// The work so far, and that of marking what is queued.
    #[inline(always)]
    fn work_with_queue(&self) -> usize {
        self.work + OBJECT_WORK * self.unscanned.len()
    }

    /// Looks again at an object that has been scanned before, or begins to if it is large.
    pub fn rescan(&mut self, Changed { object, floor }: Changed) {
        let counted = self.outside_pages;
        self.scan(object, floor);
        if !M::PROMOTES {
            self.rescanned_unprotected.extend(self.unprotected.pop_if(|last| *last == object));
        }
        self.outside_pages = counted;
        self.work += OBJECT_WORK;
    }

    /// As `rescan`, for all of the object at once.
    pub fn rescan_now(&mut self, object: NonNull<Header>) {
        let pending = heap().changes.scanning.borrow().len();
        self.rescan(Changed::whole(object));
        while heap().changes.scanning.borrow().len() > pending {
            self.scan_piece();
        }
    }

    /// As `rescan`, for the values at `part` of a container.
    pub fn rescan_part(&mut self, container: NonNull<Header>, part: Range<usize>) {
        // SAFETY: marking changes no container.
        let values = unsafe { values_of(container) };
        match (header(&container).has(Header::WEAK_KEYS | Header::WEAK_VALUES), values.get(part)) {
            (true, Some(part)) => self.scan_unusual(container, part, false),
            (_, part) => self.visit_all(part.unwrap_or_default()),
        }
    }

    /// Marks everything that is reachable from what has been added, and from the heap's grey list.
    pub fn finish(&mut self) {
        self.work(&mut Budget::unlimited());
    }

    /// Marks for as long as `budget` lasts, and says whether there is nothing left to do. The budget has
    /// paid for what is queued already.
    pub fn work(&mut self, budget: &mut Budget) -> bool {
        let before = self.work_with_queue();
        let limit = before + budget.left();
        let is_done = loop {
            self.take_grey();
            if self.work_with_queue() >= limit {
                self.mark_queued();
                break self.marked.is_empty() && self.next_cursor().is_none();
            } else if !self.unscanned.is_empty() {
                self.scan_queued(limit);
            } else if let Some(object) = self.marked.pop() {
                self.scan_new(object);
            } else if !self.scan_piece() {
                break true;
            }
        };
        budget.spend(self.work - before);
        is_done
    }

    /// Marks what is queued, and leaves it to be scanned later.
    pub fn mark_queued(&mut self) {
        self.take_grey();
        while let Some(object) = self.unscanned.pop() {
            self.work += OBJECT_WORK;
            self.unscanned.iter().nth_back(8).inspect(|later| prefetch(later.as_ptr()));
            if header(&object).has(Header::UNMANAGED) {
                self.marks.mark(header(&object)).then(|| self.scan_new(object));
                self.take_grey();
            } else {
                self.mark_for_later(header(&object));
            }
        }
    }

    /// Takes what roots and `trace` hooks have reported.
    fn take_grey(&mut self) {
        let grey = &mut *heap().grey.borrow_mut();
        self.work += grey.len();
        // SAFETY: the list holds the bits of reachable values.
        grey.drain(..).for_each(|bits| self.visit(unsafe { Value::from_bits(bits) }));
    }

    /// Objects wait in a short queue between being fetched and being scanned, so that several
    /// cache misses are under way at once. So do elements that lie apart from their container.
    fn scan_queued(&mut self, limit: usize) {
        const DEPTH: usize = 8;
        let mut fetching = [None; DEPTH];
        let mut elements: [(&[Value], bool); DEPTH / 2] = Default::default();
        let (mut turn, mut idle, mut deferred) = (0, 0, 0);
        while idle <= DEPTH {
            let is_spent = self.work_with_queue() >= limit;
            let next = if is_spent { None } else { self.unscanned.pop() };
            next.inspect(|object| {
                self.work += OBJECT_WORK;
                prefetch(object.as_ptr());
                prefetch(object.as_ptr().wrapping_byte_add(64));
                // An object's parts were mostly made just before it.
                prefetch(object.as_ptr().wrapping_byte_sub(256));
            });
            idle = if next.is_some() { 0 } else { idle + 1 };
            if let Some(object) = std::mem::replace(&mut fetching[turn % DEPTH], next) {
                if is_spent {
                    self.unscanned.push(object);
                    self.work -= OBJECT_WORK;
                } else if self.marks.mark(header(&object)) {
                    // SAFETY: marking changes no container.
                    let values = unsafe { self.scan_head(object, 0) };
                    let are_buckets = matches!(header(&object).kind(), Kind::Table | Kind::Struct);
                    let mut due = (values, are_buckets);
                    let distance = values.as_ptr().addr().wrapping_sub(object.addr().get());
                    if distance > 64 && (1..=PIECE / DEPTH).contains(&values.len()) {
                        values.iter().step_by(8).take(8).for_each(|value| prefetch(value));
                        std::mem::swap(&mut due, &mut elements[deferred % (DEPTH / 2)]);
                        deferred += 1;
                    }
                    self.visit_elements(due);
                }
            }
            turn += 1;
        }
        elements.into_iter().for_each(|due| self.visit_elements(due));
    }

    #[inline(always)]
    fn visit_elements(&mut self, (values, are_buckets): (&[Value], bool)) {
        if !are_buckets {
            return self.visit_all(values);
        }
        self.work += values.len();
        for_each_entry(
            values,
            #[inline(always)]
            |[key, value]| {
                self.visit(key);
                self.visit(value);
            },
        );
    }

    #[inline(always)]
    fn visit(&mut self, value: Value) {
        if !value.may_be_reference() {
            return;
        }
        match value.header() {
            Some(header) if value.is_in(TypeSet::STRINGLIKE) => self.marks.mark_leaf(header),
            Some(header) => self.visit_object(header),
            None => {}
        }
    }

    #[inline(always)]
    fn visit_object(&mut self, header: &Header) {
        if self.unscanned.len() < MAX_QUEUED_REFERENCES {
            self.unscanned.push(header.into());
        } else {
            self.work += OBJECT_WORK;
            self.mark_for_later(header);
        }
    }

    #[inline(always)]
    fn mark_for_later(&mut self, header: &Header) {
        if self.marks.mark(header) {
            if self.marked.len() == self.marked.capacity() {
                self.marked.reserve_exact(PIECE + self.marked.len() / MARK_LIST_GROWTH_DIVISOR);
            }
            self.marked.push(header.into());
        }
    }

    #[inline(always)]
    fn visit_all(&mut self, values: &[Value]) {
        self.work += values.len();
        for &value in values {
            self.visit(value);
        }
    }

    #[inline(always)]
    fn keep_storage<T>(&mut self, owner: &Header, data: *mut T, capacity: u32) {
        if owner.has(Header::STORAGE_CELL) {
            self.marks.mark_storage(data as usize);
        } else if owner.has(Header::STORAGE_MALLOC) {
            self.outside_pages += capacity as usize * size_of::<T>();
        }
    }

    #[inline(never)]
    fn scan_new(&mut self, object: NonNull<Header>) {
        self.work += OBJECT_WORK;
        self.scan(object, 0);
    }

    #[inline(always)]
    fn scan(&mut self, object: NonNull<Header>, floor: usize) {
        // SAFETY: marking changes no container.
        let values = unsafe { self.scan_head(object, floor) };
        self.visit_all(values);
    }

    /// Gives the values of `object` that are left to visit.
    ///
    /// # Safety
    /// As for [`values_of`].
    #[inline(always)]
    unsafe fn scan_head<'a>(&mut self, object: NonNull<Header>, floor: usize) -> &'a [Value] {
        let (header, may_slice) = (header(&object), M::SLICED.is_some());
        // SAFETY: the kind of each object says what it is.
        let values = unsafe {
            match header.kind() {
                Kind::Tuple => unbind(Tuple::from_head(object.cast()).as_slice()),
                Kind::Struct => {
                    let record = Struct::from_head(object.cast());
                    self.visit(record.proto().into());
                    unbind(record.as_values())
                }
                Kind::Array => {
                    let array = Array::from_head(object.cast());
                    let (storage, capacity) = array.storage();
                    self.keep_storage(header, storage, capacity as u32);
                    array.as_slice().release()
                }
                Kind::Table => {
                    let table = Table::from_head(object.cast());
                    self.keep_storage(header, table.data.get(), table.capacity.get());
                    table.proto.get().inspect(|proto| self.visit_object(&proto.header));
                    unbind(table.unguarded_buckets().as_values())
                }
                Kind::Function => {
                    let function = Function::from_head(object.cast());
                    self.visit_object(&function.own_def.get().header);
                    for env in function.envs().iter().filter_map(|env| env.get()) {
                        self.visit_object(&env.header);
                    }
                    &[]
                }
                Kind::Env => {
                    let env = Env::from_head(object.cast());
                    self.work += env.values().len();
                    env.values().iter().for_each(|value| self.visit(value.get()));
                    &[]
                }
                Kind::Buffer => {
                    let buffer = Buffer::from_head(object.cast());
                    self.keep_storage(header, buffer.data.get(), buffer.capacity.get());
                    &[]
                }
                Kind::Fiber => {
                    self.scan_fiber(Fiber::from_head(object.cast()), floor);
                    &[]
                }
                Kind::FuncDef => {
                    self.scan_def(FuncDef::from_head(object.cast()));
                    &[]
                }
                Kind::Abstract => {
                    let object = Abstract::from_head(object.cast());
                    self.scan_abstract(object);
                    if header.has(Header::UNMANAGED) {
                        return &[];
                    }
                    &[]
                }
                Kind::String | Kind::Symbol => return &[],
            }
        };
        // One that a promoting marker has scanned before has been listed.
        if header.has(Header::UNPROTECTED) && !(M::PROMOTES && header.has(Header::WATCHED)) {
            self.note_unprotected(object);
        }
        if M::PROMOTES {
            header.set(Header::WATCHED);
        }
        let is_weak = header.has(Header::WEAK_KEYS | Header::WEAK_VALUES);
        if is_weak || (may_slice && values.len() > PIECE) {
            self.scan_unusual(object, values, may_slice);
            return &[];
        }
        values
    }

    #[cold]
    fn note_unprotected(&mut self, object: NonNull<Header>) {
        self.work += 3 * OBJECT_WORK;
        self.unprotected.push(object);
    }

    #[cold]
    fn scan_unusual(&mut self, object: NonNull<Header>, values: &[Value], may_slice: bool) {
        if header(&object).has(Header::WEAK_KEYS | Header::WEAK_VALUES) {
            self.met_weak_container = true;
            self.with_weak_references.extend((self.weak == Weak::Clear).then_some(object));
        }
        match may_slice && values.len() > PIECE {
            true => Self::push_cursor(object, 0, 0),
            false => self.visit_strong(header(&object), values),
        }
    }

    /// `values` are some of those of `container`, and begin with a key if it has any.
    fn visit_strong(&mut self, container: &Header, values: &[Value]) {
        let is_weak = |flag: u32| self.weak == Weak::Clear && container.has(flag);
        let strong = match (is_weak(Header::WEAK_KEYS), is_weak(Header::WEAK_VALUES)) {
            (false, false) => return self.visit_many(values),
            (false, true) if container.kind() == Kind::Table => 0,
            (true, false) => 1,
            _ => return,
        };
        self.work += values.len();
        values.chunks_exact(2).for_each(|bucket| self.visit(bucket[strong]));
    }

    #[inline(never)]
    fn scan_def(&mut self, def: FuncDef) {
        let parts = &def.parts;
        self.outside_pages += parts.footprint();
        self.visit_all(&parts.constants);
        self.visit_all(&[parts.name.into(), parts.source.into()]);
        def.template.get().inspect(|template| self.visit_object(&template.header));
        parts.defs.iter().for_each(|nested| self.visit_object(&nested.header));
        parts.symbol_map.iter().for_each(|span| self.marks.mark_leaf(&span.symbol.header));
        self.work += parts.symbol_map.len();
        let decoded = def.decoded_if_run();
        self.outside_pages += decoded.map_or(0, |decoded| decoded.footprint());
        if decoded.is_some() {
            self.with_weak_references.push(NonNull::from(&def.header));
        }
        // Stock has no compiled code, so that must keep nothing where the program could tell.
        if self.weak == Weak::Keep {
            def.tier.get().inspect(|state| state.trace());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::marks::{Promoting, Reaching};
    use super::*;
    use crate::bytecode::TierState;
    use crate::heap::Mark;
    use crate::vm::Vm;

    struct Holder(Value);

    impl TierState for Holder {
        fn trace(&self) {
            self.0.trace();
        }
    }

    #[test]
    fn a_marker_keeps_what_the_hooks_of_a_rescanned_object_report() {
        Vm::install();
        let (def, held) = (FuncDef::placeholder(), Array::with_capacity(0));
        def.tier.get_or_init(|| Box::new(Holder(held.into())));
        let mut cycle = Marker::<Reaching>::new(Weak::Keep);
        cycle.measure(|cycle| cycle.rescan(Changed::whole(NonNull::from(&def.header))));
        // A young collection may come before the cycle's next slice.
        Marker::<Promoting>::new(Weak::Keep).finish();
        cycle.finish();
        assert!(held.header.has_mark(Mark::Reached));
        // SAFETY: no value is used afterwards.
        unsafe { Vm::uninstall() };
    }
}
