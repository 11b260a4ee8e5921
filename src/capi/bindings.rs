//! Environments: defining and resolving names, and the core library's own.

use std::ffi::c_int;

use super::abi::{Out, Ptr, Text};
use super::c_names::JanetBindingType;
use crate::boot;
use crate::compiler::{Binding, BindingKind};
use crate::stdlib::native_module::{self, Initializer};
use crate::value::{Array, Str, Symbol, Table, Value};
use crate::vm::{CFunction, NativeName, Sandbox, vm};

/// `JanetReg`.
#[repr(C)]
#[derive(Clone, Copy)]
pub(super) struct Entry {
    name: Text,
    function: CFunction,
    doc: Text,
}

/// `JanetRegExt`.
#[repr(C)]
#[derive(Clone, Copy)]
pub(super) struct LocatedEntry {
    entry: Entry,
    file: Text,
    line: i32,
}

impl From<Entry> for LocatedEntry {
    fn from(entry: Entry) -> Self {
        Self { entry, file: Text::NULL, line: 0 }
    }
}

fn define(
    env: Table,
    name: &[u8],
    (key, value): (Value, Value),
    doc: Text,
    (file, line): (Text, i32),
) {
    let entry = Table::with_capacity(2);
    entry.put(key, value);
    entry.put(keyword!("doc"), doc.non_null().map(Value::string).into());
    if let Some(file) = file.non_null().filter(|_| line != 0) {
        entry.put(
            keyword!("source-map"),
            Value::tuple(&[Value::string(file), line.into(), 1.into()]),
        );
    }
    env.put(Value::symbol(name), entry.into());
}

fn constant(value: Value) -> (Value, Value) {
    (keyword!("value"), value)
}

fn variable(value: Value) -> (Value, Value) {
    (keyword!("ref"), Array::from_slice(&[value]).into())
}

/// Names and binds every function in `entries`. Only with `qualify` does a binding get the prefix.
///
/// # Safety
/// `entries` must end with one whose name is null.
unsafe fn register<E: Copy + Into<LocatedEntry>>(
    env: Option<Table>,
    prefix: Text,
    entries: *const E,
    qualify: bool,
) {
    // SAFETY: nothing is read past the last entry.
    let entries = (0..).map(|index| unsafe { entries.add(index).read() }.into());
    for LocatedEntry { entry, file, line } in
        entries.take_while(|next: &LocatedEntry| !next.entry.name.is_null())
    {
        let name = entry.name;
        let full = if prefix.is_null() { name.to_string() } else { format!("{prefix}/{name}") };
        if let Some(env) = env {
            let bound = if qualify { full.as_bytes() } else { name.bytes() };
            define(env, bound, constant(entry.function.into()), entry.doc, (file, line));
        }
        let file = file.non_null().map(|_| file.to_string());
        let known = NativeName { name: full, file, line: line.max(0) as u32 };
        vm().foreign_names.borrow_mut().insert(entry.function.address(), known);
    }
}

/// `JanetBinding`.
#[repr(C)]
pub(super) struct Resolved {
    kind: c_int,
    value: Value,
    deprecation: c_int,
}

/// The value of a binding that has a cell is that cell.
fn resolve(binding: Option<Binding>) -> Resolved {
    let Some(binding) = binding else {
        return Resolved { kind: 0, value: Value::NIL, deprecation: 0 };
    };
    let kind = match (binding.kind, binding.cell) {
        (BindingKind::Def, None) => 1,
        (BindingKind::Var, _) => 2,
        (BindingKind::Macro, None) => 3,
        (BindingKind::Def, Some(_)) => 4,
        (BindingKind::Macro, Some(_)) => 5,
    };
    let value = binding.cell.map_or_else(|| binding.value(), Value::from);
    Resolved { kind, value, deprecation: binding.deprecation_code() }
}

/// Only a `var` gives its cell here.
fn plain_value(binding: Option<Binding>) -> Value {
    binding
        .filter(|found| found.kind != BindingKind::Var)
        .map_or_else(|| resolve(binding).value, Binding::value)
}

c_api!(
    fn janet_def(env: Table, name: Text, value: Value, doc: Text) {
        define(env, name.bytes(), constant(value), doc, (Text::NULL, 0))
    }

    fn janet_var(env: Table, name: Text, value: Value, doc: Text) {
        define(env, name.bytes(), variable(value), doc, (Text::NULL, 0))
    }

    fn janet_def_sm(env: Table, name: Text, value: Value, doc: Text, file: Text, line: i32) {
        define(env, name.bytes(), constant(value), doc, (file, line))
    }

    fn janet_var_sm(env: Table, name: Text, value: Value, doc: Text, file: Text, line: i32) {
        define(env, name.bytes(), variable(value), doc, (file, line))
    }

    fn janet_cfuns(env: Option<Table>, prefix: Text, entries: *const Entry) {
        register(env, prefix, entries, false)
    }

    fn janet_cfuns_prefix(env: Option<Table>, prefix: Text, entries: *const Entry) {
        register(env, prefix, entries, true)
    }

    fn janet_cfuns_ext(env: Option<Table>, prefix: Text, entries: *const LocatedEntry) {
        register(env, prefix, entries, false)
    }

    fn janet_cfuns_ext_prefix(env: Option<Table>, prefix: Text, entries: *const LocatedEntry) {
        register(env, prefix, entries, true)
    }

    fn janet_register(name: Text, function: Ptr<CFunction>) {
        let known = NativeName { name: name.to_string(), file: None, line: 0 };
        vm().foreign_names.borrow_mut().insert(function.address(), known);
    }

    fn janet_resolve_ext(env: Table, name: Ptr<Symbol>) -> Resolved {
        resolve(Binding::look_up(env, name.get()))
    }

    fn janet_resolve(env: Table, name: Ptr<Symbol>, out: Out<Value>) -> JanetBindingType {
        let binding = Binding::look_up(env, name.get());
        out.write(plain_value(binding));
        resolve(binding).kind
    }

    fn janet_resolve_core(name: Text) -> Value {
        plain_value(Binding::look_up(boot::core_env(), Symbol::new(name.bytes())))
    }

    fn janet_dyn(name: Text) -> Value {
        vm().dynamic(Value::keyword(name.bytes()))
    }
    fn janet_setdyn(name: Text, value: Value) {
        vm().set_dynamic(Value::keyword(name.bytes()), value)
    }

    fn janet_core_env(replacements: Option<Table>) -> Table {
        let env = boot::core_env_replacing(replacements);
        env.unprotect();
        env
    }

    fn janet_core_lookup_table(replacements: Option<Table>) -> Ptr<Table> {
        let lookup = boot::core_lookup().duplicate();
        replacements
            .into_iter()
            .flat_map(Table::entries)
            .for_each(|(name, value)| lookup.put(name, value));
        Ptr::of(lookup)
    }

    fn janet_native(path: Text, error: Out<Ptr<Str>>) -> Option<Initializer> {
        Sandbox::DYNAMIC_MODULES.require()?;
        let opened = native_module::open(path.c_str().unwrap_or_default());
        opened.map_err(|cause| error.write(Ptr::of(Str::new(cause)))).ok()
    }

    fn janet_sandbox(flags: u32) {
        Sandbox::from_bits_retain(flags).forbid()?
    }
    fn janet_sandbox_assert(flags: u32) {
        Sandbox::from_bits_retain(flags).require()?
    }
);
