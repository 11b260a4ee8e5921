//! The runtime as compiled code calls it: thin wrappers, in its calling convention, around the same
//! functions that the interpreter uses. Each declares what it reads and writes.
//!
//! Compiled code has no safepoints of its own. A helper that may allocate is one, and collects
//! first, while everything that its caller needs is still on the native stack. No helper may
//! unwind, so one that allocates either can fail or overdraws the heap.

use super::ir::{Helper, Regions};
use super::names::Names;
use super::tiering::Jit;
use super::unit::Unit;
use crate::arch::{callable_from_compiled, compiled_convention};
use crate::bytecode::{FuncDef, Function, Op};
use crate::c_types::{Scalar, scalar_bits, scalar_value};
use crate::heap::{Header, SizeClass, heap};
use crate::value::{
    Array, Bucket, Buckets, Buffer, Raise, Res, Signal, Struct, StructHead, Table, Tuple, Type,
    TypeSet, Value,
};
use crate::vm::native::hook_errors::unfailing;
use crate::vm::{self, Args, Arithmetic, CFunction, Effect, Fiber, NativeFn, guarded, runtime, vm};

/// What a helper reads and what it writes.
type Effects = (Regions, Regions);
const PURE: Effects = (Regions::NONE, Regions::NONE);
/// An abstract value's hooks may depend on its state, which only a call can change.
const INSPECTS: Effects = (Regions::MACHINE, Regions::NONE);
const READS_TABLES: Effects = (Regions::TABLES.union(Regions::MACHINE), Regions::NONE);
const WRITES_TABLES: Effects = (Regions::ALL, Regions::TABLES.union(Regions::COLLECTION));
const ALLOCATES: Effects = (Regions::ALL, Regions::COLLECTION);
const SWITCHES: Effects = (Regions::MACHINE, Regions::MACHINE);
const ANYTHING: Effects = (Regions::ALL, Regions::ALL);

