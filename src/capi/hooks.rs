//! Adapts a `JanetAbstractType` to the hooks that the VM calls.

use std::cell::Cell;
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::ffi::{c_char, c_int};
use std::mem::offset_of;
use std::sync::{Mutex, PoisonError};

use super::abi::{Text, View, items};
use super::marshal::Context;
use super::sequences::new_buffer;
use super::{core_types, threaded};
use crate::stdlib::io::write_stderr;
use crate::stdlib::native_module::has_short_types;
use crate::value::{Abstract, AbstractType, Bytes, MarshalSink, Res, UnmarshalSource, Value};
use crate::vm::native::foreign::{Hook, protect};
use crate::vm::native::hook_errors::unwind_if_guarded;
use crate::vm::native::sharing::protect_reading;

pub(super) type Data = *mut u8;
/// A hook that is given the payload and its size. Being C's, it is as safe as the module is.
pub(super) type Sized<T> = Option<extern "C" fn(Data, usize) -> T>;

/// `JanetAbstractType`, up to the `gcperthread` that older modules lack.
#[repr(C)]
pub(super) struct Hooks {
    pub name: *const c_char,
    pub gc: Sized<c_int>,
    pub gcmark: Sized<c_int>,
    pub get: Option<extern "C" fn(Data, Value, *mut Value) -> c_int>,
    pub put: Option<extern "C" fn(Data, Value, Value)>,
    pub marshal: Option<extern "C" fn(Data, *mut Context)>,
    pub unmarshal: Option<extern "C" fn(*mut Context) -> super::abi::Ptr<Abstract>>,
    pub tostring: Option<extern "C" fn(Data, *mut ())>,
    pub compare: Option<extern "C" fn(Data, Data) -> c_int>,
    pub hash: Sized<i32>,
    pub next: Option<extern "C" fn(Data, Value) -> Value>,
    pub call: Option<extern "C" fn(Data, i32, *const Value) -> Value>,
    pub length: Sized<usize>,
    pub bytes: Sized<View<u8>>,
}

const _: () = assert!(
    offset_of!(Hooks, get) == Hook::Get as usize
        && offset_of!(Hooks, put) == Hook::Put as usize
        && offset_of!(Hooks, call) == Hook::Call as usize
);

/// A `const JanetAbstractType *`, which may be one of the VM's own types.
#[repr(transparent)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct CType(*const ());

/// The VM's hooks for one C type. Adaptors last as long as the process, like the types.
pub(super) struct Adaptor {
    pub plain: AbstractType,
    /// For objects that threads share.
    pub threaded: AbstractType,
    gc_per_thread: Sized<c_int>,
}

impl CType {
    /// # Safety
    /// If Rust follows it, `address` must be that of a type that outlives its objects.
    pub unsafe fn at(address: *const ()) -> Self {
        Self(address)
    }

    pub fn as_ptr(self) -> *const () {
        self.0
    }

    pub fn of(ty: &'static AbstractType) -> Self {
        if ty.adapts.is_null() { core_types::face_of(ty) } else { Self(ty.adapts) }
    }

