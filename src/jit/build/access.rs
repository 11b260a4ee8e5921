//! Indexing, length and iteration: choosing by the container's type, and the sequences.

use super::Builder;
use crate::bytecode::{Insn, Observed, Op};
use crate::jit::helpers;
use crate::jit::ir::{Comparison, Field, IntOp, NodeId, NodeOp, Range, Reason, Rep, Width};
use crate::tuning::jit as tuning;
use crate::value::{Buffer, Type, TypeSet, Value};

const SEQUENCES: TypeSet = TypeSet::of(&[Type::Array, Type::Tuple, Type::Buffer, Type::String]);

/// What a lookup does about a key that is not there.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    /// `get`.
    Lenient,
    /// `in`.
    Strict,
    /// `geti`: as `get`, but only on containers.
    Destructuring,
    /// A call of the container, which is `in` for the types that have a fast path.
    Call,
}

/// A container whose type has been checked.
#[derive(Clone, Copy)]
pub(super) struct Container {
    pub ty: Type,
    pub payload: NodeId,
    /// The boxed value, when it may be a tuple that is being read as an array. The two keep
    /// their length at the same distance from their start, so one loop serves both.
    maybe_tuple: Option<NodeId>,
}

impl Container {
    pub fn new(ty: Type, payload: NodeId) -> Self {
        Self { ty, payload, maybe_tuple: None }
    }
}

