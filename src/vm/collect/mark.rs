//! Marking: what each kind of object refers to, and the weak references that it does not count.

use std::ptr::NonNull;

use super::super::{Fiber, vm};
use crate::bytecode::{Env, FRAME_HEADER, FuncDef, Function};
use crate::heap::{Header, Kind, MAX_QUEUED_REFERENCES, heap, prefetch};
use crate::value::{Abstract, Array, Bucket, Buffer, Struct, Table, Tuple, Type, TypeSet, Value};

/// What a collection does with weak references to objects that nothing else reaches.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Weak {
    #[default]
    Clear,
    Keep,
}

/// Marks everything reachable from `pinned` and the heap's grey list, and clears the weak
/// references to the rest. Returns the size of the live storage that is outside the pages.
pub(super) fn mark_reachable(pinned: &[NonNull<Header>], weak: Weak) -> usize {
    let mut marker = Marker { weak, ..Marker::default() };
    // SAFETY: the heap found these among its allocated objects.
    pinned.iter().for_each(|object| marker.visit_object(unsafe { object.as_ref() }));
    loop {
        let grey = heap().grey.take();
        if grey.is_empty() && marker.unscanned.is_empty() && marker.overflow.is_empty() {
            break;
        }
        // SAFETY: the list holds the bits of reachable values.
        grey.into_iter().for_each(|bits| marker.visit(unsafe { Value::from_bits(bits) }));
        marker.scan_all();
        while let Some(object) = marker.overflow.pop() {
            marker.scan_marked(object);
        }
    }
    marker.clear_weak_references();
    marker.outside_pages
}

#[derive(Default)]
struct Marker {
    weak: Weak,
    /// Reachable objects that have not been looked at. Some may turn out to be marked already.
    unscanned: Vec<NonNull<Header>>,
    /// What did not fit there. These are marked first, so that each is listed once.
    overflow: Vec<NonNull<Header>>,
    weak_arrays: Vec<Array>,
    weak_tables: Vec<Table>,
    defs_with_feedback: Vec<FuncDef>,
    outside_pages: usize,
}

impl Marker {
    #[inline(always)]
    fn visit(&mut self, value: Value) {
        if value.bits() < Value::tag(Type::Fiber) {
            return;
        }
        match value.header() {
            Some(header) if value.is_in(TypeSet::STRINGLIKE) => header.mark_unread(),
            Some(header) => self.visit_object(header),
            None => {}
        }
    }

    /// Objects wait in a short queue between being fetched and being scanned, so that several
    /// cache misses are under way at once.
    fn scan_all(&mut self) {
        const DEPTH: usize = 8;
        let mut fetching = [None; DEPTH];
        let (mut turn, mut idle) = (0, 0);
        while idle <= DEPTH {
            let next = self.unscanned.pop().inspect(|object| {
                prefetch(object.as_ptr());
                prefetch(object.as_ptr().wrapping_byte_add(64));
            });
            idle = if next.is_some() { 0 } else { idle + 1 };
            if let Some(object) = std::mem::replace(&mut fetching[turn % DEPTH], next) {
                self.scan(object);
            }
            turn += 1;
        }
    }

    #[inline(always)]
    fn visit_object(&mut self, header: &Header) {
        if self.unscanned.len() < MAX_QUEUED_REFERENCES {
            self.unscanned.push(header.into());
        } else if header.mark() {
            self.overflow.push(header.into());
        }
    }

    #[inline(always)]
    fn visit_all(&mut self, values: &[Value]) {
        for &value in values {
            self.visit(value);
        }
    }

    #[inline(always)]
    fn keep_storage<T>(&mut self, owner: &Header, data: *mut T, capacity: u32) {
        self.outside_pages += owner.mark_storage(data as usize, capacity as usize * size_of::<T>());
    }

    #[inline(always)]
    fn scan(&mut self, object: NonNull<Header>) {
        // SAFETY: only live objects are queued.
        if unsafe { object.as_ref() }.mark() {
            self.scan_marked(object);
        }
    }

