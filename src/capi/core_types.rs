//! The VM's own abstract types, as `JanetAbstractType`s whose hooks C can call.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ffi::{c_char, c_int};
use std::ptr::{self, NonNull};
use std::sync::{Mutex, PoisonError};

use super::abi::{Ptr, View, items};
use super::abstracts::INERT;
use super::hooks::{CType, Data, Hooks, Sized};
use super::marshal::Context;
use super::parser::ParserPtr;
use crate::ev::{Channel, Stream};
use crate::image::registered_type;
use crate::int64::{S64, U64};
use crate::random::Rng;
use crate::reader::Parser;
use crate::stdlib::io::File;
use crate::value::{Abstract, AbstractType, Buffer, Mutable, Res, Userdata, Value};
use crate::vm::native::foreign::{serve, without_handler};
use crate::vm::native::sharing::is_local;

/// A whole `JanetAbstractType`.
#[repr(C)]
struct Face {
    hooks: Hooks,
    gc_per_thread: Sized<c_int>,
}

// SAFETY: a face is immutable, and so is its name.
unsafe impl Sync for Face {}

impl Face {
    /// One with no hooks.
    const fn named(name: *const c_char) -> Self {
        // SAFETY: every field may be null.
        let mut face: Self = unsafe { std::mem::zeroed() };
        face.hooks.name = name;
        face
    }

    fn c_type(&'static self) -> CType {
        // SAFETY: a face is a static `JanetAbstractType`.
        unsafe { CType::at(ptr::from_ref(self).cast()) }
    }
}

macro_rules! exported {
    ($($core:ident: $symbol:ident = $name:literal, $hooks:expr, [$($hook:ident)*];)+) => {
        /// The types that `janet.h` names.
        #[derive(Clone, Copy, PartialEq)]
        pub(super) enum Core { $($core),+ }

        $(
        #[unsafe(no_mangle)]
        static $symbol: Face = {
            let mut face = Face::named($name.as_ptr());
            $(face.hooks.$hook = Some($hook::<{ Core::$core as usize }>);)*
            face
        };
        )+

        impl Core {
            const ALL: &[Self] = &[$(Self::$core),+];

            pub fn hooks(self) -> &'static AbstractType {
                match self { $(Self::$core => $hooks),+ }
            }

            #[inline(always)]
            fn face(self) -> CType {
                match self { $(Self::$core => $symbol.c_type()),+ }
            }
        }
    };
}

exported! {
    S64: janet_s64_type = c"core/s64", S64::abstract_type(),
        [get marshal unmarshal tostring compare hash next];
    U64: janet_u64_type = c"core/u64", U64::abstract_type(),
        [get marshal unmarshal tostring compare hash next];
    Rng: janet_rng_type = c"core/rng", Cell::<Rng>::abstract_type(), [get marshal unmarshal next];
    File: janet_file_type = c"core/file", File::abstract_type(), [gc get marshal unmarshal next];
    Parser: janet_parser_type = c"core/parser", Mutable::<Parser>::abstract_type(),
        [gc gcmark get next];
    Stream: janet_stream_type = c"core/stream", Stream::abstract_type(),
        [gc gcmark get marshal unmarshal tostring next];
    Channel: janet_channel_type = c"core/channel", Channel::abstract_type(),
        [gc gcmark get marshal unmarshal next];
    Peg: janet_peg_type = c"core/peg", registered_type(b"core/peg").unwrap_or(&INERT),
        [gcmark get marshal unmarshal next];
}

/// In place of a [`Core`]'s number: the hook goes by the type of the object that it is given.
const ANY: usize = usize::MAX;

impl Core {
    #[inline(always)]
    pub fn shown_as(ty: CType) -> Option<Self> {
        Self::ALL.iter().copied().find(|core| core.face() == ty)
    }

    /// The size of a payload that is only bytes.
    pub fn plain_size(self) -> Option<usize> {
        match self {
            Self::S64 | Self::U64 => Some(size_of::<u64>()),
            Self::Rng => Some(size_of::<Rng>()),
            _ => None,
        }
    }
}

/// Gives `object` a type that C can read, unless it has one.
#[inline(always)]
pub(super) fn show(object: Abstract) {
    if ptr::addr_eq(object.c_type.get(), object.ty()) {
        show_anew(object);
    }
}

#[inline(never)]
fn show_anew(object: Abstract) {
    object.c_type.set(CType::of(object.ty()).as_ptr());
    // The other types that hold values are opaque.
    if object.downcast::<Stream>().is_some() && is_local(object.header.address()) {
        object.header.unprotect();
    }
}

#[inline(never)]
pub(super) fn face_of(ty: &'static AbstractType) -> CType {
    static OTHERS: Mutex<BTreeMap<usize, &'static Face>> = Mutex::new(BTreeMap::new());
    if let Some(core) = Core::ALL.iter().find(|core| ptr::eq(core.hooks(), ty)) {
        return core.face();
    }
    let mut others = OTHERS.lock().unwrap_or_else(PoisonError::into_inner);
    let face = others.entry(ptr::from_ref(ty) as usize).or_insert_with(|| {
        let mut face = Face::named(ty.c_name);
        macro_rules! fill {
            ($($own:ident => $hook:ident),+) => {$(face.hooks.$hook = ty.$own.and(Some($hook::<ANY>));)+};
        }
        fill!(finalize => gc, trace => gcmark, get => get, put => put, marshal => marshal,
            to_string => tostring, compare => compare, hash => hash, next => next, call => call,
            length => length, bytes => bytes);
        Box::leak(Box::new(face))
    });
    face.c_type()
}

