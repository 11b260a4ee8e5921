//! Streams: descriptors that tasks read and write without blocking the loop.

use std::cell::Cell;
use std::io::Write;
use std::sync::{Arc, Mutex};

use super::listener::{Direction, Event, notify};
use super::mailbox::lock;
use super::scheduler::notice_loss_of;
use super::{message, poller, stream_natives};
use crate::heap::Header;
use crate::sys;
use crate::sys::handle::{BorrowedHandle, OwnedHandle, RawHandle};
use crate::sys::poll::Sides;
use crate::value::{
    Abstract, AbstractType, Handle, Keyword, MarshalSink, Res, Traced, UnmarshalSource, Userdata,
    Value,
};
use crate::vm::native::foreign::Methods;
use crate::vm::{Fiber, Library};

bitflags::bitflags! {
    /// The `JANET_STREAM_*` bits.
    #[repr(transparent)]
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct StreamFlags: u32 {
        const CLOSED = 0x1;
        const SOCKET = 0x2;
        /// The system cannot poll it.
        const UNREGISTERED = 0x4;
        const READABLE = 0x200;
        const WRITABLE = 0x400;
        const ACCEPTABLE = 0x800;
        const DATAGRAM = 0x1000;
        const NOT_CLOSEABLE = 0x2000;
        /// Closed after its next event, if nothing waits on it then.
        const TO_CLOSE = 0x1_0000;
        /// No other descriptor refers to the same open file.
        const NO_DUPS = 0x2_0000;
    }
}

impl StreamFlags {
    pub fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::empty() }
    }
}

impl From<StreamFlags> for Sides {
    fn from(flags: StreamFlags) -> Self {
        let mut sides = Self::empty();
        sides.set(Self::READ, flags.intersects(StreamFlags::READABLE | StreamFlags::ACCEPTABLE));
        sides.set(Self::WRITE, flags.contains(StreamFlags::WRITABLE));
        sides
    }
}

impl From<Direction> for Sides {
    #[inline]
    fn from(direction: Direction) -> Self {
        match direction {
            Direction::Read => Self::READ,
            Direction::Write => Self::WRITE,
        }
    }
}

bitflags::bitflags! {
    /// What the loop knows of a stream. The bits above these are its slot among the roots, plus one,
    /// while the poller may wake a fiber that waits on it.
    #[repr(transparent)]
    #[derive(Clone, Copy)]
    pub(super) struct State: u32 {
        /// The sides that the poller reports on.
        const SIDES = Sides::all().bits() as u32;
        /// It has joined the poller.
        const POLLED = 1 << 2;
        /// Waiters hear of readiness for as long as it lasts, and not only when it begins.
        const LEVEL_TRIGGERED = 1 << 3;
        /// `methods` is a `Library`. Otherwise it is a native module's `JanetMethod` array.
        const HAS_LIBRARY = 1 << 4;
    }
}

const ROOT_SHIFT: u32 = State::all().bits().count_ones();

/// Laid out as `JanetStream`. It adds nothing, since a native module may put fields of its own
/// straight after.
#[repr(C)]
pub(crate) struct Stream {
    handle: Cell<RawHandle>,
    pub flags: Cell<StreamFlags>,
    state: Cell<State>,
    read_fiber: Traced<Option<Fiber>>,
    write_fiber: Traced<Option<Fiber>>,
    methods: *const (),
}
assert_layout!(Stream, 40, read_fiber: 16, write_fiber: 24, methods: 32);

static STREAM: AbstractType = AbstractType {
    trace: Some(|object| {
        let stream = object.expect::<Stream>();
        [&stream.read_fiber, &stream.write_fiber].iter().for_each(|f| Value::from(f.get()).trace());
    }),
    get: Some(|object, key| Ok(object.expect::<Stream>().method(key))),
    next: Some(|object, key| Ok(object.expect::<Stream>().next_method(key))),
    to_string: Some(|object, out| {
        let _infallible = write!(out, "[fd={}]", object.expect::<Stream>().handle.get().number());
    }),
    marshal: Some(marshal),
    unmarshal: Some(unmarshal),
    ..AbstractType::of::<Stream>(c"core/stream")
};

impl Userdata for Stream {
    fn abstract_type() -> &'static AbstractType {
        &STREAM
    }
}

impl Stream {
    /// A stream with the methods `:close`, `:read`, `:chunk` and `:write`.
    pub fn create(handle: OwnedHandle, flags: StreamFlags) -> Handle<Self> {
        Self::with_methods(handle, flags, &stream_natives::METHODS)
    }

    pub fn with_methods(
        handle: OwnedHandle,
        flags: StreamFlags,
        methods: &'static Library,
    ) -> Handle<Self> {
        Self::from_parts(handle.into_raw(), flags, std::ptr::from_ref(methods).cast(), true, 0)
    }

