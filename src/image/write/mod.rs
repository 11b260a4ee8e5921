//! The writer.

mod fiber;
mod function;
mod numbers;

use rustc_hash::FxHashMap;

use self::fiber::StackEnvs;
use self::numbers::Numbers;
use super::format::{BRACKETED, Lead, MAX_SHORT_INT64, TableKind};
use super::{Depth, Flags};
use crate::bytecode::{Env, FuncDef, Function};
use crate::value::{
    Abstract, Array, Buffer, MAX_LENGTH, MarshalSink, Res, Struct, Symbol, Table, Tuple, Type,
    Value,
};
use crate::vm::GcLock;

/// Appends an image of `value`, or nothing if it fails. A value that `lookup` maps to a symbol
/// is written as that name.
pub(crate) fn marshal(
    out: &mut Vec<u8>,
    value: Value,
    lookup: Option<Table>,
    flags: Flags,
) -> Res<()> {
    marshal_after(&[], out, value, lookup, flags)
}

/// As [`marshal`], but as if the distinct objects `known` had been written already.
pub(crate) fn marshal_after(
    known: &[Value],
    out: &mut Vec<u8>,
    value: Value,
    lookup: Option<Table>,
    flags: Flags,
) -> Res<()> {
    let (_lock, start) = (GcLock::new(), out.len());
    let mut stack_envs = StackEnvs::default();
    let attempt = |out: &mut Vec<u8>, stack_envs: &mut StackEnvs| {
        out.truncate(start);
        let mut writer = Writer::new(out, lookup, flags, stack_envs);
        known.iter().for_each(|&object| writer.number(object));
        writer.value(value).inspect_err(|_| out.truncate(start))
    };
    attempt(out, &mut stack_envs)?;
    // Our own loader shares an environment in either form. Unsafe images go nowhere else, and
    // their hooks hand over references, so they must not run twice.
    if stack_envs.found_late && !flags.contains(Flags::UNSAFE) {
        attempt(out, &mut stack_envs)?;
    }
    Ok(())
}

struct Writer<'a> {
    out: &'a mut Vec<u8>,
    lookup: Option<Table>,
    flags: Flags,
    depth: Depth,
    objects: Numbers,
    defs: FxHashMap<FuncDef, usize>,
    envs: FxHashMap<Env, usize>,
    /// Nameless twins of the core functions that frames are running.
    carried: FxHashMap<Function, Function>,
    stack_envs: &'a mut StackEnvs,
}

impl<'a> Writer<'a> {
    fn new(
        out: &'a mut Vec<u8>,
        lookup: Option<Table>,
        flags: Flags,
        stack_envs: &'a mut StackEnvs,
    ) -> Self {
        Self {
            out,
            lookup,
            flags,
            depth: Depth::default(),
            objects: Numbers::default(),
            defs: FxHashMap::default(),
            envs: FxHashMap::default(),
            carried: FxHashMap::default(),
            stack_envs,
        }
    }

    fn lead(&mut self, lead: Lead) {
        self.out.push(lead as u8);
    }

    fn natural(&mut self, number: usize) {
        self.int(number as i32);
    }

    fn counted(&mut self, lead: Lead, count: usize) {
        self.lead(lead);
        self.natural(count);
    }

    fn text(&mut self, lead: Lead, bytes: &[u8]) {
        self.counted(lead, bytes.len());
        self.bytes(bytes);
    }

    /// Gives `object` the next number.
    fn number(&mut self, object: impl Into<Value>) {
        if !self.flags.contains(Flags::NO_CYCLES) {
            self.objects.add(object.into());
        }
    }

    #[inline(always)]
    fn object(&mut self, value: Value) -> Res<()> {
        if self.out.len() > MAX_LENGTH {
            bail!("buffer overflow");
        }
        if let Some(index) = self.objects.get(value) {
            self.counted(Lead::Reference, index);
            return Ok(());
        }
        self.new_object(value)
    }

    /// Apart from `object`, so that the many repeats do not pay for its large frame.
    #[inline(never)]
    fn new_object(&mut self, value: Value) -> Res<()> {
        if let Some(name) = self.lookup.and_then(|lookup| lookup.get(value).to::<Symbol>()) {
            self.text(Lead::Registry, name.as_bytes());
        } else if let Some(array) = value.to() {
            return self.array(array);
        } else if let Some(table) = value.to() {
            return self.table(table);
        } else if let Some(function) = value.to() {
            return self.function(function);
        } else if let Some(fiber) = value.to() {
            return self.fiber(fiber);
        } else if let Some(object) = value.to() {
            return self.userdata(object);
        } else if let Some(tuple) = value.to() {
            self.tuple(tuple)?;
        } else if let Some(structure) = value.to() {
            self.structure(structure)?;
        } else {
            self.leaf(value)?;
        }
        self.number(value);
        Ok(())
    }

