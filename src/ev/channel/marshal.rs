//! Channels in images. A channel is copied, except for a threaded one that goes to a thread.

use super::{Channel, Kind};
use crate::ev::mailbox::lock;
use crate::ev::message::{read_shared, write_shared};
use crate::value::{Abstract, MarshalSink, Res, UnmarshalSource, Value};

const LOCAL: u8 = 0;
const THREADED: u8 = 1;
/// The address of the queue follows. It never leaves this process.
const SHARED: u8 = 2;

pub(super) fn marshal(object: Abstract, sink: &mut dyn MarshalSink) -> Res<()> {
    let channel = object.expect::<Channel>();
    let (tag, items): (u8, Vec<Value>) = match channel.kind() {
        Kind::Local(queue) => (LOCAL, queue.borrow().items.iter().copied().collect()),
        Kind::Threaded(queue) if sink.is_unsafe() => {
            sink.bytes(&[SHARED]);
            return write_shared(sink, object, queue);
        }
        Kind::Threaded(queue) if lock(queue).items.is_empty() => (THREADED, Vec::new()),
        Kind::Threaded(_) => bail!("cannot marshal a threaded channel that holds items"),
    };
    let level = channel.level();
    sink.bytes(&[tag]);
    sink.register(object);
    sink.bytes(&[level.closed.into()]);
    sink.int(level.capacity as i32);
    sink.int(items.len() as i32);
    items.into_iter().try_for_each(|item| sink.value(item))
}

pub(super) fn unmarshal(source: &mut dyn UnmarshalSource) -> Res<Abstract> {
    let tag = source.bytes(1)?[0];
    if tag == SHARED {
        return read_shared(source, |queue| Channel(Kind::Threaded(queue)));
    }
    let (closed, capacity, count) = (source.bytes(1)?[0] != 0, source.int()?, source.int()?);
    if count < 0 {
        bail!("invalid negative channel count");
    }
    if count > capacity {
        bail!("invalid channel count");
    }
    let make = if tag == LOCAL { Channel::local } else { Channel::threaded };
    let channel = make(capacity as usize);
    source.register(channel.erase());
    for _ in 0..count {
        channel.give_now(source.value()?)?;
    }
    if closed {
        channel.close();
    }
    Ok(channel.erase())
}