macro_rules! helpers {
    ($($(#[$doc:meta])* $effects:ident fn $name:ident($($arg:ident: $ty:ty),*) $(-> $result:ty)? $body:block)+) => {$(
        $(#[$doc])*
        #[allow(unsafe_op_in_unsafe_fn, reason = "only compiled code calls it, with what it declares")]
        pub(super) fn $name() -> Helper {
            compiled_convention!(unsafe fn run($($arg: $ty),*) $(-> $result)? $body);
            let (reads, writes) = $effects;
            Helper { name: stringify!($name), address: run as *const () as usize, reads, writes }
        }
    )+};
}

/// Gives the result of `work`, or `UNWINDING` if it raises.
#[inline(always)]
fn attempt(work: impl FnOnce() -> Res) -> Value {
    runtime::collect_if_due();
    guarded(work).unwrap_or_else(|raise| vm().unwinder.begin(raise))
}

/// # Safety
/// These must be the address and length of a `Spill` in the frame of the calling code.
#[inline(always)]
unsafe fn spilled<'a>(items: *const Value, count: usize) -> &'a [Value] {
    // SAFETY: as the caller promises.
    unsafe { std::slice::from_raw_parts(items, count) }
}

fn elements(tuple_or_nil: &Value) -> &[Value] {
    tuple_or_nil.as_tuple().unwrap_or_default()
}

/// A tuple of what `container` has from the number `first`, which is below `limit`, up to that.
fn rest_of(container: Value, first: Value, limit: Value) -> Res {
    if let (Some(from), Some(to)) = (first.as_i32(), limit.as_i32())
        && let Some(all) = container.as_indexed()
        && let Some(items) = all.get(from as _..to as _)
    {
        return Ok(Value::tuple(items));
    }
    let (items, mut index) = (Array::with_capacity(0), first);
    loop {
        items.push(vm::get(container, index)?);
        index = Value::number(index.to_f64() + 1.0);
        if index.compare(limit).is_ge() {
            return Ok(Value::tuple(&items.as_slice()));
        }
    }
}

/// The bits of a value for C, in two registers.
#[repr(C)]
struct Converted {
    bits: u64,
    is_refused: u64,
}

impl Converted {
    const REFUSED: Self = Self { bits: 0, is_refused: 1 };

    #[inline(always)]
    fn of(scalar: Scalar, value: Value) -> Self {
        let bits = guarded(|| scalar_bits(scalar, Args(&[value]), 0));
        bits.map_or(Self::REFUSED, |bits| Self { bits, is_refused: 0 })
    }
}

#[inline(always)]
fn resume_with(fiber: Value, input: Res) -> Value {
    // Each fiber that runs joins the remembered set, even if nothing is allocated.
    runtime::collect_if_due();
    attempt(|| {
        runtime::resume_child(
            fiber.to().ok_or_else(|| runtime::type_error(Type::Fiber.set(), fiber))?,
            input,
        )
    })
}

helpers! {
    ANYTHING fn arithmetic(operation: Arithmetic, left: Value, right: Value) -> Value {
        attempt(|| operation.apply(left, right))
    }
    ANYTHING fn arithmetic_immediate(operation: Arithmetic, left: Value, right: Value) -> Value {
        attempt(|| operation.apply_immediate(left, right))
    }
    /// Finishes arithmetic, given what `left` has been `found` to have as its method.
    ANYTHING fn apply_method(operation: Arithmetic, is_immediate: bool, found: Value, left: Value, right: Value) -> Value {
        let apply = if is_immediate { Arithmetic::apply_immediate_method } else { Arithmetic::apply_method };
        attempt(|| apply(operation, found, left, right))
    }
    ANYTHING fn bit_not(operand: Value) -> Value {
        attempt(|| vm::bit_not(operand))
    }
    PURE fn remainder(x: f64, y: f64) -> f64 {
        Arithmetic::Remainder.on_numbers(x, y).unwrap_or(f64::NAN)
    }
    INSPECTS fn compare(left: Value, right: Value) -> i64 {
        unfailing(1, || left.compare(right) as i64)
    }
    INSPECTS fn equals(left: Value, right: Value) -> bool {
        unfailing(false, || left.equals(right))
    }
    PURE fn type_of(value: Value) -> Value {
        vm().state::<Names>().type_of(value)
    }

    ANYTHING fn get(container: Value, key: Value) -> Value {
        attempt(|| vm::get(container, key))
    }
    ANYTHING fn get_strict(container: Value, key: Value) -> Value {
        attempt(|| vm::get_strict(container, key))
    }
    ANYTHING fn get_index(container: Value, index: Value) -> Value {
        attempt(|| vm::get_index(container, index.to_f64() as usize))
    }
    ALLOCATES fn key_not_found(container: Value, key: Value) -> Value {
        attempt(|| Err(runtime::key_not_found(container, key)))
    }
    ANYTHING fn put(container: Value, key: Value, value: Value) -> Value {
        attempt(|| vm::put(container, key, value).map(|()| Value::NIL))
    }
    ANYTHING fn length(container: Value) -> Value {
        attempt(|| vm::length_value(container))
    }
    ANYTHING fn next(container: Value, key: Value) -> Value {
        attempt(|| runtime::next_in_frame(container, key))
    }
    READS_TABLES fn position_after(first: *const Bucket, capacity: usize, key: Value) -> usize {
        // SAFETY: compiled code passes the buckets of a live table or struct.
        let buckets = unsafe { Buckets::new(std::slice::from_raw_parts(first, capacity)) };
        unfailing(capacity, || buckets.position_after(key))
    }
    READS_TABLES fn table_get_number(table: Table, key: f64) -> Value {
        table.get_number(key)
    }
    READS_TABLES fn table_get(table: Table, key: Value) -> Value {
        let search = || unfailing(Value::NIL, || table.get(key));
        key.as_number().map_or_else(search, |number| table.get_number(number))
    }
    INSPECTS fn struct_get(buckets: std::ptr::NonNull<StructHead>, key: Value) -> Value {
        // SAFETY: a struct's payload address is just past its head.
        let record = unsafe { Struct::from_head(buckets.sub(1)) };
        unfailing(Value::NIL, || record.get(key))
    }
    PURE fn struct_get_number(buckets: std::ptr::NonNull<StructHead>, key: f64) -> Value {
        // SAFETY: as above.
        unsafe { Struct::from_head(buckets.sub(1)) }.get_number(key)
    }
    WRITES_TABLES fn table_put_keyword(table: Table, key: Value, value: Value) -> Value {
        attempt(|| {
            key.to().inspect(|&name| table.put_keyword(name, value));
            Ok(Value::NIL)
        })
    }
    /// Returns false, with the table unchanged, if memory has run out.
    WRITES_TABLES fn table_insert(table: Table, key: Value, value: Value) -> bool {
        let Some(name) = key.to() else { return false };
        runtime::collect_if_due();
        let inserted = guarded(|| {
            table.insert_keyword(name, value);
            Ok(())
        });
        inserted.is_ok()
    }
    WRITES_TABLES fn table_put(table: Table, key: Value, value: Value) -> Value {
        attempt(|| {
            match key.as_number() {
                Some(number) => table.put_number(number, value),
                None => table.put(key, value),
            }
            Ok(Value::NIL)
        })
    }

    /// It may compile and install code, but does not collect.
    PURE fn fuel_is_spent(unit: &Unit) {
        heap().overdrawing(|| Jit::current().fuel_is_spent(unit));
    }
    PURE fn report_store(owner: &Header, value: Value) {
        owner.report_store(value);
    }
    ALLOCATES fn refill(class: usize) {
        runtime::collect_if_due();
        heap().overdrawing(|| heap().refill(SizeClass::from_index(class)));
    }
    ALLOCATES fn grow_array(array: Array) {
        runtime::collect_if_due();
        let _retried_by_the_interpreter = guarded(|| {
            array.reserve(1);
            Ok(())
        });
    }
    ALLOCATES fn grow_buffer(buffer: Buffer) {
        runtime::collect_if_due();
        let _retried_by_the_interpreter = guarded(|| buffer.reserve(1));
    }
    ALLOCATES fn construct(op: Op, items: *const Value, count: usize) -> Value {
        attempt(|| runtime::construct(op, spilled(items, count)))
    }
    ALLOCATES fn construct_spliced(op: Op, items: Value) -> Value {
        attempt(|| runtime::construct(op, elements(&items)))
    }
    ALLOCATES fn pack_rest(def: FuncDef, items: *const Value, count: usize) -> Value {
        runtime::collect_if_due();
        heap().overdrawing(|| runtime::pack_rest(&def.parts, spilled(items, count)))
    }
    /// A tuple of the elements of `first`, then the spilled items, then the elements of `last`.
    ALLOCATES fn gather(first: Value, items: *const Value, count: usize, last: Value) -> Value {
        attempt(|| {
            let tail = last.as_indexed().ok_or_else(|| runtime::type_error(TypeSet::INDEXED, last))?;
            if first.is_nil() && count == 0 && last.is(Type::Tuple) {
                return Ok(last);
            }
            Ok(Tuple::concatenate([elements(&first), spilled(items, count), &tail]).into())
        })
    }

    ANYTHING fn rest(container: Value, first: Value, limit: Value) -> Value {
        attempt(|| rest_of(container, first, limit))
    }
    ALLOCATES fn rest_of_indexed(container: Value, first: Value, limit: Value) -> Value {
        attempt(|| rest_of(container, first, limit))
    }

    ANYTHING fn call(callee: Value, items: *const Value, count: usize) -> Value {
        attempt(|| runtime::call_from_compiled(callee, spilled(items, count)))
    }
    ANYTHING fn call_spliced(callee: Value, args: Value) -> Value {
        // A native module's function may write to its arguments.
        let is_ours = callee.is(Type::Function) || callee.to().and_then(CFunction::builtin).is_some();
        let copy = || heap().overdrawing(|| Value::tuple(elements(&args)));
        let args = if is_ours { args } else { copy() };
        let result = attempt(|| runtime::call_from_compiled(callee, elements(&args)));
        // The callee may collect after walking off the end of the elements.
        std::hint::black_box(args);
        result
    }
    /// Calls what the first of the items has been `found` to have under `name`.
    ANYTHING fn call_method(name: Value, found: Value, items: *const Value, count: usize) -> Value {
        attempt(|| runtime::call_method_from_compiled(name, found, spilled(items, count)))
    }
    /// Calls a built-in function whose arity has been checked.
    #[allow(improper_ctypes_definitions, reason = "compiled code only passes the address along")]
    ANYTHING fn call_builtin(items: *const Value, count: usize, run: NativeFn, callee: Value) -> Value {
        let args = spilled(items, count);
        runtime::collect_if_due();
        guarded(|| run(Args(args))).unwrap_or_else(|raise| vm().unwinder.begin_in_native(callee, args, raise))
    }

    /// Starts unwinding with what `arch::enter` gave, through the frame of `callee` unless that is nil.
    ANYTHING fn c_raised(word: u64, code: u64, callee: Value, items: *const Value, count: usize) -> Value {
        let raise = vm::native::foreign::thrown(word, code);
        if callee.is_nil() { vm().unwinder.begin(raise) } else { vm().unwinder.begin_in_native(callee, spilled(items, count), raise) }
    }
    /// A safepoint after a call to C, whose `result` stays alive.
    ALLOCATES fn collect(result: u64) {
        runtime::collect_if_due();
        std::hint::black_box(result);
    }
    /// An abstract value's `bytes` hook may be C's, and so is left to the ordinary call.
    ALLOCATES fn pointer_for_c(value: Value) -> Converted {
        if value.is(Type::Abstract) { Converted::REFUSED } else { Converted::of(Scalar::Pointer, value) }
    }
    PURE fn string_for_c(value: Value) -> Converted {
        Converted::of(Scalar::String, value)
    }
    INSPECTS fn signed_for_c(value: Value) -> Converted {
        Converted::of(Scalar::Signed(8), value)
    }
    INSPECTS fn unsigned_for_c(value: Value) -> Converted {
        Converted::of(Scalar::Unsigned(8), value)
    }
    ALLOCATES fn string_from_c(address: u64) -> Value {
        attempt(|| Ok(scalar_value(Scalar::String, address)))
    }

    ANYTHING fn resume(fiber: Value, value: Value) -> Value {
        resume_with(fiber, Ok(value))
    }
    SWITCHES fn enter_fiber(child: Value) {
        child.to().into_iter().for_each(Fiber::enter_inline);
    }
    SWITCHES fn leave_fiber(child: Value, parent: Value, signal: Signal, value: Value) {
        if let (Some(child), Some(parent)) = (child.to::<Fiber>(), parent.to()) {
            heap().overdrawing(|| child.leave_inline(parent, Raise::new(signal, value)));
        }
    }
    ANYTHING fn cancel(fiber: Value, error: Value) -> Value {
        resume_with(fiber, Err(Raise::error(error)))
    }
    ANYTHING fn propagate(value: Value, fiber: Value) -> Value {
        attempt(|| Err(runtime::propagate(value, fiber)))
    }
    ANYTHING fn next_of_fiber(fiber: Fiber) -> Value {
        runtime::collect_if_due();
        attempt(|| runtime::next_of_fiber(fiber))
    }
}

/// The lookup of any key in a table or a struct.
pub(super) fn dictionary_get(ty: Type) -> Helper {
    if ty == Type::Table { table_get() } else { struct_get() }
}

/// `call_builtin`, for a function that has only this effect.
pub(super) fn call_builtin_with(effect: Effect) -> Helper {
    let changed = match effect {
        Effect::Anything => Regions::ALL,
        Effect::Reads => Regions::NONE,
        Effect::ChangesArrays => Regions::ARRAY_SIZE.union(Regions::ARRAY_ELEMENTS),
        Effect::ChangesBuffers => Regions::BUFFER_SIZE.union(Regions::BUFFER_BYTES),
        Effect::ChangesTables => Regions::TABLES,
        Effect::Draws => Regions::MACHINE,
    };
    Helper { writes: changed.union(Regions::COLLECTION), ..call_builtin() }
}

/// What compiled code calls in place of a function that has no code for `argc` arguments.
pub(super) fn interpreter_entry(argc: usize) -> Option<usize> {
    macro_rules! entry {
        ($($arg:ident)*) => {{
            compiled_convention!(fn run(function: Function $(, $arg: Value)*) -> Value {
                attempt(|| runtime::invoke_from_compiled(function, &[$($arg),*]))
            });
            run as *const () as usize
        }};
    }
    let entries: [usize; crate::bytecode::MAX_DIRECT_ARGS + 1] = [
        entry!(),
        entry!(a),
        entry!(a b),
        entry!(a b c),
        entry!(a b c d),
        entry!(a b c d e),
        entry!(a b c d e f),
        entry!(a b c d e f g),
    ];
    entries.get(argc).copied()
}

/// The C library's function behind `math/NAME`, for those that are exactly that.
pub(super) fn math_function(name: &str, argc: usize) -> Option<Helper> {
    macro_rules! from_libm {
        ($($name:ident($($arg:ident),+)),+) => {{
            // SAFETY: these are the C standard's declarations.
            unsafe extern "C" { $(fn $name($($arg: f64),+) -> f64;)+ }
            [$((stringify!($name), [$(stringify!($arg)),+].len(), callable_from_compiled!($name($($arg),+)))),+]
        }};
    }
    let known = from_libm!(
        sin(x),
        cos(x),
        tan(x),
        asin(x),
        acos(x),
        atan(x),
        sinh(x),
        cosh(x),
        tanh(x),
        exp(x),
        exp2(x),
        log(x),
        log2(x),
        log10(x),
        cbrt(x),
        round(x),
        pow(x, y),
        atan2(y, x),
        hypot(x, y)
    );
    let wanted = name.strip_prefix("math/")?;
    let (name, _, address) =
        known.into_iter().find(|known| (known.0, known.1) == (wanted, argc))?;
    Some(Helper { name, address, reads: PURE.0, writes: PURE.1 })
}
