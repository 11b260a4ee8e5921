//! Lookups and stores in tables and structs.
//!
//! A keyword key that has always been in the same bucket of the same capacity is read from there
//! behind two guards. Any other keyword is probed for, added and removed inline, as far as this
//! instruction has done so. Other keys call the runtime.

use super::Builder;
use super::access::Container;
use crate::bytecode::Observed;
use crate::heap::Kind;
use crate::jit::helpers;
use crate::jit::ir::{Comparison, Field, NodeId, NodeOp, Reason, Regions, Rep, Start};
use crate::tuning::jit as tuning;
use crate::value::{Keyword, Struct, Type, Value};

impl Builder<'_> {
    pub fn keyword_of(&self, key: NodeId) -> Option<Keyword> {
        self.graph.value_of(key)?.to()
    }

    /// The region that holds the values of `name` in containers of type `ty`.
    fn region_of(&mut self, ty: Type, name: Keyword) -> Regions {
        if ty == Type::Struct {
            return Regions::NONE;
        }
        let known = self.keys.iter().position(|&key| key == name.into());
        Regions::table_value(known.unwrap_or_else(|| {
            self.keys.push(name.into());
            self.keys.len() - 1
        }))
    }

    /// The value of `key` in a struct whose contents are known.
    pub fn known_field(&mut self, container: NodeId, key: Value) -> Option<NodeId> {
        if let Some(record) = self.graph.value_of(container).and_then(Value::to::<Struct>) {
            return Some(self.value(record.get(key)));
        }
        let (shape, values) = self.allocation(container, Kind::Struct)?;
        Some(match self.graph[shape].arg_under(key) {
            Some(number) => self.unboxed(values[number]),
            None => self.value(Value::NIL),
        })
    }

    /// The storage and the field of the value of `key`, if feedback says which bucket it is in.
    fn predicted(&mut self, ty: Type, payload: NodeId, key: NodeId) -> Option<(NodeId, Field)> {
        let name = self.keyword_of(key).filter(|_| !self.has_observed(Observed::MOVED_KEY))?;
        let (index, capacity) =
            self.insn().stable_bucket().filter(|_| tuning::bucket_prediction())?;
        // An instruction shared by several callers may have seen another key.
        if index.wrapping_sub(name.hash_code()) % capacity > 8 {
            return None;
        }
        let (actual, expected) =
            (self.load(Field::capacity(ty), payload, Rep::Int), self.graph.int(capacity.into()));
        let same_size = self.compare_words(Comparison::Equal, actual, expected);
        let checked = self.guard(same_size, true, Reason::KeyMoved);
        let storage = self.storage(Container::new(ty, payload));
        let storage = self.emit(NodeOp::After, &[storage, checked], Rep::Pointer);
        let resident = self.load(Field::bucket_key(ty, index as usize), storage, Rep::Boxed);
        let same_key = self.compare_words(Comparison::Equal, resident, key);
        self.guard(same_key, true, Reason::KeyMoved);
        Some((storage, Field::bucket_value(index as usize, self.region_of(ty, name))))
    }

    pub fn lookup(&mut self, ty: Type, payload: NodeId, key: NodeId) -> NodeId {
        if let Some((base, field)) = self.predicted(ty, payload, key) {
            return self.load(field, base, Rep::Boxed);
        }
        self.search(ty, payload, key, Start::Itself)
    }

    /// The method `name` of a table or struct. One that has always been inherited must still be.
    pub fn method(&mut self, ty: Type, receiver: NodeId, name: NodeId) -> NodeId {
        let is_inherited = ty == Type::Table && !self.has_observed(Observed::OWN_METHOD);
        let Some(known) = self.keyword_of(name).filter(|_| is_inherited) else {
            return self.search(ty, receiver, name, Start::Itself);
        };
        let may_have = self.emit(NodeOp::MayHave(known.hash_code()), &[receiver], Rep::Bool);
        self.guard(may_have, false, Reason::KeyMoved);
        self.search(ty, receiver, name, Start::Prototype)
    }

    /// A lookup that assumes nothing about where the key is. Only one of a constant keyword can
    /// `start` at the prototype.
    pub fn search(&mut self, ty: Type, payload: NodeId, key: NodeId, start: Start) -> NodeId {
        if let Some(name) = self.keyword_of(key) {
            let regions = self.region_of(ty, name).union(Field::capacity(ty).region);
            return self.emit(
                NodeOp::Lookup(ty, name.hash_code(), regions, start),
                &[payload, key],
                Rep::Boxed,
            );
        }
        if self.rep(key).is_numeric() {
            let helper = match ty {
                Type::Table => helpers::table_get_number(),
                _ => helpers::struct_get_number(),
            };
            let key = self.float_or_nan(key);
            return self.helper(helper, &[payload, key], Rep::Boxed);
        }
        let key = self.boxed(key);
        self.helper(helpers::dictionary_get(ty), &[payload, key], Rep::Boxed)
    }

    /// The value of the keyword `name`, whose node is `key`, in `table` itself.
    pub fn own_value(&mut self, table: NodeId, name: Keyword, key: NodeId) -> NodeId {
        let bucket = self.bucket_for(table, name, key);
        let region = self.region_of(Type::Table, name).union(Regions::TABLE_SHAPE);
        self.load(Field::bucket_value(0, region), bucket, Rep::Boxed)
    }

    pub fn put_in_table(&mut self, table: NodeId, key: NodeId, value: NodeId) {
        let (value, removes) = (self.boxed(value), self.is_type(value, Type::Nil.set()));
        let Some(name) = self.keyword_of(key) else {
            let is_keyword = self.types(key) == Type::Keyword.set();
            let put = if is_keyword { helpers::table_put_keyword() } else { helpers::table_put() };
            self.fallible(put, &[table, key, value]);
            return self.proceed();
        };
        if self.graph.bool_of(removes).is_none() && !self.has_observed(Observed::REMOVAL) {
            self.guard(removes, false, Reason::NilValue);
        } else if !self.case(removes, |builder| builder.remove_field(table, name, key)) {
            return;
        }
        let (base, field) = match self.predicted(Type::Table, table, key) {
            Some(place) => place,
            None => {
                let (bucket, is_present) = self.find_bucket(table, name, key);
                let insert = |builder: &mut Self| {
                    let args = [table, key, value, bucket];
                    builder.emit(NodeOp::Insert(name.hash_code()), &args, Rep::Nothing);
                    builder.proceed();
                };
                let is_absent = self.not(is_present);
                self.case(is_absent, insert);
                (bucket, Field::bucket_value(0, self.region_of(Type::Table, name)))
            }
        };
        self.store(field, base, value);
        self.barrier(table, value);
        self.proceed();
    }

    /// The address of the bucket where the keyword `name`, whose node is `key`, is or would go.
    fn bucket_for(&mut self, table: NodeId, name: Keyword, key: NodeId) -> NodeId {
        self.emit(NodeOp::FindBucket(name.hash_code()), &[table, key], Rep::Pointer)
    }

    /// As `bucket_for`, and whether the keyword is there.
    fn find_bucket(&mut self, table: NodeId, name: Keyword, key: NodeId) -> (NodeId, NodeId) {
        let bucket = self.bucket_for(table, name, key);
        let resident = self.load(Field::bucket_key(Type::Table, 0), bucket, Rep::Boxed);
        (bucket, self.compare_words(Comparison::Equal, resident, key))
    }

    fn remove_field(&mut self, table: NodeId, name: Keyword, key: NodeId) {
        let may_have = self.emit(NodeOp::MayHave(name.hash_code()), &[table], Rep::Bool);
        let remove = |builder: &mut Self| {
            let (bucket, is_present) = builder.find_bucket(table, name, key);
            let vacate = |builder: &mut Self| {
                builder.emit(NodeOp::Vacate(name.hash_code()), &[table, bucket], Rep::Nothing);
                builder.proceed();
            };
            if builder.case(is_present, vacate) {
                builder.proceed();
            }
        };
        if self.case(may_have, remove) {
            self.proceed();
        }
    }
}
