//! Values on their way between threads.

use std::any::Any;
use std::cell::RefCell;
use std::cmp::Ordering;
use std::sync::Arc;

use crate::image::{self, Flags};
use crate::value::{
    Abstract, Handle, MarshalSink, Res, Trust, UnmarshalSource, Userdata, Value, hash_word,
};
use crate::vm::guarded;

type Attachment = Arc<dyn Any + Send + Sync>;

thread_local! {
    /// The shared objects of the message that is being packed.
    static ATTACHMENTS: RefCell<Option<Vec<Attachment>>> = const { RefCell::new(None) };
}

pub(super) enum Message {
    /// A value that points into no heap.
    Immediate(Value),
    /// The attachments keep alive what the image has addresses of, whether or not it is read.
    Marshalled { image: Vec<u8>, _attachments: Vec<Attachment> },
}

// SAFETY: an immediate value belongs to no thread, and the rest is bytes and shared objects.
unsafe impl Send for Message {}

impl Message {
    pub fn pack(value: Value) -> Res<Self> {
        if value.header().is_none() {
            return Ok(Self::Immediate(value));
        }
        let (mut image, outer) = (Vec::new(), ATTACHMENTS.replace(Some(Vec::new())));
        let result = guarded(|| image::marshal(&mut image, value, None, Flags::UNSAFE));
        let _attachments = ATTACHMENTS.replace(outer).unwrap_or_default();
        result.map(|()| Self::Marshalled { image, _attachments })
    }

    pub fn unpack(&self) -> Res {
        match self {
            Self::Immediate(value) => Ok(*value),
            Self::Marshalled { image, .. } => {
                // SAFETY: `pack` wrote the image, and the message holds what it points to.
                let trust = unsafe { Trust::new() };
                guarded(|| image::unmarshal_with(Some(trust), image, None)).map(|(value, _)| value)
            }
        }
    }
}

/// Writes the address of `object`. Outside a [`Message`] nothing says when the image is done
/// with, so the object then lives for good.
pub(super) fn write_address<T: Send + Sync + 'static>(
    sink: &mut dyn MarshalSink,
    object: &Arc<T>,
) -> Res<()> {
    sink.pointer(Arc::as_ptr(object) as usize)?;
    ATTACHMENTS.with_borrow_mut(|attachments| match attachments {
        Some(attachments) => attachments.push(Arc::<T>::clone(object)),
        None => std::mem::forget(Arc::clone(object)),
    });
    Ok(())
}

/// Reads what [`write_address`] wrote for the same `T`.
pub(crate) fn read_address<T>(source: &mut dyn UnmarshalSource) -> Res<Arc<T>> {
    if !source.is_unsafe() {
        bail!("can only unmarshal {} with unsafe flag", source.abstract_type().name());
    }
    let address = source.pointer()? as *const T;
    // SAFETY: an image read in unsafe mode was written by this process, and its writer keeps a
    // count on the object for as long as the image exists.
    unsafe {
        Arc::increment_strong_count(address);
        Ok(Arc::from_raw(address))
    }
}

/// A `marshal` hook's work for `wrapper`, whose whole state is `object`.
pub(crate) fn write_shared<T: Send + Sync + 'static>(
    sink: &mut dyn MarshalSink,
    wrapper: Abstract,
    object: &Arc<T>,
) -> Res<()> {
    if !sink.is_unsafe() {
        bail!("cannot marshal {}", Value::from(wrapper));
    }
    sink.register(wrapper);
    write_address(sink, object)
}

/// The `unmarshal` hook's work that matches [`write_shared`].
pub(crate) fn read_shared<T, W: Shared>(
    source: &mut dyn UnmarshalSource,
    wrap: fn(Arc<T>) -> W,
) -> Res<Abstract> {
    let wrapper = Handle::new(wrap(read_address(source)?)).erase();
    source.register(wrapper);
    Ok(wrapper)
}

/// A type whose values may be several wrappers of one shared object. They are all equal.
pub(crate) trait Shared: Userdata {
    fn identity(&self) -> usize;

    fn compare(left: Abstract, right: Abstract) -> Ordering {
        left.expect::<Self>().identity().cmp(&right.expect::<Self>().identity())
    }

    fn hash(object: Abstract) -> u32 {
        hash_word(object.expect::<Self>().identity() as u64)
    }
}