    /// A native module's stream, of at least `size` bytes. It takes `handle` over.
    ///
    /// # Safety
    /// `handle` must be none, or open and the caller's to give.
    pub unsafe fn foreign(
        handle: RawHandle,
        flags: StreamFlags,
        methods: Methods,
        size: usize,
    ) -> Handle<Self> {
        let standard = std::ptr::from_ref(&stream_natives::METHODS).cast();
        match methods.as_ptr().is_null() {
            true => Self::from_parts(handle, flags, standard, true, size),
            false => Self::from_parts(handle, flags, methods.as_ptr().cast(), false, size),
        }
    }

    fn from_parts(
        handle: RawHandle,
        flags: StreamFlags,
        methods: *const (),
        has_library: bool,
        size: usize,
    ) -> Handle<Self> {
        let stream = Self {
            handle: Cell::new(handle),
            flags: Cell::new(flags),
            state: Cell::new(State::empty()),
            read_fiber: Traced::default(),
            write_fiber: Traced::default(),
            methods,
        };
        stream.set_sides(flags.into());
        stream.set_state(State::HAS_LIBRARY, has_library);
        // SAFETY: the payload is written at once.
        let object = unsafe { Abstract::allocate(&STREAM, size.max(size_of::<Self>())) };
        // SAFETY: the payload is large enough, and aligned for any type.
        unsafe { object.data().cast::<Self>().write(stream) };
        crate::vm::vm().collector.keep_resource(object.into());
        object.expect()
    }

    #[inline]
    pub(super) fn is(&self, state: State) -> bool {
        self.state.get().contains(state)
    }

    pub(super) fn set_state(&self, state: State, holds: bool) {
        self.state.update(|old| if holds { old | state } else { old - state });
    }

    #[inline]
    pub(super) fn sides(&self) -> Sides {
        Sides::from_bits_truncate(self.state.get().bits() as u8)
    }

    #[inline]
    pub(super) fn set_sides(&self, sides: Sides) {
        self.state
            .update(|old| (old - State::SIDES) | State::from_bits_retain(sides.bits().into()));
    }

    fn root(&self) -> Option<usize> {
        ((self.state.get().bits() >> ROOT_SHIFT) as usize).checked_sub(1)
    }

    fn set_root(&self, slot: Option<usize>) {
        let bits = u32::try_from(slot.map_or(0, |slot| slot + 1) << ROOT_SHIFT);
        let bits = bits.expect("there are fewer than 2^27 roots");
        self.state.update(|old| (old & State::all()) | State::from_bits_retain(bits));
    }

    fn method(&self, key: Value) -> Option<Value> {
        match self.library() {
            Some(library) => library.method(key),
            // SAFETY: without a library, the pointer is a native module's methods.
            None => {
                unsafe { Methods::at(self.methods.cast()) }.find(key.to::<Keyword>()?.as_bytes())
            }
        }
    }

    fn next_method(&self, key: Value) -> Value {
        match self.library() {
            Some(library) => library.next_method(key),
            // SAFETY: without a library, the pointer is a native module's methods.
            None => unsafe { Methods::at(self.methods.cast()) }.next(key),
        }
    }

