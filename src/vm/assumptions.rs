//! The registry of what compiled code, the caches and the collector assume without checking it.
//!
//! Whatever relies on an [`Assumption`] asks [`Assumption::holds`] first, and whatever can make one
//! false calls [`Assumption::invalidate`], which undoes all that relied on it. A new optimisation
//! either guards what it assumes at each use, or adds a variant here.
//!
//! | Assumption | Relied on by | Invalidated by |
//! | --- | --- | --- |
//! | `NotDebugged` | Code that compiles, inlines or directly calls the function | A breakpoint or `trace` |
//! | `BarrierSawEveryStore` | A pause that does not look for what C has written | Any run of C, once it has used the API, until the next pause that marks |
//! | `CachedObjectsAreAlive` | The one-byte strings and the names that C has interned, which are not roots | Every collection |
//! | `ConstantsAreAlive` | Compiled code, which refers to its constants weakly | A marking of the old generation |
//!
//! Two more are kept in the layers beneath this one, each in one place:
//!
//! | Assumption | Relied on by | Invalidated by |
//! | --- | --- | --- |
//! | A table has the keys and the prototype that it had | Its Bloom filter | `Table::note_change`, in `value/accelerators.rs` |
//! | Memory holds what was last read or written | Value numbering and code motion | Each operation's `writes`, in `jit/ir/op.rs` |

use std::cell::Cell;

use super::{Vm, vm};
use crate::bytecode::FuncDef;
use crate::value::Symbols;

#[derive(Clone, Copy)]
pub(crate) enum Assumption {
    /// The function has no breakpoint and is not traced. Only the interpreter honours those.
    NotDebugged(FuncDef),
    /// No reference has been stored behind the write barrier's back since the last pause.
    BarrierSawEveryStore,
    /// No object has been freed since it was cached.
    CachedObjectsAreAlive,
    /// Nothing that compiled code refers to has died.
    ConstantsAreAlive,
}

/// The part of the registry that is the VM's state. Each definition has its own flag for the debugger.
#[derive(Default)]
pub(super) struct Assumptions {
    /// Until then C knows of no object, as under plain FFI, and so can store in none.
    has_c_used_api: Cell<bool>,
    has_c_run_since_collection: Cell<bool>,
}

impl Assumption {
    /// Whether the caller may rely on this until it is invalidated.
    #[inline(always)]
    pub fn holds(self) -> bool {
        let state = &vm().assumptions;
        match self {
            Self::NotDebugged(def) => {
                let holds = !def.is_being_debugged();
                def.is_assumed_undebugged.update(|already| already || holds);
                holds
            }
            Self::BarrierSawEveryStore => {
                !(state.has_c_used_api.get() && state.has_c_run_since_collection.get())
            }
            Self::CachedObjectsAreAlive | Self::ConstantsAreAlive => true,
        }
    }

    /// For `NotDebugged`, no compiled code may be running. For `ConstantsAreAlive`, marking must have
    /// just ended.
    #[inline(always)]
    pub(super) fn invalidate(self) {
        let (state, compiler) = (&vm().assumptions, vm().compiler.get());
        match self {
            Self::NotDebugged(def) => {
                let is_relied_on = def.is_assumed_undebugged.take();
                compiler.filter(|_| is_relied_on).inspect(|compiler| compiler.discard_all());
            }
            Self::BarrierSawEveryStore => state.has_c_run_since_collection.set(true),
            Self::CachedObjectsAreAlive => Symbols::current().forget_cached(),
            Self::ConstantsAreAlive => {
                compiler.inspect(|compiler| compiler.discard_stale_code());
            }
        }
    }
}

/// C has called a function of the API, perhaps on a thread with no VM.
#[inline(always)]
pub(super) fn note_api_call() {
    if Vm::exists() {
        vm().assumptions.has_c_used_api.set(true);
        Assumption::BarrierSawEveryStore.invalidate();
    }
}

pub(crate) fn has_c_used_api() -> bool {
    vm().assumptions.has_c_used_api.get()
}

/// A call into C has come back.
#[inline(always)]
pub(super) fn note_return_from_c() {
    if Vm::exists() {
        return_from_c_flag().set(true);
    }
}

/// Setting this is all that [`note_return_from_c`] may do, since compiled code that calls C sets it
/// inline.
#[inline(always)]
pub(crate) fn return_from_c_flag() -> &'static Cell<bool> {
    &vm().assumptions.has_c_run_since_collection
}

/// A pause has allowed for all that C has written so far.
pub(super) fn note_complete_marking() {
    vm().assumptions.has_c_run_since_collection.set(false);
}
