use std::panic::{AssertUnwindSafe, catch_unwind};

use static_assertions::assert_not_impl_any;

use crate::heap::heap;
use crate::value::{
    Abstract, AbstractType, Array, Buffer, Bytes, Dictionary, Handle, Indexed, Symbols, Table,
    Userdata, Value,
};
use crate::vm::{Vm, vm};

assert_not_impl_any!(Value: Send, Sync);
assert_not_impl_any!(Handle<u8>: Send, Sync);
assert_not_impl_any!(Bytes: Send, Sync, Clone);
assert_not_impl_any!(Indexed: Send, Sync, Clone);

fn with_vm(test: impl FnOnce()) {
    Vm::install();
    test();
    // SAFETY: the test's values have gone with it.
    unsafe { Vm::uninstall() };
}

fn panics_with(message: &str, work: impl FnOnce()) -> bool {
    let payload = catch_unwind(AssertUnwindSafe(work)).err();
    payload.is_some_and(|payload| payload.downcast_ref::<&str>() == Some(&message))
}

/// Large enough for storage from `malloc`, which is freed when the array grows.
fn full_array() -> Array {
    let array: Array = (0..5000).map(Value::from).collect();
    assert_eq!(array.len(), array.capacity.get() as usize);
    array
}

#[test]
fn a_thread_without_a_vm_panics() {
    let uses: [fn(); _] = [|| _ = vm(), || _ = heap(), || _ = Symbols::current()];
    assert!(uses.into_iter().all(|work| panics_with("this thread has no VM", work)));
}

#[test]
#[cfg(debug_assertions)]
fn every_change_to_a_borrowed_container_panics() {
    const MESSAGE: &str = "a container was changed while it was borrowed";
    let of_array: [fn(Array); _] = [
        |array| array.push(Value::NIL),
        |array| _ = array.pop(),
        |array| _ = array.set(0, Value::NIL),
        |array| array.put(9, Value::NIL),
        |array| array.truncate(0),
        |array| array.fill(Value::NIL),
        |array| array.extend_from_slice(&[Value::NIL]),
        |array| array.append(array.as_slice()),
        |array| array.insert(0, &[Value::NIL]),
        |array| array.remove(0..1),
        |array| array.sort_by(Value::compare, false),
        |array| array.set_capacity(99),
        Array::share_with_c,
    ];
    let of_buffer: [fn(Buffer); _] = [
        |buffer| _ = buffer.push(0),
        |buffer| _ = buffer.set(0, 0),
        |buffer| _ = buffer.cells(),
        |buffer| buffer.fill(0),
        |buffer| buffer.write_at(0, b"x"),
        |buffer| buffer.copy_within(0..1, 1),
        |buffer| buffer.truncate(0),
        |buffer| _ = buffer.resize(1),
        |buffer| _ = buffer.reserve(1),
        |buffer| _ = buffer.set_capacity(99),
        Buffer::share_with_c,
    ];
    let of_table: [fn(Table); _] = [
        |table| table.put(0.into(), Value::FALSE),
        |table| table.put(1.into(), Value::TRUE),
        |table| _ = table.remove(0.into()),
        Table::clear,
        Table::share_with_c,
    ];
    with_vm(|| {
        for (number, change) in of_array.into_iter().enumerate() {
            let array = Array::from_slice(&[Value::TRUE; 2]);
            let guard = array.as_slice();
            assert!(panics_with(MESSAGE, || change(array)), "array change {number}");
            change(Array::from_slice(&guard));
            drop(guard);
            change(array);
        }
        for (number, change) in of_buffer.into_iter().enumerate() {
            let buffer = Buffer::from_bytes("ab");
            let (first, second) = (buffer.as_bytes(), buffer.as_bytes());
            drop(first);
            assert!(panics_with(MESSAGE, || change(buffer)), "buffer change {number}");
            drop(second);
            change(buffer);
        }
        for (number, change) in of_table.into_iter().enumerate() {
            let table = Table::from_pairs(&[0.into(), Value::TRUE]);
            let while_lent = || Dictionary::Table(table).with_buckets(|_| change(table));
            assert!(panics_with(MESSAGE, while_lent), "table change {number}");
            change(table);
        }
    });
}

#[test]
fn a_container_can_take_its_own_contents() {
    with_vm(|| {
        let (appended, inserted) = (full_array(), full_array());
        let twice = appended.as_slice().repeat(2);
        appended.append(appended.as_slice());
        // SAFETY: `insert` has done with them before they move.
        inserted.insert(0, unsafe { inserted.as_slice().release() });
        assert!(*appended.as_slice() == twice && *inserted.as_slice() == twice);

        let text = b"abc".repeat(20_000);
        let buffer = Buffer::from_bytes(&text);
        assert!(buffer.append(buffer.as_bytes()).is_ok());
        assert!(*buffer.as_bytes() == text.repeat(2));
    });
}

#[test]
fn a_table_may_grow_while_its_entries_are_visited() {
    with_vm(|| {
        let table = Table::with_capacity(0);
        (0..2000).for_each(|key| table.put(key.into(), Value::TRUE));
        for (key, value) in table.entries() {
            assert!(key.is_number() && value == Value::TRUE);
            (0..4).for_each(|_| table.put(table.len().into(), Value::TRUE));
        }
        assert!(table.len() > 4000);
    });
}

/// Printing it frees the storage of its array.
struct Shrinker(Array);

static SHRINKER: AbstractType = AbstractType {
    to_string: Some(|object: Abstract, _| {
        let array = object.expect::<Shrinker>().0;
        array.truncate(2);
        array.set_capacity(2);
    }),
    ..AbstractType::of::<Shrinker>(c"shrinker")
};

impl Userdata for Shrinker {
    fn abstract_type() -> &'static AbstractType {
        &SHRINKER
    }
}

#[test]
fn a_hook_may_shorten_the_array_that_is_being_printed() {
    with_vm(|| {
        let (array, mut out) = (full_array(), Vec::new());
        array.set(0, Handle::new(Shrinker(array)).into());
        assert!(crate::format::format(&mut out, b"%n", &[array.into()], 0).is_ok());
        assert_eq!(String::from_utf8_lossy(&out), "@[<shrinker > 1]");
    });
}
