//! Inline forms of built-in functions. To add one, add its name to `intrinsic`.
//!
//! Each handles the usual case behind guards that give `Reason::Unusual`. Once one of those
//! fails, the call is compiled as a call.

use std::mem::offset_of;

use super::Builder;
use super::access::Container;
use super::int64::Sign;
use crate::bytecode::Op;
use crate::heap::Header;
use crate::jit::helpers;
use crate::jit::ir::{
    Comparison, Field, FloatOp, IntOp, NodeId, NodeOp, Range, Reason, Regions, Rep, Shape, Start,
    Width,
};
use crate::jit::names::Names;
use crate::value::{Array, Keyword, Signal, Tuple, TupleHead, Type, TypeSet, Value};
use crate::vm::{FiberHead, vm};

impl Builder<'_> {
    /// Builds and finishes a call to the built-in function `name`, if it has an inline form.
    pub fn intrinsic(&mut self, name: &str, args: &[NodeId]) -> bool {
        let result = match (name, args) {
            ("not", &[value]) => {
                let truthy = self.truthy(value);
                Some(self.not(truthy))
            }
            ("type", &[value]) => Some(self.type_of(value)),
            ("indexed?", &[value]) => Some(self.is_type(value, TypeSet::INDEXED)),
            ("dictionary?", &[value]) => Some(self.is_type(value, TypeSet::DICTIONARY)),
            ("bytes?", &[value]) => Some(self.is_type(value, TypeSet::BYTES)),
            ("lengthable?", &[value]) => Some(self.is_type(value, TypeSet::LENGTHABLE)),
            ("abstract?", &[value]) => Some(self.is_type(value, Type::Abstract.set())),
            ("int?", &[value]) => Some(self.is_whole_in(value, Range::INT32)),
            ("nat?", &[value]) => Some(self.is_whole_in(value, Range::LENGTH)),
            ("tuple", _) => self.literal(Op::MakeTuple, args),
            ("array", _) => self.literal(Op::MakeArray, args),

            ("math/floor", &[value]) => Some(self.rounded(FloatOp::Floor, value)),
            ("math/ceil", &[value]) => Some(self.rounded(FloatOp::Ceil, value)),
            ("math/trunc", &[value]) => Some(self.rounded(FloatOp::Trunc, value)),
            ("math/abs", &[value]) => Some(self.on_float(FloatOp::Abs, value)),
            ("math/sqrt", &[value]) => Some(self.on_float(FloatOp::Sqrt, value)),

            ("int/s64", &[value]) => self.number_to_int64(Sign::Signed, value),
            ("int/u64", &[value]) => self.number_to_int64(Sign::Unsigned, value),
            ("int/to-number", &[value]) => self.int64_to_number(value),

            ("dyn", &[key]) => {
                let nil = self.value(Value::NIL);
                return self.dynamic(key, nil);
            }
            ("dyn", &[key, default]) => return self.dynamic(key, default),
            ("tuple/type", &[tuple]) => return self.tuple_type(tuple),
            ("table/getproto", &[table]) => return self.prototype(table),
            ("table/rawget", &[table, key]) => self.keyword_of(key).map(|name| {
                let payload = self.untag(Type::Table, table, Reason::Unusual);
                self.own_value(payload, name, key)
            }),

            ("array/push", &[array, value]) => {
                let (payload, value) =
                    (self.untag(Type::Array, array, Reason::Unusual), self.boxed(value));
                self.append(Type::Array, payload, value);
                Some(array)
            }
            ("array/new", &[capacity]) => return self.new_array(capacity),
            ("array/pop", &[array]) => return self.last_element(array, true),
            ("array/peek", &[array]) => return self.last_element(array, false),
            ("buffer/push-byte", &[buffer, byte]) => Some(self.push_byte(buffer, byte)),
            ("buffer/push", &[buffer, item]) => return self.push_to_buffer(buffer, item),
            ("table/setproto", &[table, proto]) => {
                let payload = self.untag(Type::Table, table, Reason::Unusual);
                let address = self.untag(Type::Table, proto, Reason::Unusual);
                self.guard_protected(payload);
                self.store(Field::proto(Type::Table), payload, address);
                let proto = self.boxed(proto);
                self.barrier(payload, proto);
                Some(table)
            }

            ("fiber/new", &[function]) => self.new_fiber(function, b"y"),
            ("fiber/new", &[function, flags]) => {
                let flags = self.graph.value_of(flags).and_then(Value::to::<Keyword>);
                flags.and_then(|flags| self.new_fiber(function, flags.as_bytes()))
            }
            ("fiber/status", &[fiber]) => Some(self.fiber_status(fiber)),
            ("signal", &[number, value]) => {
                let user = self.graph.int_of(number).filter(|user| (0..8).contains(user));
                let signal = user.map(|user| Signal::from_code(Signal::User0 as u32 + user as u32));
                return signal.is_some_and(|signal| self.catch_inline(signal, value));
            }
            _ => helpers::math_function(name, args.len()).map(|helper| {
                let args: Vec<_> =
                    args.iter().map(|&arg| self.float(arg, Reason::Unusual)).collect();
                self.helper(helper, &args, Rep::Float)
            }),
        };
        result.inspect(|&result| self.finish_call(result)).is_some()
    }

    fn type_of(&mut self, value: NodeId) -> NodeId {
        if let Some(ty) = self.types(value).only().filter(|&ty| ty != Type::Abstract) {
            return self.value(vm().state::<Names>().types[ty as usize]);
        }
        let names = self.address_of(&vm().state::<Names>().types);
        let name = self.emit(NodeOp::TypeOf, &[value, names], Rep::Boxed);
        self.graph[name].types = Type::Keyword.set();
        name
    }

    /// The address of the running fiber's dynamic bindings, and whether it has none.
    pub fn bindings(&mut self) -> (NodeId, NodeId) {
        let (fiber, null) = (self.current_fiber(), self.graph.pointer(0));
        let field = Field::word(offset_of!(FiberHead, env), Regions::MACHINE);
        let env = self.load(field, fiber, Rep::Pointer);
        (env, self.compare_words(Comparison::Equal, env, null))
    }

    fn dynamic(&mut self, key: NodeId, default: NodeId) -> bool {
        let (env, is_missing) = self.bindings();
        if self.case(is_missing, |builder| builder.finish_call(default)) {
            let env = self.pin(env);
            let value = self.search(Type::Table, env, key, Start::Itself);
            let is_unbound = self.is_type(value, Type::Nil.set());
            if self.case(is_unbound, |builder| builder.finish_call(default)) {
                self.finish_call(value);
            }
        }
        true
    }

    fn tuple_type(&mut self, tuple: NodeId) -> bool {
        const { assert!(Tuple::BRACKETS == 1 << 16 && cfg!(target_endian = "little")) };
        const FLAGS: Field =
            Field::new(2usize.wrapping_sub(size_of::<TupleHead>()), Width::Byte, Regions::NONE);
        let payload = self.untag(Type::Tuple, tuple, Reason::Unusual);
        let (flags, one) = (self.load(FLAGS, payload, Rep::Int), self.graph.int(1));
        let flag = self.emit(NodeOp::Int(IntOp::And), &[flags, one], Rep::Int);
        let is_bracketed = self.compare_words(Comparison::Equal, flag, one);
        let (brackets, parens) = (self.value(keyword!("brackets")), self.value(keyword!("parens")));
        if self.case(is_bracketed, |builder| builder.finish_call(brackets)) {
            self.finish_call(parens);
        }
        true
    }

    /// C can follow the pointer to a table's prototype, which must then lose its protection too.
    fn guard_protected(&mut self, table: NodeId) {
        let flags = self.load(Field::PROTECTION, table, Rep::Int);
        let (bit, zero) = (self.graph.int(Header::UNPROTECTED.into()), self.graph.int(0));
        let flag = self.emit(NodeOp::Int(IntOp::And), &[flags, bit], Rep::Int);
        let is_protected = self.compare_words(Comparison::Equal, flag, zero);
        self.guard(is_protected, true, Reason::Unusual);
    }

    fn prototype(&mut self, table: NodeId) -> bool {
        let payload = self.untag(Type::Table, table, Reason::Unusual);
        let proto = self.load(Field::proto(Type::Table), payload, Rep::Pointer);
        let (null, nil) = (self.graph.pointer(0), self.value(Value::NIL));
        let is_missing = self.compare_words(Comparison::Equal, proto, null);
        if self.case(is_missing, |builder| builder.finish_call(nil)) {
            let proto = self.pin(proto);
            let proto = self.tag(Type::Table, proto);
            self.finish_call(proto);
        }
        true
    }

    fn is_whole_in(&mut self, value: NodeId, range: Range) -> NodeId {
        let number = self.float_or_nan(value);
        let whole = if self.rep(value) == Rep::Int {
            number
        } else {
            self.float_op(FloatOp::Trunc, &[number])
        };
        let (low, high) = (self.graph.float(range.low as f64), self.graph.float(range.high as f64));
        let tests =
            [(Comparison::LessEqual, [low, number]), (Comparison::LessEqual, [number, high])];
        let is_whole =
            self.emit(NodeOp::FloatCompare(Comparison::Equal), &[whole, number], Rep::Bool);
        tests.into_iter().fold(is_whole, |all, (comparison, args)| {
            let holds = self.emit(NodeOp::FloatCompare(comparison), &args, Rep::Bool);
            self.emit(NodeOp::Both, &[all, holds], Rep::Bool)
        })
    }

    fn on_float(&mut self, op: FloatOp, value: NodeId) -> NodeId {
        let number = self.float(value, Reason::Unusual);
        self.float_op(op, &[number])
    }

    fn rounded(&mut self, op: FloatOp, value: NodeId) -> NodeId {
        if self.rep(value) == Rep::Int { value } else { self.on_float(op, value) }
    }

    /// Leaves a path for the call, unless `capacity` is sure to be no more than an empty array has.
    fn new_array(&mut self, capacity: NodeId) -> bool {
        if self.rep(capacity) != Rep::Int {
            return false;
        }
        let too_many = self.graph.int(Array::initial_capacity(0) as i64 + 1);
        let is_small = self.compare_words(Comparison::Below, capacity, too_many);
        !self.case(is_small, |builder| {
            let array = builder.allocate(Shape::array(0), &[]);
            builder.finish_call(array);
        })
    }

    fn last_element(&mut self, array: NodeId, remove: bool) -> bool {
        let payload = self.untag(Type::Array, array, Reason::Unusual);
        let count = self.load(Field::count(Type::Array), payload, Rep::Int);
        let (zero, one) = (self.graph.int(0), self.graph.int(1));
        let is_empty = self.compare_words(Comparison::Equal, count, zero);
        let nil = self.value(Value::NIL);
        if self.case(is_empty, |builder| builder.finish_call(nil)) {
            let last = self.emit(NodeOp::Int(IntOp::Subtract), &[count, one], Rep::Int);
            let last = self.pin(last);
            self.graph[last].range = Range::LENGTH;
            let value = self.element(Container::new(Type::Array, payload), last);
            if remove {
                self.store(Field::count(Type::Array), payload, last);
            }
            self.finish_call(value);
        }
        true
    }

    fn push_byte(&mut self, buffer: NodeId, byte: NodeId) -> NodeId {
        let payload = self.untag(Type::Buffer, buffer, Reason::Unusual);
        let byte = self.int_in(byte, Range::INT32, Reason::Unusual);
        self.append(Type::Buffer, payload, byte);
        buffer
    }

    /// Leaves a path for the call, unless `item` is sure to be one byte.
    fn push_to_buffer(&mut self, buffer: NodeId, item: NodeId) -> bool {
        let constant = self.graph.value_of(item).and_then(Value::as_text);
        let byte = match constant.as_ref().map(|text| text.as_bytes()) {
            Some(&[byte]) => self.graph.int(byte.into()),
            _ => item,
        };
        let is_number = self.is_type(byte, Type::Number.set());
        !self.case(is_number, |builder| {
            let result = builder.push_byte(buffer, byte);
            builder.finish_call(result);
        })
    }
}
