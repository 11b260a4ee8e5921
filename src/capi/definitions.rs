//! `JanetFuncDef`'s fields: those that C reads of our definitions, and those that it fills in.

use std::cell::RefCell;
use std::ffi::c_void;
use std::ptr;

use rustc_hash::FxHashMap;

use super::abi::{Ptr, items, size};
use crate::bytecode::{DefFlags, DefParts, FuncDef, Function, SourcePosition, SymbolSpan};
use crate::sys::malloc;
use crate::value::{Res, Str, Symbol, Value};
use crate::vm::native::sharing::is_local;
use crate::vm::{VmState, native_stack_is_low, vm};

/// `JanetSymbolMap`.
#[repr(C)]
struct Span {
    birth_pc: u32,
    death_pc: u32,
    slot: u32,
    symbol: Ptr<Symbol>,
}

/// `JanetFuncDef`, after its header.
#[repr(C)]
#[derive(Clone, Copy)]
struct Fields {
    environments: *const i32,
    constants: *const Value,
    defs: *const FuncDef,
    bytecode: *mut u32,
    closure_bitset: *const u32,
    source_map: *const SourcePosition,
    source: Ptr<Str>,
    name: Ptr<Str>,
    symbol_map: *const Span,
    flags: DefFlags,
    slot_count: i32,
    arity: i32,
    min_arity: i32,
    max_arity: i32,
    constant_count: i32,
    instruction_count: i32,
    environment_count: i32,
    def_count: i32,
    symbol_count: i32,
    named_args_count: i32,
}
const _: () = assert!(size_of::<Fields>() == size_of::<[usize; 15]>());

#[inline(always)]
fn fields(def: FuncDef) -> Fields {
    // SAFETY: the room has the size of the fields, which may hold any bits.
    unsafe { def.c_view.as_ptr().cast::<Fields>().read() }
}

fn set_fields(def: FuncDef, fields: Fields) {
    // SAFETY: as for `fields`.
    unsafe { def.c_view.as_ptr().cast::<Fields>().write(fields) };
}

/// What the fields point to, other than the definition's own parts.
#[allow(dead_code, reason = "only C reads the copies")]
enum Arrays {
    Copied(Vec<u32>, Vec<Span>),
    FromC([*const c_void; 7]),
}

impl Drop for Arrays {
    fn drop(&mut self) {
        if let Self::FromC(blocks) = self {
            // SAFETY: a definition owns the blocks from `malloc` that C has given it.
            blocks.iter().for_each(|block| unsafe { malloc::free(block.cast_mut()) });
        }
    }
}

#[derive(Default)]
struct Shown(RefCell<FxHashMap<FuncDef, Arrays>>);

impl VmState for Shown {
    fn forget_dead(&self) {
        self.0.borrow_mut().retain(|def, _| def.header.is_marked());
    }
}

fn start_or_null<T>(array: &[T]) -> *const T {
    if array.is_empty() { ptr::null() } else { array.as_ptr() }
}

/// Fills in the fields of `def` and of those nested in it, unless that has been done.
#[inline(always)]
pub(super) fn show(def: FuncDef) -> FuncDef {
    // A finaliser may unwrap a function that dies with it, after `Shown` has forgotten the dead.
    let may_be_dying = || vm().collector.running.get() && !def.header.is_marked();
    if fields(def).bytecode.is_null() && !may_be_dying() {
        show_tree(def);
    }
    def
}

/// As [`show`], for a function that may belong to another thread.
#[inline(always)]
pub(super) fn show_function(function: Function) {
    let def = function.own_def.get();
    if fields(def).bytecode.is_null() {
        match is_local(def.header.address()) {
            true => _ = show(function.own_def()),
            false => show_tree(def),
        }
    }
}

#[cold]
fn show_tree(root: FuncDef) {
    let mut pending = vec![root];
    while let Some(def) = pending.pop() {
        if fields(def).bytecode.is_null() && def.is_filled() {
            pending.extend(&def.parts.defs);
            show_one(def);
        }
    }
}