impl Builder<'_> {
    /// Runs `specific` for the types in `handled` that `value` has had here, and `generic` for
    /// the rest. Each must finish the instruction.
    pub fn by_type(
        &mut self,
        value: NodeId,
        handled: TypeSet,
        specific: impl Fn(&mut Self, Container),
        generic: impl FnOnce(&mut Self),
    ) {
        let possible = self.types(value);
        let seen = match possible.only() {
            _ if self.is_generic_site() => TypeSet::ANY,
            Some(_) => possible,
            None => possible.intersection(self.seen_containers()),
        };
        let wanted =
            if self.is_generic_site() { TypeSet::EMPTY } else { seen.intersection(handled) };
        let others = wanted.without(TypeSet::INDEXED).iter().map(Type::set);
        let groups =
            [wanted.intersection(TypeSet::INDEXED)].into_iter().filter(|group| !group.is_empty());
        let mut unhandled = seen;
        for group in groups.chain(others).take(tuning::max_container_types()) {
            unhandled = unhandled.without(group);
            if unhandled.is_empty() {
                let container = self.checked_container(value, group);
                return specific(self, container);
            }
            let matches = self.is_type(value, group);
            let case = |builder: &mut Self| {
                let container = match group.only() {
                    Some(ty) => Container::new(ty, builder.payload(ty, value)),
                    None => {
                        let value = builder.pin(value);
                        builder.array_or_tuple(value)
                    }
                };
                specific(builder, container);
            };
            if !self.case(matches, case) {
                return;
            }
        }
        generic(self);
    }

    /// The types that this instruction has indexed. A call also notes a number that it had for a callee.
    fn seen_containers(&self) -> TypeSet {
        let seen = self.insn().seen.get();
        if self.insn().op.is_call() { seen.without(Type::Number.set()) } else { seen }
    }

    pub fn checked_container(&mut self, value: NodeId, types: TypeSet) -> Container {
        if let Some(ty) = types.only() {
            return Container::new(ty, self.untag(ty, value, Reason::OtherType));
        }
        self.checked_indexed(value, Reason::OtherType)
    }

    /// A boxed value that must be an array or a tuple.
    pub fn checked_indexed(&mut self, value: NodeId, reason: Reason) -> Container {
        let matches = self.is_type(value, TypeSet::INDEXED);
        let checked = self.guard(matches, true, reason);
        let value = self.emit(NodeOp::After, &[value, checked], Rep::Boxed);
        self.array_or_tuple(value)
    }

    fn array_or_tuple(&mut self, value: NodeId) -> Container {
        let payload = self.emit(NodeOp::IndexedStart, &[value], Rep::Pointer);
        Container { ty: Type::Array, payload, maybe_tuple: Some(value) }
    }

    /// The sequence types, if this instruction's keys have been fit to index them.
    fn indexable(&self, key: NodeId) -> TypeSet {
        let is_index = match self.graph.value_of(key) {
            Some(constant) => constant.as_i32().is_some(),
            None if self.rep(key) == Rep::Int => true,
            None => {
                self.types(key).contains(Type::Number)
                    && !self.has_observed(Observed::NOT_NUMBER | Observed::NOT_INTEGER)
            }
        };
        if is_index { SEQUENCES } else { TypeSet::EMPTY }
    }

    /// The abstract type, if its hooks are to be called directly.
    fn hooked(&self) -> TypeSet {
        if self.calls_hooks() { Type::Abstract.set() } else { TypeSet::EMPTY }
    }

    pub fn count(&mut self, container: Container, value: NodeId) -> NodeId {
        let known = self.known_items(value).map(|items| items.len());
        match known.or_else(|| Some(self.graph.value_of(value)?.as_text()?.len())) {
            Some(count) => self.graph.int(count as i64),
            None => self.load(Field::count(container.ty), container.payload, Rep::Int),
        }
    }

    pub fn storage(&mut self, Container { ty, payload, maybe_tuple }: Container) -> NodeId {
        let Some(field) = Field::storage(ty) else { return payload };
        let storage = self.load(field, payload, Rep::Pointer);
        maybe_tuple.map_or(storage, |value| {
            self.emit(NodeOp::IndexedElements, &[value, payload, storage], Rep::Pointer)
        })
    }

    /// `index` must be the result of a check, or pinned.
    pub fn element(&mut self, container: Container, index: NodeId) -> NodeId {
        let mut field = Field::element(container.ty);
        if container.ty == Type::Buffer && !self.owns_bytes(container.payload) {
            field = Field::SHARED_BYTE;
        }
        let storage = self.storage(container);
        let rep = if field.width == Width::Byte { Rep::Int } else { Rep::Boxed };
        self.emit(NodeOp::Load(field), &[storage, index], rep)
    }

    /// Guards that only this thread can change the bytes of `buffer`, unless that has failed here.
    fn owns_bytes(&mut self, buffer: NodeId) -> bool {
        const { assert!(Buffer::FOREIGN == 1 << 16 && cfg!(target_endian = "little")) };
        if self.has_observed(Observed::SHARED_BYTES) {
            return false;
        }
        let (flags, zero) =
            (self.load(Field::BUFFER_OWNERSHIP, buffer, Rep::Int), self.graph.int(0));
        let is_owner = self.compare_words(Comparison::Equal, flags, zero);
        self.guard(is_owner, true, Reason::SharedBytes);
        true
    }

    fn set_element(&mut self, container: Container, index: NodeId, value: NodeId) {
        let (field, storage) = (Field::element(container.ty), self.storage(container));
        self.emit(NodeOp::Store(field), &[value, storage, index], Rep::Nothing);
        if container.ty == Type::Array {
            self.barrier(container.payload, value);
        }
    }

    /// Runs `inside` with the index if `key` is in bounds. Returns whether a path is left where
    /// it is not, which is only after that has been seen to happen.
    fn in_bounds(
        &mut self,
        key: NodeId,
        count: NodeId,
        inside: impl FnOnce(&mut Self, NodeId),
    ) -> bool {
        let index = self.int(key, Range::INT32, Reason::NotInteger);
        if !self.has_observed(Observed::OUT_OF_BOUNDS) {
            let index =
                self.emit_guard(NodeOp::CheckIndex, &[index, count], Rep::Int, Reason::OutOfBounds);
            inside(self, index);
            return false;
        }
        let fits = self.compare_words(Comparison::Below, index, count);
        self.case(fits, |builder| {
            let index = builder.pin(index);
            inside(builder, index);
        })
    }

    pub fn get(&mut self, container: NodeId, key: NodeId, access: Access) {
        if let Some(known) = self.known_entry(container, key, access) {
            return self.finish_access(known);
        }
        if access == Access::Lenient && !self.skip_what_has_no(key, container) {
            return;
        }
        let generic = |builder: &mut Self| {
            let result = match access {
                Access::Lenient => builder.fallible(helpers::get(), &[container, key]),
                Access::Strict => builder.fallible(helpers::get_strict(), &[container, key]),
                Access::Destructuring => builder.fallible(helpers::get_index(), &[container, key]),
                Access::Call => return builder.call_anything(container, &[key]),
            };
            builder.finish_access(result);
        };
        let specific = |builder: &mut Self, checked @ Container { ty, payload, .. }| {
            if TypeSet::DICTIONARY.contains(ty) {
                let value = builder.lookup(ty, payload, key);
                return builder.finish_access(value);
            }
            if ty == Type::Abstract {
                if builder.get_by_hook([container, payload], key, access) {
                    generic(builder);
                }
                return;
            }
            if ty == Type::Fiber {
                let args = [builder.float_or_nan(key), builder.graph.float(0.0)];
                let is_zero =
                    builder.emit(NodeOp::FloatCompare(Comparison::Equal), &args, Rep::Bool);
                builder.guard(is_zero, true, Reason::Unusual);
                let value = builder.load(Field::LAST_VALUE, payload, Rep::Boxed);
                return builder.finish_access(value);
            }
            let count = builder.count(checked, container);
            let inside = |builder: &mut Self, index| {
                let value = builder.element(checked, index);
                builder.finish_access(value);
            };
            match (builder.in_bounds(key, count, inside), access) {
                (false, _) => {}
                (true, Access::Lenient | Access::Destructuring) => builder.finish_with(Value::NIL),
                (true, _) => generic(builder),
            }
        };
        let fibers = if access == Access::Strict { Type::Fiber.set() } else { TypeSet::EMPTY };
        let handled =
            self.indexable(key).union(TypeSet::DICTIONARY).union(fibers).union(self.hooked());
        self.by_type(container, handled, specific, generic);
    }

    /// Gives nil for a `get` in a value whose type cannot have `key`, if this instruction has met one. Says
    /// whether a path is left.
    fn skip_what_has_no(&mut self, key: NodeId, container: NodeId) -> bool {
        let mut may_have = TypeSet::DICTIONARY.union(Type::Abstract.set());
        if self.types(key).contains(Type::Number) {
            may_have = may_have.union(TypeSet::LENGTHABLE).union(Type::Fiber.set());
        }
        let seen = self.types(container).intersection(self.insn().seen.get());
        if seen.is_within(may_have) || self.is_generic_site() {
            return true;
        }
        let is_container = self.is_type(container, may_have);
        if seen.intersection(may_have).is_empty() {
            self.guard(is_container, false, Reason::OtherType);
            self.finish_with(Value::NIL);
            return false;
        }
        let has_nothing = self.not(is_container);
        self.case(has_nothing, |builder| builder.finish_with(Value::NIL))
    }

    /// Finishes a lookup, which may have been written as a call.
    pub fn finish_access(&mut self, value: NodeId) {
        if self.insn().op.is_call() { self.finish_call(value) } else { self.finish(value) }
    }

    /// The result of a lookup in an immutable container whose contents are known.
    fn known_entry(&mut self, container: NodeId, key: NodeId, access: Access) -> Option<NodeId> {
        let key = self.graph.value_of(key)?;
        Some(match self.known_items(container) {
            Some(items) => match items.get(key.as_i32()? as usize) {
                None if matches!(access, Access::Strict | Access::Call) => return None,
                item => item.copied().unwrap_or_else(|| self.value(Value::NIL)),
            },
            None => self.known_field(container, key)?,
        })
    }

    pub fn put(&mut self, container: NodeId, key: NodeId, value: NodeId) {
        let generic = |builder: &mut Self| {
            builder.fallible(helpers::put(), &[container, key, value]);
            builder.proceed();
        };
        let specific = |builder: &mut Self, checked @ Container { ty, payload, .. }| {
            if ty == Type::Table {
                return builder.put_in_table(payload, key, value);
            }
            if ty == Type::Abstract {
                if builder.put_by_hook([container, payload], [key, value]) {
                    generic(builder);
                }
                return;
            }
            let stored = match ty {
                Type::Buffer if builder.has_observed(Observed::NOT_INTEGER) => {
                    return generic(builder);
                }
                Type::Buffer => builder.int_in(value, Range::INT32, Reason::NotInteger),
                _ => builder.boxed(value),
            };
            let count = builder.count(checked, container);
            let inside = |builder: &mut Self, index| {
                builder.set_element(checked, index, stored);
                builder.proceed();
            };
            if builder.in_bounds(key, count, inside) {
                let index = builder.int(key, Range::INT32, Reason::NotInteger);
                let is_append = builder.compare_words(Comparison::Equal, index, count);
                let append = |builder: &mut Self| {
                    builder.append(ty, payload, stored);
                    builder.proceed();
                };
                if builder.case(is_append, append) {
                    generic(builder);
                }
            }
        };
        let mutable = TypeSet::of(&[Type::Array, Type::Buffer]).intersection(self.indexable(key));
        self.by_type(
            container,
            mutable.union(Type::Table.set()).union(self.hooked()),
            specific,
            generic,
        );
    }

    /// Adds a boxed value to an array, or an integer to a buffer.
    pub fn append(&mut self, ty: Type, payload: NodeId, stored: NodeId) {
        self.emit(NodeOp::Reserve(ty), &[payload], Rep::Nothing);
        let (count, one) = (self.load(Field::count(ty), payload, Rep::Int), self.graph.int(1));
        self.set_element(Container::new(ty, payload), count, stored);
        let count = self.emit(NodeOp::Int(IntOp::Add), &[count, one], Rep::Int);
        self.graph[count].range = Range::LENGTH;
        self.store(Field::count(ty), payload, count);
    }

    pub fn length(&mut self, insn: &Insn) {
        let container = self.slot(insn.b);
        if let Some(items) = self.known_items(container) {
            return self.finish_with(items.len().into());
        }
        let specific = |builder: &mut Self, checked| {
            let count = builder.count(checked, container);
            builder.finish(count);
        };
        self.by_type(container, TypeSet::LENGTHABLE, specific, |builder| {
            let length = builder.fallible(helpers::length(), &[container]);
            builder.finish(length);
        });
    }

    /// Each outcome finishes by itself, so that the test for nil that follows is decided.
    pub fn next(&mut self) {
        debug_assert!(self.insn().op == Op::Next);
        let (container, key) = self.operands();
        let step = |builder: &mut Self| builder.fallible(helpers::next(), &[container, key]);
        let specific = |builder: &mut Self, checked @ Container { ty, payload, .. }| {
            if TypeSet::DICTIONARY.contains(ty) {
                let key = builder.next_key(ty, payload, key);
                return builder.finish(key);
            }
            if ty == Type::Fiber {
                let key = builder.fallible(helpers::next_of_fiber(), &[payload]);
                let is_done = builder.is_type(key, Type::Nil.set());
                if builder.case(is_done, |builder| builder.finish_with(Value::NIL)) {
                    builder.finish_with(0.into());
                }
                return;
            }
            let count = builder.count(checked, container);
            let (is_first, zero) = (builder.is_type(key, Type::Nil.set()), builder.graph.int(0));
            if builder.case(is_first, |builder| builder.finish_with_index(zero, count)) {
                let args =
                    [builder.int_in(key, Range::INT32, Reason::NotInteger), builder.graph.int(1)];
                let index = builder.emit(NodeOp::Int(IntOp::Add), &args, Rep::Int);
                builder.finish_with_index(index, count);
            }
        };
        let starts = self.types(key) == Type::Nil.set();
        let sequences = if starts { SEQUENCES } else { self.indexable(key) };
        let handled = sequences.union(TypeSet::DICTIONARY).union(Type::Fiber.set());
        self.by_type(container, handled, specific, |builder| {
            let key = step(builder);
            builder.finish(key);
        });
    }

    fn finish_with_index(&mut self, index: NodeId, count: NodeId) {
        let fits = self.compare_words(Comparison::Below, index, count);
        let inside = |builder: &mut Self| {
            let index =
                if builder.graph.int_of(index).is_some() { index } else { builder.pin(index) };
            if builder.graph[index].op == NodeOp::Pin {
                builder.graph[index].range = Range::LENGTH;
            }
            builder.finish(index);
        };
        if self.case(fits, inside) {
            self.finish_with(Value::NIL);
        }
    }
}