    fn library(&self) -> Option<&'static Library> {
        // SAFETY: the flag says that the pointer came from a static library.
        self.is(State::HAS_LIBRARY).then(|| unsafe { &*self.methods.cast() })
    }

    pub(super) fn has_descriptor(&self) -> bool {
        !self.handle.get().is_none()
    }

    /// Only for a stream that is open.
    #[inline]
    pub fn handle(&self) -> BorrowedHandle<'_> {
        assert!(self.has_descriptor(), "the stream is closed");
        // SAFETY: the stream keeps the descriptor open until it forgets it.
        unsafe { self.handle.get().borrow() }
    }

    /// The descriptor, for making another that refers to the same file.
    pub fn handle_to_share(&self) -> Res<BorrowedHandle<'_>> {
        self.require(StreamFlags::empty())?;
        self.flags.update(|flags| flags - StreamFlags::NO_DUPS);
        Ok(self.handle())
    }

    #[inline]
    pub fn has(&self, flags: StreamFlags) -> bool {
        self.flags.get().contains(flags)
    }

    /// Fails unless the stream is open and has all the `needed` flags.
    #[inline]
    pub fn require(&self, needed: StreamFlags) -> Res<()> {
        if self.has(StreamFlags::CLOSED) {
            bail!("stream is closed");
        }
        if self.has(needed) {
            return Ok(());
        }
        let adjectives = [
            (StreamFlags::READABLE, "readable "),
            (StreamFlags::WRITABLE, "writable "),
            (StreamFlags::ACCEPTABLE, "server "),
            (StreamFlags::DATAGRAM, "datagram "),
        ];
        let wanted: String = adjectives
            .iter()
            .filter(|(flag, _)| needed.contains(*flag))
            .map(|pair| pair.1)
            .collect();
        let noun = if needed.contains(StreamFlags::SOCKET) { "socket" } else { "stream" };
        Err(error!("bad stream, expected {wanted}{noun}"))
    }

    #[inline]
    pub(super) fn waiter(&self, direction: Direction) -> &Traced<Option<Fiber>> {
        match direction {
            Direction::Read => &self.read_fiber,
            Direction::Write => &self.write_fiber,
        }
    }

    pub(super) fn remove_waiter(&self, fiber: Fiber) {
        for side in [&self.read_fiber, &self.write_fiber] {
            if side.get() == Some(fiber) {
                side.clear();
            }
        }
        self.drop_idle_root();
    }

    fn needs_root(&self) -> bool {
        self.is(State::POLLED) && self.is_awaited()
    }

    pub(super) fn drop_idle_root(&self) {
        if let Some(slot) = self.root().filter(|_| !self.needs_root()) {
            self.set_root(None);
            crate::vm::vm().collector.roots.remove(slot);
        }
    }

    pub(super) fn is_awaited(&self) -> bool {
        self.read_fiber.get().or(self.write_fiber.get()).is_some()
    }

    /// Closes the descriptor without telling any waiter.
    pub fn release_descriptor(&self) {
        self.flags.update(|flags| flags | StreamFlags::CLOSED);
        if !self.has_descriptor() {
            return;
        }
        poller::forget(self);
        crate::vm::vm().collector.note_resource_closed();
        let handle = self.handle.replace(RawHandle::NONE);
        if !self.has(StreamFlags::NOT_CLOSEABLE) {
            // SAFETY: the stream owned the descriptor, and has forgotten it.
            drop(unsafe { handle.into_owned() });
        }
    }
}

impl Handle<Stream> {
    /// As on stock, each side has one waiter, and a second takes the first one's place.
    pub fn set_waiter(self, direction: Direction, fiber: Fiber) {
        self.waiter(direction).get().inspect(|&first| notice_loss_of(first));
        self.waiter(direction).store(&self.erase().header, Some(fiber));
        fiber.set_ev_stream(Some(self.erase()));
        self.update_root();
        if self.erase().header.has(Header::UNPROTECTED) {
            fiber.unprotect();
        }
    }

    pub(super) fn update_root(self) {
        if self.root().is_none() && self.needs_root() {
            self.set_root(Some(crate::vm::vm().collector.roots.insert(self.into())));
        }
    }

    /// Ends the operations in progress, and closes the descriptor.
    pub fn close(self) {
        for direction in [Direction::Read, Direction::Write] {
            notify(self, direction, Event::Close);
            self.waiter(direction).clear();
        }
        self.release_descriptor();
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.release_descriptor();
    }
}

/// A duplicate descriptor on its way to another thread. It is closed if it never arrives.
type InTransit = Mutex<Option<OwnedHandle>>;

fn marshal(object: Abstract, sink: &mut dyn MarshalSink) -> Res<()> {
    if !sink.is_unsafe() {
        bail!("can only marshal stream with unsafe flag");
    }
    let stream = object.expect::<Stream>();
    let original = stream.handle_to_share().map_err(|_| sys::bad_handle());
    let duplicate = original.and_then(BorrowedHandle::duplicate);
    let duplicate = duplicate
        .map_err(|error| error!("failed to duplicate stream handle: {}", sys::cause(error)))?;
    sink.register(object);
    sink.int((stream.flags.get() - StreamFlags::NOT_CLOSEABLE).bits() as i32);
    sink.int(stream.is(State::HAS_LIBRARY).into());
    sink.pointer(stream.methods as usize)?;
    message::write_address(sink, &Arc::new(InTransit::new(Some(duplicate))))
}

fn unmarshal(source: &mut dyn UnmarshalSource) -> Res<Abstract> {
    if !source.is_unsafe() {
        bail!("can only unmarshal stream with unsafe flag");
    }
    let (flags, has_library) =
        (StreamFlags::from_bits_retain(source.int()? as u32), source.int()? != 0);
    let methods = source.pointer()? as *const ();
    let handle = lock(&*message::read_address::<InTransit>(source)?).take();
    let handle = handle.ok_or_else(|| error!("stream has already been unmarshalled"))?;
    let stream = Stream::from_parts(handle.into_raw(), flags, methods, has_library, 0).erase();
    source.register(stream);
    Ok(stream)
}
