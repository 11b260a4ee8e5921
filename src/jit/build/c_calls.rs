//! Direct calls to C: a native module's functions, and the hooks of its abstract types.
//!
//! A hook is read from the object's type at each call, so one site serves any number of types. Once
//! it has run, the rest of the instruction branches and never guards, since a retry would run it again.

use std::mem::offset_of;

use super::Builder;
use super::access::Access;
use crate::bytecode::CallTarget;
use crate::jit::helpers;
use crate::jit::ir::{Args, Comparison, Field, NodeId, NodeOp, Regions, Rep, WordOp};
use crate::tuning::jit as tuning;
use crate::value::{AbstractType, Type, TypeSet, Value};
use crate::vm::native::foreign::Hook;
use crate::vm::{self, Arithmetic, CFunction};

/// What a `get` hook answered.
struct Answer {
    is_missing: NodeId,
    value: NodeId,
}

impl Builder<'_> {
    /// Calls the C function at `target`, with `args` in registers. `spill` keeps its values alive
    /// meanwhile. If C raises, they are the arguments in the frame of `callee`, unless that is nil.
    pub fn call_c(
        &mut self,
        target: NodeId,
        (callee, spill): (Value, NodeId),
        args: &[NodeId],
        result: Rep,
    ) -> NodeId {
        let mut all = Args::from_slice(&[target, self.value(callee), spill]);
        all.extend_from_slice(args);
        self.unwinding_as(NodeOp::CallC, &all, result)
    }

    /// Those of `values` that could die while C has the only pointer to them. Running code keeps its
    /// constants alive.
    pub fn mortal(&self, values: impl IntoIterator<Item = NodeId>) -> Args {
        let may_die = |&node: &NodeId| {
            !self.types(node).is_within(TypeSet::IMMEDIATE) && self.graph.bits_of(node).is_none()
        };
        values.into_iter().filter(may_die).collect()
    }

    /// As `spill`, with whatever of `kept` needs keeping alive after the `values`.
    fn spill_keeping(&mut self, values: &[NodeId], kept: &[NodeId]) -> [NodeId; 2] {
        self.spill(&[values, &self.mortal(kept.iter().copied())].concat())
    }

    /// Calls a `JanetCFunction`, which has a frame if it is `callee`.
    fn call_cfunction(&mut self, target: NodeId, callee: Value, args: &[NodeId]) -> NodeId {
        let [items, count] = self.spill(args);
        self.call_c(target, (callee, items), &[count, items], Rep::Boxed)
    }

    pub fn call_module(&mut self, native: CFunction, args: &[NodeId]) {
        let target = self.graph.pointer(native.address());
        let result = self.call_cfunction(target, native.into(), args);
        self.finish_call(result);
    }

    /// Whether an abstract value here may have C's hooks, and they are to be called directly.
    pub fn calls_hooks(&self) -> bool {
        tuning::direct_module_calls() && vm::has_c_used_api() && !self.is_generic_site()
    }

    /// Runs `present`, which must finish the instruction, with a hook of the abstract value at
    /// `object`, if C has given it that. Returns whether a path is left where it has not.
    fn with_hook(
        &mut self,
        object: NodeId,
        hook: Hook,
        present: impl FnOnce(&mut Self, NodeId),
    ) -> bool {
        const _: () = assert!(size_of::<AbstractType>() > Hook::Call as usize);
        let mut follow = |base: NodeId, offset: usize| {
            self.load(Field::word(offset, Regions::MACHINE), base, Rep::Pointer)
        };
        let own_type = follow(object, Field::HOOKS.offset as usize);
        let adapts = follow(own_type, offset_of!(AbstractType, adapts));
        // Until C has seen an object of ours, this reads some other word of its `AbstractType`.
        let c_type = follow(object, Field::C_TYPE.offset as usize);
        let (function, null) = (follow(c_type, hook as usize), self.graph.pointer(0));
        let tests = [function, adapts].map(|word| {
            let is_null = self.compare_words(Comparison::Equal, word, null);
            self.not(is_null)
        });
        let is_present = self.emit(NodeOp::Both, &tests, Rep::Bool);
        let is_left = self.case(is_present, |builder| present(builder, function));
        // Most values that are called have no such hook, and are indexed.
        if is_left && !matches!(hook, Hook::Call) {
            self.mark_unlikely();
        }
        is_left
    }

    /// Calls the `get` hook of `container`, whose payload is `object`.
    fn ask(&mut self, hook: NodeId, [container, object]: [NodeId; 2], key: NodeId) -> Answer {
        let (nil, key) = (self.value(Value::NIL), self.boxed(key));
        let [out, _] = self.spill_keeping(&[nil], &[container, key]);
        let found = self.call_c(hook, (Value::NIL, out), &[object, key, out], Rep::Pointer);
        let value = self.load(Field::word(0, Regions::SHARED), out, Rep::Boxed);
        let (found, zero) =
            (self.word_op(WordOp::And, found, u32::MAX.into()), self.graph.pointer(0));
        Answer { is_missing: self.compare_words(Comparison::Equal, found, zero), value }
    }

    /// As `with_hook`, for a lookup.
    pub fn get_by_hook(&mut self, container: [NodeId; 2], key: NodeId, access: Access) -> bool {
        if access == Access::Call && !self.call_by_hook(container, &[key]) {
            return false;
        }
        self.with_hook(container[1], Hook::Get, |builder, hook| {
            let Answer { is_missing, value } = builder.ask(hook, container, key);
            let missing = |builder: &mut Self| {
                builder.mark_unlikely();
                let result = match access {
                    Access::Lenient | Access::Destructuring => builder.value(Value::NIL),
                    _ => builder.fallible(helpers::key_not_found(), &[container[0], key]),
                };
                builder.finish_access(result);
            };
            if builder.case(is_missing, missing) {
                builder.finish_access(value);
            }
        })
    }

    /// As `with_hook`, for `put`.
    pub fn put_by_hook(&mut self, [container, object]: [NodeId; 2], entry: [NodeId; 2]) -> bool {
        self.with_hook(object, Hook::Put, |builder, hook| {
            let [key, value] = entry.map(|node| builder.boxed(node));
            let [kept, _] = builder.spill_keeping(&[], &[container, key, value]);
            builder.call_c(hook, (Value::NIL, kept), &[object, key, value], Rep::Pointer);
            builder.proceed();
        })
    }

    /// As `with_hook`, for a call of the abstract value itself.
    pub fn call_by_hook(&mut self, [callee, object]: [NodeId; 2], args: &[NodeId]) -> bool {
        self.with_hook(object, Hook::Call, |builder, hook| {
            let [items, _] = builder.spill_keeping(args, &[callee]);
            let args = [object, builder.graph.pointer(args.len()), items];
            let result = builder.call_c(hook, (Value::NIL, items), &args, Rep::Boxed);
            builder.finish_call(result);
        })
    }

    /// Runs `then` with `value` and its payload if it is abstract. `otherwise` finishes the instruction
    /// for any other value, and on the path that `then` says it has left.
    pub fn if_abstract(
        &mut self,
        value: NodeId,
        then: impl FnOnce(&mut Self, [NodeId; 2]) -> bool,
        otherwise: impl Fn(&mut Self),
    ) {
        let is_abstract = self.is_type(value, Type::Abstract.set());
        let case = |builder: &mut Self| {
            let object = builder.payload(Type::Abstract, value);
            if then(builder, [value, object]) {
                otherwise(builder);
            }
        };
        if self.case(is_abstract, case) {
            otherwise(self);
        }
    }

    /// As `with_hook`, for a call of the method `name` of `receiver`, which is the first of `args`.
    pub fn method_by_hook(&mut self, name: NodeId, receiver: [NodeId; 2], args: &[NodeId]) -> bool {
        self.with_method(receiver, name, |builder, method| {
            for target in builder.targets() {
                let CallTarget::Native(known) = target else { continue };
                let Some(native) = known.to::<CFunction>().filter(|it| it.builtin().is_none())
                else {
                    continue;
                };
                let expected = builder.value(known);
                let is_it = builder.compare_words(Comparison::Equal, method, expected);
                if !builder.case(is_it, |builder| builder.call_module(native, args)) {
                    return;
                }
            }
            let [items, count] = builder.spill(args);
            let result = builder.fallible(helpers::call_method(), &[name, method, items, count]);
            builder.finish_call(result);
        })
    }

    /// As `with_hook`, for arithmetic.
    pub fn operator_by_hook(
        &mut self,
        operation: Arithmetic,
        left: [NodeId; 2],
        right: NodeId,
    ) -> bool {
        let name = self.value(operation.methods().0);
        self.with_method(left, name, |builder, method| {
            let is_cfunction = builder.is_type(method, Type::CFunction.set());
            let directly = |builder: &mut Self| {
                let target = builder.payload(Type::CFunction, method);
                let result = builder.call_cfunction(target, Value::NIL, &[left[0], right]);
                builder.finish(result);
            };
            if builder.case(is_cfunction, directly) {
                builder.mark_unlikely();
                let [code, is_immediate] = [operation as usize, builder.has_immediate().into()]
                    .map(|word| builder.graph.pointer(word));
                let args = [code, is_immediate, method, left[0], right];
                let result = builder.fallible(helpers::apply_method(), &args);
                builder.finish(result);
            }
        })
    }

    /// As `with_hook`, but `present` is given what the `get` hook has under `name`, or nil.
    fn with_method(
        &mut self,
        receiver: [NodeId; 2],
        name: NodeId,
        present: impl FnOnce(&mut Self, NodeId),
    ) -> bool {
        self.with_hook(receiver[1], Hook::Get, |builder, hook| {
            let Answer { is_missing, value } = builder.ask(hook, receiver, name);
            let nil = builder.value(Value::NIL);
            let method = builder.emit(NodeOp::Select, &[is_missing, nil, value], Rep::Boxed);
            present(builder, method);
        })
    }
}
