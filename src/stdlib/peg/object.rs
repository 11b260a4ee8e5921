//! The abstract type `core/peg`: a compiled grammar.

use super::{METHOD_NAMES, PEG};
use crate::peg::Peg;
use crate::value::{
    Abstract, AbstractType, Handle, Keyword, MarshalSink, Mutable, Res, UnmarshalSource, Userdata,
    Value,
};

impl Userdata for Mutable<Peg> {
    fn abstract_type() -> &'static AbstractType {
        static TYPE: AbstractType = AbstractType {
            trace: Some(|object| object.expect::<Mutable<Peg>>().borrow().trace()),
            get: Some(|_, key| Ok(method_index(key).map(|index| PEG.function(index).into()))),
            next: Some(|_, key| {
                let index = if key.is_nil() { Some(0) } else { method_index(key).map(|i| i + 1) };
                Ok(index.and_then(|index| METHOD_NAMES.get(index)).map(Value::keyword).into())
            }),
            marshal: Some(marshal),
            unmarshal: Some(unmarshal),
            ..AbstractType::of::<Mutable<Peg>>(c"core/peg")
        };
        &TYPE
    }
}

fn method_index(key: Value) -> Option<usize> {
    let name = key.text_of::<Keyword>()?;
    METHOD_NAMES.iter().position(|method| method.as_bytes() == name)
}

fn marshal(object: Abstract, sink: &mut dyn MarshalSink) -> Res<()> {
    let peg = object.expect::<Mutable<Peg>>().borrow().clone();
    let words = peg.bytecode();
    sink.int64(words.len() as u64);
    sink.int(peg.constants().len() as i32);
    sink.register(object);
    words.iter().for_each(|&word| sink.int(word as i32));
    peg.constants().iter().try_for_each(|&constant| sink.value(constant))
}

fn unmarshal(source: &mut dyn UnmarshalSource) -> Res<Abstract> {
    let (word_count, constant_count) = (source.int64()?, source.int()? as u32);
    // The constants may refer to the object, so it exists first, as a grammar that always fails.
    let peg = Handle::new(Mutable::new(Peg::never_matching()));
    source.register(peg.erase());
    // Neither list is sized from its count, which may be a lie.
    let words: Vec<u32> = (0..word_count).map(|_| Ok(source.int()? as u32)).collect::<Res<_>>()?;
    let constants: Vec<Value> = (0..constant_count).map(|_| source.value()).collect::<Res<_>>()?;
    let loaded =
        Peg::from_bytecode(&words, &constants).ok_or_else(|| error!("invalid peg bytecode"))?;
    *peg.borrow_mut() = loaded;
    Ok(peg.erase())
}