/// The object whose payload is `data`. C may keep a plain payload anywhere, so that is copied.
fn object<const CORE: usize>(data: Data) -> Abstract {
    let plain = Core::ALL.get(CORE).and_then(|core| Some((core.hooks(), core.plain_size()?)));
    // SAFETY: C calls a type's hooks with the payloads of its objects.
    let Some((hooks, size)) = plain else { return unsafe { Ptr::at(data as usize) }.get() };
    // SAFETY: the payload is written at once.
    let copy = unsafe { Abstract::allocate(hooks, size) };
    // SAFETY: both have that size. A hook that ignores the payload may be given none.
    unsafe {
        copy.data().write_bytes(0, size);
        NonNull::new(data).inspect(|data| copy.data().copy_from(data.as_ptr(), size));
    }
    copy
}

/// Does a hook's `work`, and raises what it fails with.
fn for_c<T>(work: impl FnOnce() -> Res<T>) -> T {
    // SAFETY: each caller is called from C, and owns nothing.
    unsafe { serve(|| without_handler(work)) }
}

/// Calls the VM's hook of that name with the object, and then the other arguments.
macro_rules! own {
    ($data:ident.$hook:ident($($arg:expr),*)) => {{
        let object = object::<CORE>($data);
        let hooks = Core::ALL.get(CORE).map_or_else(|| object.ty(), |core| core.hooks());
        hooks.$hook.expect("a face has only the hooks of its type")(object $(, $arg)*)
    }};
}

fn hosted_parser<const CORE: usize>(data: Data) -> Option<ParserPtr> {
    (CORE == Core::Parser as usize).then(|| ParserPtr::if_hosted(data)).flatten()
}

extern "C" fn gc<const CORE: usize>(data: Data, _: usize) -> c_int {
    match hosted_parser::<CORE>(data) {
        Some(parser) => parser.release(),
        None => for_c(|| {
            // The collector must not finalise it again.
            let object = object::<CORE>(data);
            object.ty().finalize.inspect(|hook| hook(object));
            // SAFETY: these hooks ignore the payload.
            unsafe { object.hooks.replace(&INERT) };
            Ok(())
        }),
    }
    0
}

extern "C" fn gcmark<const CORE: usize>(data: Data, _: usize) -> c_int {
    match hosted_parser::<CORE>(data) {
        Some(parser) => parser.trace(),
        None => own!(data.trace()),
    }
    0
}

extern "C" fn get<const CORE: usize>(data: Data, key: Value, out: *mut Value) -> c_int {
    let found = for_c(|| own!(data.get(key)));
    // SAFETY: C gives a place for the result.
    found.inspect(|&value| unsafe { out.write(value) }).is_some().into()
}

extern "C" fn put<const CORE: usize>(data: Data, key: Value, value: Value) {
    for_c(|| own!(data.put(key, value)));
}

extern "C" fn marshal<const CORE: usize>(data: Data, context: *mut Context) {
    // SAFETY: C passes on the context that it was given.
    for_c(|| own!(data.marshal(unsafe { (*context).sink()? })));
}

extern "C" fn unmarshal<const CORE: usize>(context: *mut Context) -> Ptr<Abstract> {
    let hook = Core::ALL[CORE].hooks().unmarshal.expect("a face has only the hooks of its type");
    // SAFETY: as for `marshal`.
    for_c(|| hook(unsafe { (*context).source()? }).map(Ptr::of))
}

extern "C" fn tostring<const CORE: usize>(data: Data, buffer: *mut ()) {
    for_c(|| {
        let mut text = Vec::new();
        own!(data.to_string(&mut text));
        // SAFETY: C passes a buffer.
        unsafe { Ptr::<Buffer>::at(buffer as usize) }.get().extend_from_slice(&text)
    });
}

extern "C" fn compare<const CORE: usize>(data: Data, other: Data) -> c_int {
    for_c(|| Ok(own!(data.compare(object::<CORE>(other))) as c_int))
}

extern "C" fn hash<const CORE: usize>(data: Data, _: usize) -> i32 {
    for_c(|| Ok(own!(data.hash()) as i32))
}

extern "C" fn next<const CORE: usize>(data: Data, key: Value) -> Value {
    for_c(|| own!(data.next(key)))
}

extern "C" fn call<const CORE: usize>(data: Data, argc: i32, argv: *const Value) -> Value {
    // SAFETY: C passes `argc` values.
    for_c(|| own!(data.call(unsafe { items(argv, argc) })))
}

extern "C" fn length<const CORE: usize>(data: Data, _: usize) -> usize {
    for_c(|| own!(data.length()))
}

extern "C" fn bytes<const CORE: usize>(data: Data, _: usize) -> View<u8> {
    for_c(|| Ok(View::from(&*own!(data.bytes()))))
}
