//! Abstract values: host data with hooks for the operations that Janet has on its own types.

use std::cell::Cell;
use std::cmp::Ordering;
use std::ffi::{CStr, c_char};
use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::{self, NonNull};

use super::{Bytes, Res, Trusted, Value};
use crate::heap::{Header, Kind, heap};

/// The hooks of an abstract type. Declare it as a `static`, since its address is its identity:
///
/// ```text
/// static RNG: AbstractType = AbstractType { get: Some(method), ..AbstractType::of::<Rng>(c"core/rng") };
/// ```
#[allow(clippy::type_complexity, reason = "each hook's signature is its documentation")]
pub(crate) struct AbstractType {
    pub c_name: *const c_char,
    /// The `JanetAbstractType` that these hooks call, or null for a type of the VM's own.
    pub adapts: *const (),
    /// Runs when the object dies. Other dead objects may already have been finalised.
    pub finalize: Option<fn(Abstract)>,
    /// Calls [`Value::trace`] on every value that the object holds.
    pub trace: Option<fn(Abstract)>,
    /// For a type that may hold too many for one pause: traces those at so many positions (the third
    /// argument) below the second, and gives the lowest of them. A value may only ever move down.
    pub trace_piece: Option<fn(Abstract, usize, usize) -> usize>,
    pub get: Option<fn(Abstract, Value) -> Res<Option<Value>>>,
    pub put: Option<fn(Abstract, Value, Value) -> Res<()>>,
    pub next: Option<fn(Abstract, Value) -> Res>,
    pub call: Option<fn(Abstract, &[Value]) -> Res>,
    /// Does at once what the method for an arithmetic instruction would, where it can. It is
    /// given the instruction's number in `vm::Arithmetic`, and the right operand.
    pub operate: Option<fn(Abstract, u8, Value) -> Option<Value>>,
    pub length: Option<fn(Abstract) -> Res<usize>>,
    pub bytes: Option<fn(Abstract) -> Bytes>,
    pub to_string: Option<fn(Abstract, &mut Vec<u8>)>,
    /// Given two objects of this type.
    pub compare: Option<fn(Abstract, Abstract) -> Ordering>,
    pub hash: Option<fn(Abstract) -> u32>,
    pub marshal: Option<fn(Abstract, &mut dyn MarshalSink) -> Res<()>>,
    pub unmarshal: Option<fn(&mut dyn UnmarshalSource) -> Res<Abstract>>,
}

// SAFETY: the name and the C type are immutable, and live as long as this type.
unsafe impl Sync for AbstractType {}

impl AbstractType {
    /// A type that holds a `T`, with no hook but the one that drops it.
    pub const fn of<T>(name: &'static CStr) -> Self {
        fn drop_payload<T>(object: Abstract) {
            // SAFETY: `Abstract::new` put a `T` here, and an object is finalised once.
            unsafe { object.data().cast::<T>().drop_in_place() };
        }
        Self {
            c_name: name.as_ptr(),
            adapts: ptr::null(),
            finalize: if std::mem::needs_drop::<T>() { Some(drop_payload::<T>) } else { None },
            trace: None,
            trace_piece: None,
            get: None,
            put: None,
            next: None,
            call: None,
            operate: None,
            length: None,
            bytes: None,
            to_string: None,
            compare: None,
            hash: None,
            marshal: None,
            unmarshal: None,
        }
    }

    pub fn name(&self) -> &str {
        // SAFETY: `c_name` is a C string that lives as long as the type.
        unsafe { CStr::from_ptr(self.c_name) }.to_str().unwrap_or("abstract")
    }

    /// Every VM asks this of each pair of built-in types as it starts.
    pub fn is_named_like(&self, other: &Self) -> bool {
        // SAFETY: as in `name`.
        unsafe { crate::sys::text::c_strings_are_equal(self.c_name, other.c_name) }
    }
}

/// A Rust type that lives inside abstract values. No two may share an [`AbstractType`].
pub(crate) trait Userdata: Sized + 'static {
    fn abstract_type() -> &'static AbstractType;
}

/// What a `marshal` hook writes to. The encodings are those of `janet_marshal_*`.
pub(crate) trait MarshalSink {
    /// Whether raw pointers may be written, as between threads.
    fn is_unsafe(&self) -> bool;
    /// Numbers the object so that later values can refer to it. Call it once, at the point
    /// where `unmarshal` calls [`UnmarshalSource::register`].
    fn register(&mut self, object: Abstract);
    fn int(&mut self, number: i32);
    /// Also the encoding of sizes.
    fn int64(&mut self, number: u64);
    fn bytes(&mut self, bytes: &[u8]);
    fn pointer(&mut self, address: usize) -> Res<()>;
    fn value(&mut self, value: Value) -> Res<()>;
}

/// What an `unmarshal` hook reads from. None of it can be trusted.
pub(crate) trait UnmarshalSource {
    fn is_unsafe(&self) -> bool;
    /// The type that is being read.
    fn abstract_type(&self) -> &'static AbstractType;
    fn register(&mut self, object: Abstract);
    /// Bytes left in the input. Check a length against it before allocating.
    fn remaining(&self) -> usize;
    fn int(&mut self) -> Res<i32>;
    fn int64(&mut self) -> Res<u64>;
    fn bytes(&mut self, count: usize) -> Res<&[u8]>;
    fn pointer(&mut self) -> Res<usize>;
    fn value(&mut self) -> Res;
}

