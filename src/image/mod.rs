//! Images: Janet's marshal format, byte for byte as stock has it.
//!
//! A value is a lead byte and its contents. Objects, function definitions and environments are
//! each numbered in the order met, and a repeat is written as its number.

mod format;
mod read;
mod released;
mod write;

use std::cell::RefCell;

pub(crate) use read::{unmarshal, unmarshal_after, unmarshal_with};
pub(crate) use released::set_core_names;
pub(crate) use write::marshal;
#[cfg(test)]
pub(crate) use write::marshal_after;

use crate::value::{AbstractType, MAX_PROTO_DEPTH, Res, Struct, Table, Type, Value};
use crate::vm::{VmState, native_stack_is_low, vm};

bitflags::bitflags! {
    /// The `JANET_MARSHAL_*` bits, and one of our own.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct Flags: u32 {
        /// Writes raw pointers. Only for bytes that never leave the process.
        const UNSAFE = 0x2_0000;
        /// Writes a shared value out each time it occurs.
        const NO_CYCLES = 0x4_0000;
        /// Makes a name that the lookup table lacks an error, where otherwise it loads as nil.
        const STRICT = 0x100_0000;
    }
}

#[derive(Default)]
struct KnownTypes(RefCell<Vec<&'static AbstractType>>);

impl VmState for KnownTypes {}

/// Lets this VM load objects of `ty`. It replaces any other type of the same name.
pub(crate) fn register_type(ty: &'static AbstractType) {
    let mut types = vm().state::<KnownTypes>().0.borrow_mut();
    types.retain(|other| !other.is_named_like(ty));
    types.push(ty);
}

pub(crate) fn registered_types() -> Vec<&'static AbstractType> {
    vm().state::<KnownTypes>().0.borrow().clone()
}

pub(crate) fn registered_type(name: &[u8]) -> Option<&'static AbstractType> {
    let types = vm().state::<KnownTypes>().0.borrow();
    types.iter().copied().find(|ty| ty.name().as_bytes() == name)
}

/// Whether `bytes` are an image, and not source: they open with a lead byte, and are not UTF-8.
pub(crate) fn is_image(bytes: &[u8]) -> bool {
    bytes.first().copied().and_then(format::Lead::from_byte).is_some()
        && std::str::from_utf8(bytes).is_err()
}

/// The value of every symbol that `env` and its prototypes bind. As in stock, a prototype's
/// binding wins.
pub(crate) fn env_lookup(env: Table) -> Table {
    let lookup = Table::with_capacity(env.len());
    for_each_binding(env, MAX_PROTO_DEPTH, |name, value| lookup.put(name, value));
    lookup
}

/// Visits the symbols of the first `depth` tables on the prototype chain of `env`.
pub(crate) fn for_each_binding(env: Table, depth: usize, mut visit: impl FnMut(Value, Value)) {
    let chain = std::iter::successors(Some(env), |table| table.proto.get());
    for (name, entry) in chain.take(depth).flat_map(Table::entries) {
        let field = |key: Value| match entry.to::<Table>() {
            Some(table) => table.get(key).non_nil(),
            None => entry.to::<Struct>()?.get(key).non_nil(),
        };
        if name.is(Type::Symbol) {
            visit(name, field(keyword!("value")).or_else(|| field(keyword!("ref"))).into());
        }
    }
}

/// How deeply the value being read or written is nested.
#[derive(Default)]
struct Depth(usize);

impl Depth {
    /// As in stock.
    const LIMIT: usize = 1024;
    /// Finding the stack's bounds is slow the first time, and start-up stays above this.
    const UNMEASURED: usize = 96;

    /// Fails unless there is room for a value at this depth.
    #[inline(always)]
    fn check(&self) -> Res<()> {
        if self.0 > Self::UNMEASURED && (self.0 > Self::LIMIT || native_stack_is_low()) {
            bail!("stack overflow");
        }
        Ok(())
    }
}
