//! The live heap as a graph, for reports on memory.
//!
//! The marker finds the edges. It is given one object at a time, with marks that note each reference
//! and follow none. Weak references are left out, and nothing in the heap changes.

use std::cell::RefCell;
use std::ptr::NonNull;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::GcLock;
use super::mark::Marker;
use super::marks::Marks;
use super::pause::Pause;
use super::weak::Weak;
use crate::bytecode::Function;
use crate::heap::{Header, Heap, Kind, heap};
use crate::value::{Abstract, Array, Buffer, Str, Struct, Table, Tuple, Value};
use crate::vm::{Fiber, vm};

/// An object's number in its graph.
pub(crate) type ObjectId = u32;

/// It holds collections off for as long as it exists.
pub(crate) struct HeapGraph {
    found: Found,
    /// Where each object's references begin in `found.references`, and where the last one's end.
    /// Those before the first are the roots.
    starts: Vec<usize>,
    _no_collection: GcLock,
}

#[derive(Default)]
struct Found {
    objects: Vec<NonNull<Header>>,
    /// Looking at each header again would miss the cache.
    kinds: Vec<Kind>,
    ids: FxHashMap<usize, ObjectId>,
    /// With their storage.
    sizes: Vec<usize>,
    references: Vec<ObjectId>,
    storage_cells: Vec<usize>,
    /// The object that the marker is scanning, and whether it has asked about that one yet.
    scanning: Option<(ObjectId, bool)>,
}

#[derive(Default)]
struct Noting(Rc<RefCell<Found>>);

impl Marks for Noting {
    fn mark(&mut self, object: &Header) -> bool {
        let found = &mut *self.0.borrow_mut();
        if let Some((_, has_begun @ false)) = &mut found.scanning {
            *has_begun = true;
            return true;
        }
        if !object.has(Header::UNMANAGED) || object.is_threaded_abstract() {
            let id = *found.ids.entry(object.address()).or_insert_with(|| {
                found.objects.push(object.into());
                found.kinds.push(object.kind());
                found.sizes.push(heap().size_of(object));
                found.objects.len() as ObjectId - 1
            });
            found.references.push(id);
        }
        false
    }

    fn mark_leaf(&mut self, leaf: &Header) {
        self.mark(leaf);
    }

    fn mark_storage(&mut self, cell: usize) {
        let found = &mut *self.0.borrow_mut();
        found.storage_cells.push(cell);
        found.scanning.inspect(|&(id, _)| found.sizes[id as usize] += Heap::size_of_cell(cell));
    }
}

impl HeapGraph {
    /// Call it only at a safepoint. `None` while the collector is locked, since the code that has
    /// locked it may be halfway through changing a root.
    pub fn of_live_objects() -> Option<Self> {
        let no_collection = (!vm().collector.is_locked()).then(GcLock::new)?;
        let found = Rc::<RefCell<Found>>::default();
        let mut marker = Marker::with_marks(Noting(found.clone()), Weak::Clear);
        Pause::begin(false).add_roots(&mut marker, Weak::Clear);
        marker.finish();
        let mut starts = vec![found.borrow().references.len()];
        for id in 0.. {
            let Some(object) = found.borrow().objects.get(id).copied() else { break };
            found.borrow_mut().scanning = Some((id as ObjectId, false));
            marker.add(&[object]);
            marker.finish();
            found.borrow_mut().sizes[id] += std::mem::take(&mut marker.outside_pages);
            starts.push(found.borrow().references.len());
        }
        Some(Self { found: found.take(), starts, _no_collection: no_collection })
    }

    pub fn objects(&self) -> std::ops::Range<ObjectId> {
        0..self.found.objects.len() as ObjectId
    }

    pub fn roots(&self) -> &[ObjectId] {
        &self.found.references[..self.starts[0]]
    }

    pub fn references(&self, id: ObjectId) -> &[ObjectId] {
        &self.found.references[self.starts[id as usize]..self.starts[id as usize + 1]]
    }

    /// The bytes of the object and its storage.
    pub fn size(&self, id: ObjectId) -> usize {
        self.found.sizes[id as usize]
    }

    pub fn kind(&self, id: ObjectId) -> Kind {
        self.found.kinds[id as usize]
    }

    /// The object, unless it is a definition, an environment or a name.
    pub fn value(&self, id: ObjectId) -> Option<Value> {
        let object = self.found.objects[id as usize];
        // SAFETY: the kind says what the object is.
        unsafe {
            match self.kind(id) {
                Kind::Buffer => Some(Buffer::from_head(object.cast()).into()),
                Kind::Fiber => Some(Fiber::from_head(object.cast()).into()),
                Kind::Function => Some(Function::from_head(object.cast()).into()),
                Kind::Abstract => Some(Abstract::from_head(object.cast()).into()),
                Kind::Array => Some(Array::from_head(object.cast()).into()),
                Kind::Tuple => Some(Tuple::from_head(object.cast()).into()),
                Kind::Table => Some(Table::from_head(object.cast()).into()),
                Kind::Struct => Some(Struct::from_head(object.cast()).into()),
                Kind::String => Some(Str::from_head(object.cast()).into()),
                Kind::Symbol | Kind::Env | Kind::FuncDef => None,
            }
        }
    }

    pub fn id_of(&self, value: Value) -> Option<ObjectId> {
        self.found.ids.get(&value.header()?.address()).copied()
    }

    /// The address of every object, and of every cell that holds an object's elements.
    pub fn addresses(&self) -> impl Iterator<Item = usize> {
        let objects = self.found.objects.iter().map(|object| object.addr().get());
        objects.chain(self.found.storage_cells.iter().copied())
    }
}
