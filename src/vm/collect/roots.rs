//! Ways for native code to keep values alive across a collection.

use rustc_hash::FxHashMap;

use super::super::vm;
use super::Collector;
use crate::value::Value;

#[derive(Default)]
pub(super) struct Roots {
    /// The values of the `Root`s that exist. Free entries are nil.
    slots: Vec<Value>,
    free: Vec<usize>,
    /// How many times each value has been pinned.
    pinned: FxHashMap<Value, usize>,
    /// See [`Collector::keep_resource`].
    pub resources: Vec<Value>,
    pub children: Vec<Value>,
}

impl Roots {
    pub(super) fn release_resources(&mut self) {
        self.resources.clear();
        self.children.clear();
    }

    pub(super) fn trace(&self) {
        self.slots
            .iter()
            .chain(self.pinned.keys())
            .chain(&self.resources)
            .chain(&self.children)
            .for_each(|value| value.trace());
    }
}

/// Keeps a value alive for as long as it exists. It must not outlive its VM.
pub(crate) struct Root {
    index: usize,
    value: Value,
}

impl Root {
    pub fn new(value: impl Into<Value>) -> Self {
        let (value, roots) = (value.into(), &mut *vm().collector.roots.borrow_mut());
        let index = roots.free.pop().unwrap_or_else(|| {
            roots.slots.push(Value::NIL);
            roots.slots.len() - 1
        });
        roots.slots[index] = value;
        Self { index, value }
    }

    pub fn get(&self) -> Value {
        self.value
    }
}

impl Drop for Root {
    fn drop(&mut self) {
        let roots = &mut *vm().collector.roots.borrow_mut();
        roots.slots[self.index] = Value::NIL;
        roots.free.push(self.index);
    }
}

impl Collector {
    /// Keeps `value` alive until it has been unpinned as often, as `janet_gcroot` does.
    pub fn pin(&self, value: Value) {
        *self.roots.borrow_mut().pinned.entry(value).or_default() += 1;
    }

    /// Undoes one `pin`, and says whether there was one.
    pub fn unpin(&self, value: Value) -> bool {
        let pinned = &mut self.roots.borrow_mut().pinned;
        let Some(count) = pinned.get_mut(&value) else { return false };
        *count -= 1;
        if *count == 0 {
            pinned.remove(&value);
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