/// Followed by the payload.
#[repr(C)]
pub(crate) struct AbstractHead {
    pub header: Header,
    /// The payload must be fit for them.
    pub hooks: Trusted<&'static AbstractType>,
    /// The object's `JanetAbstractType`. Until C has seen the object, it is the address of `hooks`.
    pub c_type: Cell<*const ()>,
    pub size: Cell<usize>,
}
assert_layout!(AbstractHead, 32, c_type: 16, size: 24);

handle!(Abstract -> AbstractHead as Abstract + size_of::<AbstractHead>());

impl Abstract {
    /// An object with `size` uninitialised bytes.
    ///
    /// # Safety
    /// They must be fit for the type's hooks before the object is used, and by the next safepoint.
    #[inline(always)]
    pub unsafe fn allocate(ty: &'static AbstractType, size: usize) -> Self {
        let head = heap().allocate(Kind::Abstract, size.saturating_add(size_of::<AbstractHead>()));
        let object = Self(head);
        // SAFETY: the allocation covers the head.
        unsafe { (&raw mut (*head.as_ptr()).hooks).write(Trusted::new(ty)) };
        object.c_type.set(ptr::from_ref(ty).cast());
        object.size.set(size);
        if ty.finalize.is_some() {
            heap().track(&object.header);
        }
        object
    }

    #[inline(always)]
    pub fn ty(self) -> &'static AbstractType {
        self.hooks.get()
    }

    #[inline(always)]
    pub fn data(self) -> *mut u8 {
        self.0.as_ptr().wrapping_add(1).cast()
    }

    #[inline(always)]
    pub fn downcast<T: Userdata>(self) -> Option<Handle<T>> {
        ptr::eq(self.ty(), T::abstract_type()).then_some(Handle(self, PhantomData))
    }

    /// For a hook, which is only given objects of its own type.
    #[inline(always)]
    pub fn expect<T: Userdata>(self) -> Handle<T> {
        self.downcast().expect("a hook is called on its own type")
    }

    pub(super) fn compare(self, other: Self) -> Ordering {
        let identity = |ty: &AbstractType| match ty.adapts.is_null() {
            true => ptr::from_ref(ty).cast(),
            false => ty.adapts,
        };
        let (own, others) = (identity(self.ty()), identity(other.ty()));
        match self.ty().compare {
            Some(hook) if self != other && own == others => hook(self, other),
            _ if own == others => self.0.cmp(&other.0),
            // Stock orders types by address, which puts its own first, and `core/u64` before `core/s64`.
            _ => match (self.ty().adapts.is_null(), other.ty().adapts.is_null()) {
                (true, true) => (other.ty().name(), own).cmp(&(self.ty().name(), others)),
                (is_built_in, other_is_built_in) => {
                    (other_is_built_in, own).cmp(&(is_built_in, others))
                }
            },
        }
    }
}

/// An abstract value or none, as C points to one: by its payload.
#[repr(transparent)]
#[derive(Clone, Copy, Default)]
pub(crate) struct AbstractPointer(Option<NonNull<AbstractHead>>);

impl AbstractPointer {
    #[inline]
    pub fn new(object: Option<Abstract>) -> Self {
        Self(object.and_then(|object| NonNull::new(object.data().cast())))
    }

    #[inline]
    pub fn object(self) -> Option<Abstract> {
        // SAFETY: a payload follows its head in one allocation.
        self.0.map(|payload| Abstract(unsafe { payload.sub(1) }))
    }
}

impl From<AbstractPointer> for Value {
    #[inline]
    fn from(pointer: AbstractPointer) -> Self {
        pointer.object().into()
    }
}

/// An abstract value known to hold a `T`. Handles are copyable, so they give only shared access.
pub(crate) struct Handle<T>(Abstract, PhantomData<T>);

impl<T: Userdata> Handle<T> {
    #[inline]
    pub fn new(payload: T) -> Self {
        const { assert!(align_of::<T>() <= 16) };
        // SAFETY: the payload is written at once.
        let object = unsafe { Abstract::allocate(T::abstract_type(), size_of::<T>()) };
        // SAFETY: the payload has the size and alignment of a `T`.
        unsafe { object.data().cast::<T>().write(payload) };
        Self(object, PhantomData)
    }

    pub fn erase(self) -> Abstract {
        self.0
    }
}

impl<T> Clone for Handle<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Handle<T> {}

impl<T> PartialEq for Handle<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Deref for Handle<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: a handle is made only for an object that holds a `T`.
        unsafe { &*self.0.data().cast() }
    }
}

impl<T> From<Handle<T>> for Value {
    #[inline(always)]
    fn from(handle: Handle<T>) -> Self {
        handle.0.into()
    }
}

impl Value {
    #[inline(always)]
    pub fn downcast<T: Userdata>(self) -> Option<Handle<T>> {
        self.to::<Abstract>()?.downcast()
    }
}
