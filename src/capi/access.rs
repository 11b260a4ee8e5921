//! Operations on values of any type.

use std::ffi::c_int;

use super::abi::{DictionaryView, Out, Text, View, items, store, viewed};
use crate::value::{Bucket, Dictionary, Res, Value};
use crate::vm::native::foreign::without_handler;
use crate::vm::{self, call_value};

fn index(given: i32) -> Res<usize> {
    usize::try_from(given).map_err(|_| error!("expected non-negative index"))
}

fn store_view<T>(found: Option<View<T>>, start: Out<*const T>, length: Out<i32>) -> c_int {
    store(start, found.as_ref().map(|view| view.start));
    store(length, found.map(|view| view.length))
}

c_api!(
    fn janet_equals(left: Value, right: Value) -> c_int {
        left.equals(right).into()
    }
    fn janet_compare(left: Value, right: Value) -> c_int {
        left.compare(right) as c_int
    }
    fn janet_hash(value: Value) -> i32 {
        value.hash_code() as i32
    }

    fn janet_get(container: Value, key: Value) -> Value {
        vm::get(container, key)?
    }
    fn janet_in(container: Value, key: Value) -> Value {
        vm::get_strict(container, key)?
    }
    fn janet_getindex(container: Value, at: i32) -> Value {
        vm::get_index(container, index(at)?)?
    }
    fn janet_put(container: Value, key: Value, value: Value) {
        vm::put(container, key, value)?
    }
    fn janet_putindex(container: Value, at: i32, value: Value) {
        vm::put_index(container, index(at)?, value)?
    }
    fn janet_next(container: Value, key: Value) -> Value {
        without_handler(|| vm::next(container, key))?
    }
    fn janet_length(container: Value) -> i32 {
        vm::length(container)? as i32
    }
    fn janet_lengthv(container: Value) -> Value {
        let _lock = vm::GcLock::new();
        vm::length_value(container)?
    }

    fn janet_mcall(name: Text, argc: i32, argv: *mut Value) -> Value {
        let args = items(argv, argc);
        let Some(&receiver) = args.first() else {
            bail!("method :{name} expected at least 1 argument");
        };
        let Some(method) = vm::get(receiver, Value::keyword(name.bytes()))?.non_nil() else {
            bail!("could not find method :{name} for {receiver}");
        };
        without_handler(|| call_value(method, args))?
    }

    fn janet_indexed_view(value: Value, start: Out<*const Value>, length: Out<i32>) -> c_int {
        store_view(viewed(value).as_indexed().as_deref().map(View::from), start, length)
    }

    fn janet_bytes_view(value: Value, start: Out<*const u8>, length: Out<i32>) -> c_int {
        store_view(View::of_bytes(value), start, length)
    }

    fn janet_dictionary_view(
        value: Value,
        buckets: Out<*const Bucket>,
        count: Out<i32>,
        capacity: Out<i32>,
    ) -> c_int {
        let found = viewed(value).to::<Dictionary>().map(DictionaryView::from);
        store(buckets, found.as_ref().map(|view| view.buckets));
        store(count, found.as_ref().map(|view| view.count));
        store(capacity, found.map(|view| view.capacity))
    }
);