fn show_one(def: FuncDef) {
    let (parts, mut words) = (&def.parts, def.words());
    let to_c = |&SymbolSpan { birth_pc, death_pc, slot, symbol }| Span {
        birth_pc,
        death_pc,
        slot,
        symbol: Ptr::of(symbol),
    };
    let spans: Vec<Span> = parts.symbol_map.iter().map(to_c).collect();
    let fields = Fields {
        environments: start_or_null(&parts.environments),
        constants: start_or_null(&parts.constants),
        defs: start_or_null(&parts.defs),
        bytecode: words.as_mut_ptr(),
        closure_bitset: start_or_null(&parts.closure_bitset),
        source_map: start_or_null(&parts.source_map),
        source: Ptr::or_null(parts.source),
        name: Ptr::or_null(parts.name),
        symbol_map: start_or_null(&spans),
        flags: parts.flags,
        slot_count: parts.slot_count as i32,
        arity: parts.arity as i32,
        min_arity: parts.min_arity,
        max_arity: parts.max_arity,
        constant_count: parts.constants.len() as i32,
        instruction_count: words.len() as i32,
        environment_count: parts.environments.len() as i32,
        def_count: parts.defs.len() as i32,
        symbol_count: spans.len() as i32,
        named_args_count: parts.named_args_count,
    };
    set_fields(def, fields);
    let arrays = Arrays::Copied(words, spans);
    match is_local(def.header.address()) {
        true => drop(vm().state::<Shown>().0.borrow_mut().insert(def, arrays)),
        // This thread will not hear of the definition's death.
        false => std::mem::forget(arrays),
    }
}

/// Where C finds the instruction at `pc`.
pub(super) fn instruction(def: FuncDef, pc: usize) -> *mut u32 {
    if fields(def).bytecode.is_null() {
        show_tree(def);
    }
    fields(def).bytecode.wrapping_add(pc)
}

/// A definition for C to fill in.
pub(super) fn draft() -> FuncDef {
    let def = FuncDef::placeholder();
    set_fields(def, Fields { max_arity: i32::MAX, ..fields(def) });
    def
}

/// The parts that the fields of `def` describe, with `nested` applied to each definition in it.
fn read_parts(def: FuncDef, nested: fn(FuncDef) -> Res<FuncDef>) -> Res<DefParts> {
    /// # Safety
    /// `start` must be null, or point to `count` items.
    unsafe fn array<'a, T>(start: *const T, count: i32) -> &'a [T] {
        // SAFETY: as the caller promises.
        unsafe { items(start, if start.is_null() { 0 } else { count }) }
    }
    if native_stack_is_low() {
        bail!("definitions are nested too deeply");
    }
    let c = fields(show(def));
    let from_c = |&Span { birth_pc, death_pc, slot, symbol }| SymbolSpan {
        birth_pc,
        death_pc,
        slot,
        symbol: symbol.get(),
    };
    // SAFETY: each array has the length that `janet.h` gives it.
    unsafe {
        Ok(DefParts {
            flags: c.flags,
            slot_count: size(c.slot_count),
            arity: size(c.arity),
            min_arity: c.min_arity,
            max_arity: c.max_arity,
            named_args_count: c.named_args_count,
            bytecode: array(c.bytecode, c.instruction_count).into(),
            constants: array(c.constants, c.constant_count).into(),
            defs: array(c.defs, c.def_count).iter().copied().map(nested).collect::<Res<_>>()?,
            environments: array(c.environments, c.environment_count).into(),
            closure_bitset: array(c.closure_bitset, size(c.slot_count).div_ceil(32) as i32).into(),
            name: c.name.non_null(),
            source: c.source.non_null(),
            source_map: array(c.source_map, c.instruction_count).into(),
            symbol_map: array(c.symbol_map, c.symbol_count).iter().map(from_c).collect(),
        })
    }
}

/// A new definition, not yet linked, with what the fields of `def` hold now.
pub(super) fn copy(def: FuncDef) -> Res<FuncDef> {
    FuncDef::new(read_parts(def, copy)?).map_err(|_| error!("invalid bytecode"))
}

/// Fixes the parts of a draft. Any other definition may be linked already, and so is copied.
pub(super) fn finish(def: FuncDef) -> Res<FuncDef> {
    if def.is_filled() {
        return copy(def).map(show);
    }
    def.fill(read_parts(def, finish)?).map_err(|_| error!("invalid bytecode"))?;
    let c = fields(def);
    set_fields(def, Fields { defs: start_or_null(&def.parts.defs), ..c });
    let blocks = [
        c.environments.cast(),
        c.constants.cast(),
        c.defs.cast(),
        c.bytecode.cast_const().cast(),
        c.closure_bitset.cast(),
        c.source_map.cast(),
        c.symbol_map.cast(),
    ];
    vm().state::<Shown>().0.borrow_mut().insert(def, Arrays::FromC(blocks));
    Ok(def)
}
