//! Ways for native code to keep values alive across a collection.
//!
//! There may be any number of roots, so no bounded pause looks at them all. A minor collection takes
//! those that are new, and a cycle goes through the rest in pieces.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::super::vm;
use super::Collector;
use super::mark::PIECE;
use crate::heap::Budget;
use crate::value::Value;

/// The work of adopting a value.
const ADOPTION_WORK: usize = 8;

/// Values at positions that never change.
#[derive(Default)]
pub(crate) struct RootTable(RefCell<Slots>);

#[derive(Default)]
struct Slots {
    /// Free ones are nil.
    values: Vec<Value>,
    free: Vec<usize>,
    /// Those that have been filled since they were last adopted, once each.
    recent: Vec<usize>,
    is_recent: Vec<bool>,
}

impl RootTable {
    pub fn insert(&self, value: Value) -> usize {
        let slots = &mut *self.0.borrow_mut();
        let index = slots.free.pop().unwrap_or_else(|| {
            slots.values.push(Value::NIL);
            slots.is_recent.push(false);
            slots.values.len() - 1
        });
        slots.values[index] = value;
        if !std::mem::replace(&mut slots.is_recent[index], true) {
            slots.recent.push(index);
        }
        index
    }

    pub fn remove(&self, index: usize) {
        let slots = &mut *self.0.borrow_mut();
        slots.values[index] = Value::NIL;
        slots.free.push(index);
    }

    /// It is nil where the slot is free, and `None` past the last.
    pub fn get(&self, index: usize) -> Option<Value> {
        self.0.borrow().values.get(index).copied()
    }

    pub fn values(&self) -> impl Iterator<Item = Value> {
        (0..).map_while(|index| self.get(index))
    }

    /// Traces a piece from `*position` on, and says whether there was one.
    pub(super) fn trace_piece(&self, position: &mut usize, budget: &mut Budget) -> bool {
        let slots = self.0.borrow();
        let piece = slots.values[*position..].chunks(PIECE).next().unwrap_or_default();
        piece.iter().for_each(|value| value.trace());
        *position += piece.len();
        budget.spend(piece.len());
        !piece.is_empty()
    }

    /// Adopts the new values, as `budget` allows, and says whether that was all.
    pub(super) fn adopt_recent(&self, budget: &mut Budget) -> bool {
        let slots = &mut *self.0.borrow_mut();
        while let Some(index) = slots.recent.pop_if(|_| !budget.is_spent()) {
            slots.is_recent[index] = false;
            slots.values[index].adopt();
            budget.spend(ADOPTION_WORK);
        }
        slots.recent.is_empty()
    }
}

/// Keeps a value alive for as long as it exists. It must not outlive its VM.
pub(crate) struct Root {
    index: usize,
    value: Value,
}

impl Root {
    pub fn new(value: impl Into<Value>) -> Self {
        let value = value.into();
        Self { index: vm().collector.roots.insert(value), value }
    }

    pub fn get(&self) -> Value {
        self.value
    }
}

impl Drop for Root {
    fn drop(&mut self) {
        vm().collector.roots.remove(self.index);
    }
}

/// For each pinned value, its slot among the roots and how many times it has been pinned.
pub(super) type Pins = RefCell<FxHashMap<Value, (usize, usize)>>;

impl Collector {
    /// Keeps `value` alive until it has been unpinned as often, as `janet_gcroot` does.
    pub fn pin(&self, value: Value) {
        self.pins.borrow_mut().entry(value).or_insert_with(|| (self.roots.insert(value), 0)).1 += 1;
    }

    /// Undoes one `pin`, and says whether there was one.
    pub fn unpin(&self, value: Value) -> bool {
        let pins = &mut *self.pins.borrow_mut();
        let Some((index, count)) = pins.get_mut(&value) else { return false };
        *count -= 1;
        if *count == 0 {
            self.roots.remove(*index);
            pins.remove(&value);
        }
        true
    }
}

/// Holds collections off for as long as it exists.
pub(crate) struct GcLock(u32);

impl GcLock {
    #[inline]
    pub fn new() -> Self {
        let locks = &vm().collector.locks;
        Self(locks.replace(locks.get() + 1))
    }
}

impl Drop for GcLock {
    #[inline]
    fn drop(&mut self) {
        vm().collector.locks.set(self.0);
    }
}