    fn hooks(self) -> &'static Hooks {
        // SAFETY: C passes a type that outlives its objects.
        unsafe { &*self.0.cast() }
    }

    pub fn name(self) -> Text {
        // SAFETY: a type's name lasts as long as the type.
        unsafe { Text::at(self.hooks().name) }
    }

    #[inline(always)]
    pub fn instance(self, value: Value) -> Option<Abstract> {
        value.to::<Abstract>().filter(|&object| {
            core_types::show(object);
            object.c_type.get() == self.0
        })
    }

    /// Not for the VM's own types.
    #[inline(always)]
    pub fn adaptor(self) -> &'static Adaptor {
        self.recent_adaptor().unwrap_or_else(|| self.find_adaptor())
    }

    /// The adaptor, if this thread has used it lately. The VM's own types have none.
    #[inline(always)]
    pub fn recent_adaptor(self) -> Option<&'static Adaptor> {
        // The name tells apart types that a host allocates at one address in turn.
        let is_own =
            |it: &&Adaptor| it.plain.adapts == self.0 && it.plain.c_name == self.hooks().name;
        self.with_cache_entry(Cell::get).filter(is_own)
    }

    #[inline(always)]
    fn with_cache_entry<T>(self, work: impl FnOnce(&Cell<Option<&'static Adaptor>>) -> T) -> T {
        thread_local! {
            static RECENT: [Cell<Option<&'static Adaptor>>; 32] = const { [const { Cell::new(None) }; _] };
        }
        // Types that lie side by side, 128 bytes apart once aligned, get different entries.
        RECENT.with(|recent| work(&recent[(self.0.addr() >> 7) % recent.len()]))
    }

    #[cold]
    fn find_adaptor(self) -> &'static Adaptor {
        static ALL: Mutex<BTreeMap<[usize; 2], &'static Adaptor>> = Mutex::new(BTreeMap::new());
        let mut all = ALL.lock().unwrap_or_else(PoisonError::into_inner);
        let entry = all.entry([self.0.addr(), self.hooks().name.addr()]);
        let adaptor = *entry.or_insert_with(|| Box::leak(Box::new(Adaptor::new(self))));
        self.with_cache_entry(|recent| recent.set(Some(adaptor)));
        adaptor
    }
}

/// Lets a profile call each C function of `c_type` by the hook that it is.
fn name_hooks(c_type: CType) {
    macro_rules! name {
        ($($hook:ident)*) => {$(
            if let Some(function) = c_type.hooks().$hook {
                let name = format!("{} hook of {}", stringify!($hook), c_type.name());
                crate::vm::name_c_function(function as usize, name);
            }
        )*};
    }
    name!(gc gcmark get put marshal unmarshal tostring compare hash next call length bytes);
}

impl Adaptor {
    fn new(c_type: CType) -> Self {
        name_hooks(c_type);
        let c = c_type.hooks();
        let is_short = has_short_types(c_type.0.cast()) || has_short_types(c.name.cast());
        // SAFETY: a type that is not short has this one field more.
        let gc_per_thread = if is_short {
            None
        } else {
            unsafe { c_type.0.cast::<Hooks>().add(1).cast::<Sized<c_int>>().read() }
        };
        let common = || AbstractType {
            c_name: c.name,
            adapts: c_type.0,
            trace: c.gcmark.and(Some(trace)),
            get: c.get.and(Some(get)),
            put: c.put.and(Some(put)),
            next: c.next.and(Some(next)),
            call: c.call.and(Some(call)),
            length: c.length.and(Some(length)),
            bytes: c.bytes.and(Some(bytes)),
            to_string: c.tostring.and(Some(to_string)),
            compare: c.compare.and(Some(compare)),
            hash: c.hash.and(Some(hash)),
            ..AbstractType::of::<()>(c"")
        };
        let plain = AbstractType {
            finalize: c.gc.or(gc_per_thread).and(Some(|object| {
                crate::vm::vm().collector.note_handle_freed();
                finalize_for_thread(object);
                finalize(object);
            })),
            marshal: c.marshal.and(Some(marshal)),
            unmarshal: c.unmarshal.and(Some(unmarshal)),
            ..common()
        };
        Self { plain, threaded: threaded::sharing(common()), gc_per_thread }
    }
}

fn c_type(object: Abstract) -> CType {
    CType(object.c_type.get())
}

/// Calls one of the C hooks of `object`, with the payload before the other arguments.
macro_rules! invoke {
    ($object:ident.$hook:ident($($arg:expr),*)) => {
        invoke!(protect, $object.$hook($($arg),*))
    };
    ($protect:ident, $object:ident.$hook:ident($($arg:expr),*)) => {{
        let hook = c_type($object).hooks().$hook.expect("only hooks that exist are adapted");
        $protect(move || hook($object.data() $(, $arg)*))
    }};
}