    #[inline(always)]
    fn scan_marked(&mut self, object: NonNull<Header>) {
        // SAFETY: only live objects are queued, and the kind of each says what it is.
        unsafe {
            let header = object.as_ref();
            match header.kind() {
                Kind::Tuple => self.visit_all(Tuple::from_head(object.cast()).as_slice()),
                Kind::Array => self.scan_array(Array::from_head(object.cast())),
                Kind::Table => self.scan_table(Table::from_head(object.cast())),
                Kind::Struct => {
                    let record = Struct::from_head(object.cast());
                    self.scan_buckets(record.buckets().0);
                    self.visit(record.proto().into());
                }
                Kind::Buffer => {
                    let buffer = Buffer::from_head(object.cast());
                    self.keep_storage(header, buffer.data.get(), buffer.capacity.get());
                }
                Kind::Function => {
                    let function = Function::from_head(object.cast());
                    self.visit_object(&function.def.get().header);
                    for env in function.envs().iter().filter_map(|env| env.get()) {
                        self.visit_object(&env.header);
                    }
                }
                Kind::Env => {
                    Env::from_head(object.cast()).values().iter().for_each(|v| self.visit(v.get()));
                }
                Kind::Fiber => self.scan_fiber(Fiber::from_head(object.cast())),
                Kind::FuncDef => self.scan_def(FuncDef::from_head(object.cast())),
                Kind::Abstract => {
                    let object = Abstract::from_head(object.cast());
                    object.ty().trace.inspect(|hook| hook(object));
                }
                Kind::String | Kind::Symbol => {}
            }
        }
    }

    #[inline(always)]
    fn scan_array(&mut self, array: Array) {
        self.keep_storage(&array.header, array.data.get(), array.capacity.get());
        match array.is_weak() && self.weak == Weak::Clear {
            true => self.weak_arrays.push(array),
            false => self.visit_all(array.as_slice()),
        }
    }

    #[inline(always)]
    fn scan_buckets(&mut self, buckets: &[Bucket]) {
        for bucket in buckets.iter().filter(|bucket| bucket.is_occupied()) {
            self.visit(bucket.key.get());
            self.visit(bucket.value.get());
        }
    }

    #[inline(always)]
    fn scan_table(&mut self, table: Table) {
        self.keep_storage(&table.header, table.data.get(), table.capacity.get());
        if let Some(proto) = table.proto.get() {
            self.visit_object(&proto.header);
        }
        let (weak_keys, weak_values) = table.weakness();
        if !weak_keys && !weak_values || self.weak == Weak::Keep {
            return self.scan_buckets(table.buckets().0);
        }
        self.weak_tables.push(table);
        for (key, value) in table.entries() {
            self.visit(if weak_keys { Value::NIL } else { key });
            self.visit(if weak_values { Value::NIL } else { value });
        }
    }

    #[inline(never)]
    fn scan_fiber(&mut self, fiber: Fiber) {
        self.keep_storage(&fiber.header, fiber.data.get(), fiber.capacity.get());
        let (env, child, function) = (fiber.env.get(), fiber.child.get(), fiber.unstarted.get());
        self.visit_all(&[env.into(), child.into(), function.into(), fiber.last_value.get()]);
        self.visit_all(&[fiber.ev_stream.get().into(), fiber.supervisor.get().into()]);
        if fiber.is_waiting() {
            vm().hooks.trace_wait.get().inspect(|hook| hook(fiber));
        }
        let mut pushed_end = fiber.top.get() as usize;
        for frame in fiber.pushed_frames() {
            self.visit(frame.header().callee.get());
            if let Some(env) = frame.header().env.get() {
                self.visit_object(&env.header);
            }
            self.visit_all(frame.raw_slots());
            self.visit_all(fiber.values_between(frame.end(), pushed_end));
            pushed_end = frame.base - FRAME_HEADER;
        }
    }

    #[inline(never)]
    fn scan_def(&mut self, def: FuncDef) {
        let parts = &def.parts;
        self.outside_pages += parts.footprint();
        self.visit_all(&parts.constants);
        self.visit_all(&[parts.name.into(), parts.source.into()]);
        parts.defs.iter().for_each(|nested| self.visit_object(&nested.header));
        parts.symbol_map.iter().for_each(|span| span.symbol.header.mark_unread());
        if let Some(decoded) = def.decoded_if_run() {
            self.outside_pages += decoded.footprint();
            self.defs_with_feedback.push(def);
        }
        def.tier.get().inspect(|state| state.trace());
    }

    fn clear_weak_references(&self) {
        let is_dead = |value: Value| value.header().is_some_and(|header| !header.is_marked());
        for &array in &self.weak_arrays {
            for index in 0..array.len() {
                if array.get(index).is_some_and(is_dead) {
                    array.set(index, Value::NIL);
                }
            }
        }
        for &table in &self.weak_tables {
            let stale = |bucket: &&Bucket| is_dead(bucket.key.get()) || is_dead(bucket.value.get());
            table.buckets().0.iter().filter(stale).for_each(|bucket| table.vacate(bucket));
        }
        for decoded in self.defs_with_feedback.iter().filter_map(|def| def.decoded_if_run()) {
            decoded.forget_dead_targets();
        }
    }
}
