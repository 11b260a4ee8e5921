//! The loader. It trusts nothing: until the whole image has been read, verified and linked, no
//! function in it can run and no fiber in it has a frame.

mod fiber;
mod function;
mod input;

use rustc_hash::FxHashMap;

use self::fiber::LoadedFiber;
use self::input::Input;
use super::format::{BRACKETED, Lead, StackPlace, TableKind};
use super::{Depth, Flags, registered_type};
use crate::bytecode::{Env, FuncDef, Function, Linker};
use crate::value::{
    Abstract, AbstractType, Array, Buffer, Res, StructBuilder, Symbol, Table, Trust, Tuple,
    UnmarshalSource, Value, Variant,
};
use crate::vm::{GcLock, share_code};

/// Loads the value at the start of `bytes`, and says how many of them it took.
pub(crate) fn unmarshal(bytes: &[u8], lookup: Option<Table>, flags: Flags) -> Res<(Value, usize)> {
    unmarshal_after(&[], bytes, lookup, flags)
}

/// As [`unmarshal`], for an image that `marshal_after` wrote with the equals of `known`.
pub(crate) fn unmarshal_after(
    known: &[Value],
    bytes: &[u8],
    lookup: Option<Table>,
    flags: Flags,
) -> Res<(Value, usize)> {
    load(known, bytes, lookup, flags, None)
}

/// As [`unmarshal`]. With `trust`, the image may have been written with [`Flags::UNSAFE`].
pub(crate) fn unmarshal_with(
    trust: Option<Trust>,
    bytes: &[u8],
    lookup: Option<Table>,
) -> Res<(Value, usize)> {
    load(&[], bytes, lookup, Flags::empty(), trust)
}

fn load(
    known: &[Value],
    bytes: &[u8],
    lookup: Option<Table>,
    flags: Flags,
    trust: Option<Trust>,
) -> Res<(Value, usize)> {
    let _lock = GcLock::new();
    let mut loader = Loader {
        known,
        input: Input::new(bytes),
        lookup,
        flags,
        trust,
        depth: Depth::default(),
        objects: Vec::new(),
        defs: Vec::new(),
        envs: Vec::new(),
        stack_envs: FxHashMap::default(),
        functions: Vec::new(),
        fibers: Vec::new(),
        linker: Linker::default(),
    };
    let value = loader.value()?;
    loader.fill_stack_envs()?;
    loader.linker.finish()?;
    loader.functions.into_iter().for_each(share_code);
    loader.fibers.iter().try_for_each(LoadedFiber::finish)?;
    Ok((value, loader.input.position()))
}

struct Loader<'a> {
    input: Input<'a>,
    lookup: Option<Table>,
    flags: Flags,
    trust: Option<Trust>,
    depth: Depth,
    /// What references can name, by number: first these, then the objects read.
    known: &'a [Value],
    objects: Vec<Value>,
    defs: Vec<FuncDef>,
    envs: Vec<Env>,
    /// Environments whose values are those of a frame, which may not have been read yet.
    stack_envs: FxHashMap<Env, StackPlace>,
    functions: Vec<Function>,
    fibers: Vec<LoadedFiber>,
    linker: Linker,
}