    /// A value that holds no others.
    fn leaf(&mut self, value: Value) -> Res<()> {
        let bytes = &*value.as_bytes().unwrap_or_default();
        let is_foreign = |buffer: &Buffer| buffer.header.has(Buffer::FOREIGN) && self.is_unsafe();
        if let Some(buffer) = value.to::<Buffer>().filter(is_foreign) {
            self.counted(Lead::RawBuffer, buffer.len());
            self.natural(buffer.capacity.get() as usize);
            return self.pointer(buffer.data.get() as usize);
        }
        match value.ty() {
            Type::String => self.text(Lead::String, bytes),
            Type::Symbol => self.text(Lead::Symbol, bytes),
            Type::Keyword => self.text(Lead::Keyword, bytes),
            Type::Buffer => self.text(Lead::Buffer, bytes),
            Type::Number => {
                self.lead(Lead::Real);
                self.bytes(&value.to_f64().to_le_bytes());
            }
            ty if self.is_unsafe() => {
                self.lead(if ty == Type::Pointer { Lead::RawPointer } else { Lead::RawFunction });
                self.pointer(value.address())?;
            }
            _ => bail!("no registry value and cannot marshal {value}"),
        }
        Ok(())
    }

    // A hook may change a mutable container, so these two look at theirs afresh for each element.

    fn array(&mut self, array: Array) -> Res<()> {
        self.number(array);
        self.counted(if array.is_weak() { Lead::WeakArray } else { Lead::Array }, array.len());
        (0..array.len()).try_for_each(|index| self.value(array.get(index).into()))
    }

    fn table(&mut self, table: Table) -> Res<()> {
        self.number(table);
        let ((weak_keys, weak_values), proto) = (table.weakness(), table.proto.get());
        let kind = TableKind { weak_keys, weak_values, has_proto: proto.is_some() };
        self.counted(kind.lead(), table.len());
        self.optional(proto)?;
        table.entries().try_for_each(|entry| self.entry(entry))
    }

    fn tuple(&mut self, tuple: Tuple) -> Res<()> {
        self.counted(Lead::Tuple, tuple.len());
        self.int(if tuple.is_bracketed() { BRACKETED } else { 0 });
        self.values(tuple.as_slice())
    }

    fn structure(&mut self, structure: Struct) -> Res<()> {
        let proto = structure.proto();
        self.counted(
            if proto.is_some() { Lead::StructProto } else { Lead::Struct },
            structure.len(),
        );
        self.optional(proto)?;
        structure.entries().try_for_each(|entry| self.entry(entry))
    }

    fn entry(&mut self, (key, value): (Value, Value)) -> Res<()> {
        self.value(key)?;
        self.value(value)
    }

    fn values(&mut self, values: &[Value]) -> Res<()> {
        values.iter().try_for_each(|&value| self.value(value))
    }

    fn optional(&mut self, value: Option<impl Into<Value>>) -> Res<()> {
        value.map_or(Ok(()), |value| self.value(value.into()))
    }

    fn userdata(&mut self, object: Abstract) -> Res<()> {
        let Some(hook) = object.ty().marshal else {
            bail!("cannot marshal {}", Value::from(object))
        };
        if self.is_unsafe() && object.header.is_threaded_abstract() {
            // It is shared, not copied, so the other thread need not know its type by name.
            self.lead(Lead::SharedAbstract);
            self.pointer(std::ptr::from_ref(object.ty()) as usize)?;
        } else {
            self.lead(Lead::Abstract);
            self.value(Value::symbol(object.ty().name()))?;
        }
        hook(object, self)
    }
}

impl MarshalSink for Writer<'_> {
    fn is_unsafe(&self) -> bool {
        self.flags.contains(Flags::UNSAFE)
    }

    fn register(&mut self, object: Abstract) {
        self.number(object);
    }

    #[inline]
    fn int(&mut self, number: i32) {
        let bytes = number.to_be_bytes();
        match number {
            0..0x80 => self.out.push(bytes[3]),
            -0x2000..0x2000 => self.bytes(&[bytes[2] & 0x3F | 0x80, bytes[3]]),
            _ => {
                self.lead(Lead::Integer);
                self.bytes(&bytes);
            }
        }
    }

    fn int64(&mut self, number: u64) {
        if number <= MAX_SHORT_INT64.into() {
            return self.out.push(number as u8);
        }
        let length = number.ilog2() as u8 / 8 + 1;
        self.out.push(MAX_SHORT_INT64 + length);
        self.bytes(&number.to_le_bytes()[..length.into()]);
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.out.extend_from_slice(bytes);
    }

    fn pointer(&mut self, address: usize) -> Res<()> {
        if !self.is_unsafe() {
            bail!("can only marshal pointers in unsafe mode");
        }
        self.bytes(&address.to_ne_bytes());
        Ok(())
    }

    fn value(&mut self, value: Value) -> Res<()> {
        self.depth.check()?;
        match (value, value.as_i32()) {
            (_, Some(number)) => self.int(number),
            (Value::NIL, _) => self.lead(Lead::Nil),
            (Value::FALSE, _) => self.lead(Lead::False),
            (Value::TRUE, _) => self.lead(Lead::True),
            _ => {
                self.depth.0 += 1;
                self.object(value)?;
                self.depth.0 -= 1;
            }
        }
        Ok(())
    }
}