/// For a hook whose caller cannot fail: reports what it raised.
fn reported<T>(object: Abstract, hook: &str, result: Res<T>) -> Option<T> {
    let report = |raise: &crate::value::Raise| {
        let name = c_type(object).name();
        write_stderr(format!("error in the {hook} hook of {name}: {}\n", raise.value).as_bytes());
    };
    result.inspect_err(report).ok()
}

/// For a hook whose caller may fail, but has no way to return an error.
fn raised<T>(object: Abstract, hook: &str, result: Res<T>) -> Option<T> {
    reported(object, hook, result.inspect_err(|raise| unwind_if_guarded(raise.value)))
}

fn run_finalizer(object: Abstract, name: &str, hook: Sized<c_int>) {
    if let Some(hook) = hook {
        reported(object, name, protect(move || hook(object.data(), object.size.get())));
    }
}

pub(super) fn finalize(object: Abstract) {
    run_finalizer(object, "gc", c_type(object).hooks().gc);
}

pub(super) fn finalize_for_thread(object: Abstract) {
    run_finalizer(object, "gcperthread", c_type(object).adaptor().gc_per_thread);
}

fn trace(object: Abstract) {
    reported(object, "gcmark", invoke!(object.gcmark(object.size.get())));
}

fn get(object: Abstract, key: Value) -> Res<Option<Value>> {
    let mut found = Value::NIL;
    let out = &raw mut found;
    Ok((invoke!(object.get(key, out))? != 0).then_some(found))
}

fn put(object: Abstract, key: Value, value: Value) -> Res<()> {
    invoke!(object.put(key, value))
}

fn next(object: Abstract, key: Value) -> Res {
    invoke!(object.next(key))
}

fn call(object: Abstract, args: &[Value]) -> Res {
    invoke!(object.call(args.len() as i32, args.as_ptr()))
}

fn length(object: Abstract) -> Res<usize> {
    invoke!(protect_reading, object.length(object.size.get()))
}

fn bytes(object: Abstract) -> Bytes {
    let view = raised(object, "bytes", invoke!(protect_reading, object.bytes(object.size.get())));
    // SAFETY: the hook gives bytes that last as long as the object is unchanged.
    view.map(|view| unsafe { Bytes::of_immutable(items(view.start, view.length)) })
        .unwrap_or_default()
}

fn to_string(object: Abstract, out: &mut Vec<u8>) {
    let text = new_buffer(0);
    raised(object, "tostring", invoke!(protect_reading, object.tostring(text.as_ptr().cast())));
    out.extend_from_slice(&text.as_bytes());
}

fn compare(object: Abstract, other: Abstract) -> Ordering {
    let order = raised(object, "compare", invoke!(protect_reading, object.compare(other.data())));
    order.map_or_else(|| object.as_ptr().cmp(&other.as_ptr()), |order| order.cmp(&0))
}

fn hash(object: Abstract) -> u32 {
    raised(object, "hash", invoke!(protect_reading, object.hash(object.size.get()))).unwrap_or(0)
        as u32
}

pub(super) fn marshal(object: Abstract, sink: &mut dyn MarshalSink) -> Res<()> {
    if c_type(object).hooks().marshal.is_none() {
        bail!("cannot marshal {}", Value::from(object));
    }
    Context::writing(sink, c_type(object), |context| invoke!(object.marshal(context)))
}

fn unmarshal(source: &mut dyn UnmarshalSource) -> Res<Abstract> {
    let c_type = CType::of(source.abstract_type());
    let hook = c_type.hooks().unmarshal.expect("only hooks that exist are adapted");
    let object = Context::reading(source, c_type, |context| protect(move || hook(context)))?;
    object.non_null().ok_or_else(|| error!("the unmarshal hook of {} gave nothing", c_type.name()))
}