impl Loader<'_> {
    #[inline]
    fn value(&mut self) -> Res {
        self.depth.check()?;
        let byte = self.input.peek()?;
        if byte < Lead::Real as u8 {
            return self.input.int().map(Value::from);
        }
        self.input.byte()?;
        if byte == Lead::Reference as u8 {
            let index = self.input.natural()?;
            let object = match index.checked_sub(self.known.len()) {
                Some(index) => self.objects.get(index),
                None => self.known.get(index),
            };
            return object.copied().ok_or_else(|| error!("invalid reference {index}"));
        }
        self.depth.0 += 1;
        let value = self.contents(byte);
        self.depth.0 -= 1;
        value
    }

    fn typed<T: Variant>(&mut self) -> Res<T> {
        let value = self.value()?;
        value.to().ok_or_else(|| error!("expected type {}, got {value}", T::TYPES))
    }

    /// Gives `object` the next number.
    #[inline(always)]
    fn number<T: Into<Value> + Copy>(&mut self, object: T) -> T {
        self.objects.push(object.into());
        object
    }

    /// What follows the lead `byte`. Mutable objects are numbered before their contents, which
    /// may refer to them, and the others after.
    fn contents(&mut self, byte: u8) -> Res {
        let lead = Lead::from_byte(byte);
        let immutable = match lead {
            Some(Lead::Nil) => return Ok(Value::NIL),
            Some(Lead::False) => return Ok(Value::FALSE),
            Some(Lead::True) => return Ok(Value::TRUE),
            Some(Lead::Integer) => return Ok(i32::from_be_bytes(self.input.array()?).into()),
            Some(Lead::Array) => return self.array(Array::with_capacity),
            Some(Lead::WeakArray) => return self.array(Array::weak),
            Some(Lead::Function) => return self.function(),
            Some(Lead::Fiber) => return self.fiber(),
            Some(Lead::Abstract) => return self.userdata(),
            Some(Lead::Real) => Value::foreign_number(f64::from_le_bytes(self.input.array()?)),
            Some(Lead::String) => Value::string(self.input.text()?),
            Some(Lead::Symbol) => Value::symbol(self.input.text()?),
            Some(Lead::Keyword) => Value::keyword(self.input.text()?),
            Some(Lead::Buffer) => Buffer::from_bytes(self.input.text()?).into(),
            Some(Lead::Registry) => self.named()?,
            Some(Lead::Tuple) => self.tuple()?,
            Some(Lead::Struct) => self.structure(false)?,
            Some(Lead::StructProto) => self.structure(true)?,
            Some(Lead::RawPointer) => Value::pointer(self.address("raw pointer")?),
            Some(Lead::RawFunction) => self.raw_function()?,
            Some(Lead::RawBuffer) => self.foreign_buffer()?,
            Some(Lead::SharedAbstract) => {
                let (trust, address) = self.trusted_address("threaded abstract pointer")?;
                return self.object_of(trust.abstract_type(address));
            }
            _ => match lead.and_then(TableKind::of) {
                Some(kind) => return self.table(kind),
                None => bail!("unknown byte {byte:x} at index {}", self.input.position() - 1),
            },
        };
        Ok(self.number(immutable))
    }

    fn named(&mut self) -> Res {
        let name = Symbol::new(self.input.text()?);
        let value = self.lookup.map_or(Value::NIL, |lookup| lookup.get(name.into()));
        if value.is_nil() && self.flags.contains(Flags::STRICT) {
            bail!("the image needs the binding {name}, which is not defined");
        }
        Ok(value)
    }

    fn array(&mut self, make: fn(usize) -> Array) -> Res {
        let count = self.input.count()?;
        let array = self.number(make(count));
        for _ in 0..count {
            array.push(self.value()?);
        }
        Ok(array.into())
    }

    fn tuple(&mut self) -> Res {
        let (count, flags) = (self.input.count()?, self.input.int()?);
        let tuple = Tuple::try_build(count, |elements| {
            elements.iter_mut().try_for_each(|element| self.value().map(|value| *element = value))
        })?;
        Ok(if flags & BRACKETED != 0 { tuple.bracketed() } else { tuple }.into())
    }

    fn structure(&mut self, has_proto: bool) -> Res {
        let count = self.input.count()?;
        let proto = has_proto.then(|| self.typed()).transpose()?;
        let mut builder = StructBuilder::new(count);
        for _ in 0..count {
            builder.put(self.value()?, self.value()?);
        }
        Ok(builder.finish(proto).into())
    }

    fn table(&mut self, kind: TableKind) -> Res {
        let count = self.input.count()?;
        let table = self.number(Table::weak(count, kind.weak_keys, kind.weak_values));
        table.set_proto(kind.has_proto.then(|| self.typed()).transpose()?);
        for _ in 0..count {
            table.put(self.value()?, self.value()?);
        }
        Ok(table.into())
    }

    fn address(&mut self, what: &str) -> Res<usize> {
        self.trusted_address(what).map(|(_, address)| address)
    }

    fn trusted_address(&mut self, what: &str) -> Res<(Trust, usize)> {
        let (position, bytes) = (self.input.position(), self.input.array()?);
        let Some(trust) = self.trust else {
            bail!("unsafe flag not given, will not unmarshal {what} at index {position}");
        };
        Ok((trust, usize::from_ne_bytes(bytes)))
    }

    fn raw_function(&mut self) -> Res {
        let (trust, address) = self.trusted_address("function pointer")?;
        Ok(trust.function(address))
    }

    fn foreign_buffer(&mut self) -> Res {
        let (count, capacity) = (self.input.natural()?, self.input.natural()?);
        let (trust, address) = self.trusted_address("raw pointer")?;
        Ok(trust.foreign_buffer(address, count as u32, capacity as u32).into())
    }

    fn userdata(&mut self) -> Res {
        let name = self.value()?.to::<Symbol>();
        let Some(ty) = name.and_then(|name| registered_type(name.as_bytes())) else {
            match name.filter(|_| self.flags.contains(Flags::STRICT)) {
                Some(name) => bail!("unknown abstract type {name}"),
                None => bail!("unknown abstract type"),
            }
        };
        self.object_of(ty)
    }

    fn object_of(&mut self, ty: &'static AbstractType) -> Res {
        let Some(hook) = ty.unmarshal else {
            bail!("invalid abstract type - no unmarshal function pointer");
        };
        let mut source = HookSource { loader: self, ty, registrations: 0 };
        let object = hook(&mut source)?;
        match source.registrations {
            0 => Err(error!("janet_unmarshal_abstract not called")),
            1 => Ok(object.into()),
            _ => Err(error!("janet_unmarshal_abstract called more than once")),
        }
    }
}

/// The loader, as an abstract type's hook sees it.
struct HookSource<'l, 'a> {
    loader: &'l mut Loader<'a>,
    ty: &'static AbstractType,
    registrations: usize,
}

impl UnmarshalSource for HookSource<'_, '_> {
    fn is_unsafe(&self) -> bool {
        self.loader.trust.is_some()
    }

    fn abstract_type(&self) -> &'static AbstractType {
        self.ty
    }

    fn register(&mut self, object: Abstract) {
        self.registrations += 1;
        self.loader.number(object);
    }

    fn remaining(&self) -> usize {
        self.loader.input.remaining()
    }

    fn int(&mut self) -> Res<i32> {
        self.loader.input.int()
    }

    fn int64(&mut self) -> Res<u64> {
        self.loader.input.int64()
    }

    fn bytes(&mut self, count: usize) -> Res<&[u8]> {
        self.loader.input.bytes(count)
    }

    fn pointer(&mut self) -> Res<usize> {
        if !self.is_unsafe() {
            bail!("can only unmarshal pointers in unsafe mode");
        }
        self.loader.input.array().map(usize::from_ne_bytes)
    }

    fn value(&mut self) -> Res {
        self.loader.value()
    }
}
