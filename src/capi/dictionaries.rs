//! Tables and structs.

use std::ptr::{self, NonNull};

use super::abi::{Out, Ptr, items, size};
use super::c_names::OpenStruct;
use super::scratch;
use super::sequences::blank;
use crate::heap::{Header, Kind, heap};
use crate::value::{
    Bucket, Buckets, Dictionary, Struct, StructBuilder, Table, TableChange, TableHead, Value,
};
use crate::vm::native::sharing::share;
use crate::vm::{thread_stack, vm};

/// Until it is finished, a struct keeps its number of entries in a spare word of its header.
fn builder(target: Struct) -> StructBuilder {
    StructBuilder { target, filled: target.header.extra.get() as usize }
}

fn with_buckets(table: Table, hint: i32) -> Table {
    table.allocate_buckets((size(hint) + 1).next_power_of_two());
    table.share_with_c();
    table
}

c_api!(
    fn janet_table(hint: i32) -> Ptr<Table> {
        Ptr::of(Table::for_c(size(hint)))
    }
    fn janet_table_weakk(hint: i32) -> Ptr<Table> {
        Ptr::of(Table::weak(size(hint), true, false))
    }
    fn janet_table_weakv(hint: i32) -> Ptr<Table> {
        Ptr::of(Table::weak(size(hint), false, true))
    }
    fn janet_table_weakkv(hint: i32) -> Ptr<Table> {
        Ptr::of(Table::weak(size(hint), true, true))
    }

    /// Stock frees the buckets at the next collection. We do once the table's frame is gone too.
    fn janet_table_init(head: NonNull<TableHead>, hint: i32) -> Table {
        let table = Table::from_head(blank(head, Kind::Table));
        if thread_stack().contains(&table.header.address()) {
            table.header.set(Header::ON_C_STACK);
            scratch::free_after_collections();
        }
        with_buckets(table, hint)
    }

    fn janet_table_deinit(table: Table) {
        let buckets = table.data.replace(NonNull::dangling().as_ptr());
        if table.header.has(Header::STORAGE_MALLOC) {
            heap().free_storage(buckets.cast());
        }
        table.header.clear(Header::STORAGE_MALLOC | Header::STORAGE_CELL);
        table.count.replace(0);
        table.capacity.replace(0);
    }

    fn janet_table_get(table: Table, key: Value) -> Value {
        table.get(key)
    }
    fn janet_table_rawget(table: Table, key: Value) -> Value {
        table.raw_get(key)
    }
    fn janet_table_remove(table: Table, key: Value) -> Value {
        table.remove(key)
    }
    fn janet_table_put(table: Table, key: Value, value: Value) {
        match key.to() {
            Some(name) => table.put_keyword(name, value),
            None => table.put(key, value),
        }
    }
    fn janet_table_find(table: Table, key: Value) -> *mut Bucket {
        // C may fill the bucket itself, even of a table that cannot be shared just now.
        share(table.into());
        table.note_change(TableChange::Adding(key));
        Dictionary::Table(table).with_buckets(|all| ptr::from_ref(all.find(key)).cast_mut())
    }
    fn janet_table_clone(table: Table) -> Ptr<Table> {
        Ptr::of(table.duplicate())
    }
    fn janet_table_clear(table: Table) {
        table.clear()
    }
    fn janet_table_to_struct(table: Table) -> Ptr<Struct> {
        Ptr::of(table.to_struct(None))
    }

    fn janet_table_get_ex(table: Table, key: Value, owner: Out<Table>) -> Value {
        table
            .get_with_owner(key)
            .inspect(|found| _ = owner.write(found.1))
            .map(|found| found.0)
            .into()
    }

    fn janet_table_merge_table(table: Table, other: Table) {
        other.entries().for_each(|(key, value)| table.put(key, value))
    }

    fn janet_table_merge_struct(table: Table, other: Ptr<Struct>) {
        other.get().entries().for_each(|(key, value)| table.put(key, value))
    }

    fn janet_struct_begin(count: i32) -> *mut Bucket {
        let record = StructBuilder::new(size(count)).target;
        record.header.unprotect();
        record.data()
    }

    fn janet_struct_put(record: OpenStruct, key: Value, value: Value) {
        let mut builder = builder(record.get());
        builder.put(key, value);
        builder.target.header.extra.set(builder.filled as u32);
    }

    fn janet_struct_end(record: OpenStruct) -> Ptr<Struct> {
        vm().collector.protect(&record.get().header);
        record.get().hash.reset();
        Ptr::of(builder(record.get()).finish(record.get().proto()))
    }

    fn janet_struct_get(record: Ptr<Struct>, key: Value) -> Value {
        record.get().get(key)
    }
    fn janet_struct_rawget(record: Ptr<Struct>, key: Value) -> Value {
        record.get().raw_get(key)
    }
    fn janet_struct_to_table(record: Ptr<Struct>) -> Ptr<Table> {
        Ptr::of(record.get().to_table())
    }
    fn janet_struct_find(record: Ptr<Struct>, key: Value) -> *const Bucket {
        ptr::from_ref(record.get().buckets().find(key))
    }

    fn janet_struct_get_ex(record: Ptr<Struct>, key: Value, owner: Out<Ptr<Struct>>) -> Value {
        let found = record.get().get_with_owner(key);
        found.inspect(|found| _ = owner.write(Ptr::of(found.1))).map(|found| found.0).into()
    }

    fn janet_dictionary_get(buckets: *const Bucket, capacity: i32, key: Value) -> Value {
        (capacity > 0).then(|| Buckets::new(items(buckets, capacity)).find(key).value.get()).into()
    }

    fn janet_dictionary_next(
        first: *const Bucket,
        capacity: i32,
        last: *const Bucket,
    ) -> *const Bucket {
        let buckets = Buckets::new(items(first, capacity));
        let start = last.as_ref().map_or(0, |last| buckets.index_of(last) + 1);
        buckets.next_occupied(start).map_or(ptr::null(), |index| first.add(index))
    }

    fn janet_sorted_keys(buckets: *const Bucket, capacity: i32, out: *mut i32) -> i32 {
        let buckets = items(buckets, capacity);
        let bucket = |index: &i32| &buckets[*index as usize];
        let mut order: Vec<i32> =
            (0..capacity).filter(|index| bucket(index).is_occupied()).collect();
        order.sort_by(|left, right| bucket(left).key.get().compare(bucket(right).key.get()));
        order.iter().enumerate().for_each(|(rank, &index)| out.add(rank).write(index));
        order.len() as i32
    }

    fn janet_table_init_raw(head: NonNull<TableHead>, hint: i32) -> Table {
        with_buckets(Table::from_head(blank(head, Kind::Table)), hint)
    }
);
