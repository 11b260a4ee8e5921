//! The `core/file` type.

use std::cell::Cell;
use std::io;

use super::Stream;
use super::functions::METHOD_LIBRARY;
use crate::stdlib::core::Methods;
use crate::sys::handle::{OwnedHandle, RawHandle};
use crate::sys::stdio::{BUFFER_SIZE, FileAccess, FileMode};
use crate::value::{Abstract, AbstractType, Handle, MarshalSink, Res, UnmarshalSource, Userdata};
use crate::vm::vm;

static METHODS: Methods = Methods { library: &METHOD_LIBRARY, prefix: "file/" };

static FILE_TYPE: AbstractType = AbstractType {
    get: Some(|_, key| Ok(METHODS.get(key))),
    next: Some(|_, key| Ok(METHODS.next(key))),
    marshal: Some(marshal),
    unmarshal: Some(unmarshal),
    ..AbstractType::of::<File>(c"core/file")
};

bitflags::bitflags! {
    /// The `JANET_FILE_*` bits.
    #[repr(transparent)]
    #[derive(Clone, Copy)]
    pub(crate) struct FileFlags: i32 {
        const WRITE = 1;
        const READ = 2;
        const APPEND = 4;
        const UPDATE = 8;
        const NOT_CLOSEABLE = 16;
        const CLOSED = 32;
        const BINARY = 64;
        const SERIALIZABLE = 128;
        const NO_NIL = 512;
    }
}

/// Laid out as `JanetFile`.
#[repr(C)]
pub(crate) struct File {
    stream: Cell<Option<Stream>>,
    pub flags: Cell<FileFlags>,
    buffer_size: Cell<usize>,
}
assert_layout!(File, 24, stream: 0, flags: 8, buffer_size: 16);

impl Userdata for File {
    fn abstract_type() -> &'static AbstractType {
        &FILE_TYPE
    }
}

impl File {
    fn new(stream: Option<Stream>, flags: FileFlags) -> Self {
        let buffer_size = Cell::new(BUFFER_SIZE);
        Self { stream: stream.into(), flags: flags.into(), buffer_size }
    }

    /// A file that closes `stream` in the end, unless it is `NOT_CLOSEABLE`.
    pub fn adopt(stream: Stream, flags: FileFlags) -> Handle<Self> {
        let file = Handle::new(Self::new(Some(stream), flags));
        if !flags.contains(FileFlags::NOT_CLOSEABLE) {
            vm().collector.keep_resource(file.into());
        }
        file
    }

    /// A file that owns `handle`, and reads or writes it as `flags` say.
    pub fn from_handle(handle: OwnedHandle, flags: FileFlags) -> io::Result<Handle<Self>> {
        Ok(Self::adopt(Stream::from_handle(handle, Self::c_mode(flags))?, flags))
    }

    pub(super) fn c_mode(flags: FileFlags) -> FileMode {
        let has = |flag: FileFlags| flags.intersects(flag);
        let update = has(FileFlags::UPDATE)
            || (has(FileFlags::READ) && has(FileFlags::WRITE | FileFlags::APPEND));
        let access = match (has(FileFlags::APPEND), has(FileFlags::READ)) {
            (true, _) => FileAccess::Append,
            (false, true) => FileAccess::Read,
            (false, false) => FileAccess::Write,
        };
        FileMode { access, update, is_binary: has(FileFlags::BINARY) }
    }

    pub fn has(&self, flags: FileFlags) -> bool {
        self.flags.get().intersects(flags)
    }

    #[inline]
    pub fn stream(&self) -> Res<Stream> {
        self.stream
            .get()
            .filter(|_| !self.has(FileFlags::CLOSED))
            .ok_or_else(|| error!("file is closed"))
    }

    pub fn raw_handle(&self) -> Res<RawHandle> {
        self.stream().map(Stream::handle)
    }

    #[inline]
    pub fn writer(&self) -> Res<Stream> {
        let stream = self.stream()?;
        if !self.has(FileFlags::WRITE | FileFlags::APPEND | FileFlags::UPDATE) {
            bail!("file is not writeable");
        }
        Ok(stream)
    }

    pub(super) fn reader(&self) -> Res<Stream> {
        if !self.has(FileFlags::READ | FileFlags::UPDATE) {
            bail!("file is not readable");
        }
        self.stream()
    }

    pub(super) fn set_buffer_size(&self, size: usize) -> Res<()> {
        if size != self.buffer_size.get() && !self.stream()?.set_buffer_size(size) {
            bail!("failed to set buffer size for file");
        }
        self.buffer_size.set(size);
        Ok(())
    }

    /// Closes the file, unless it is closed or may not be. Says whether no output was lost.
    pub fn close(&self) -> bool {
        if self.has(FileFlags::NOT_CLOSEABLE | FileFlags::CLOSED) {
            return true;
        }
        self.flags.update(|flags| flags | FileFlags::CLOSED);
        let Some(stream) = self.stream.take() else { return true };
        vm().collector.note_resource_closed();
        // SAFETY: the file owned the stream, and has just let go of it.
        unsafe { stream.close() }
    }
}

impl Drop for File {
    fn drop(&mut self) {
        self.close();
    }
}

/// Hands the file to another thread: the same descriptor if nothing closes it, or else a copy.
fn marshal(object: Abstract, sink: &mut dyn MarshalSink) -> Res<()> {
    if !sink.is_unsafe() {
        bail!("cannot marshal file in safe mode");
    }
    let file = object.expect::<File>();
    let handle = match file.raw_handle() {
        Ok(shared) if file.has(FileFlags::NOT_CLOSEABLE) => shared,
        // SAFETY: the file is open, so its descriptor is.
        Ok(own) => unsafe { own.borrow() }
            .duplicate()
            .map_err(|cause| error!("cannot marshal file: {cause}"))?
            .into_raw(),
        Err(_) => RawHandle::NONE,
    };
    sink.register(object);
    sink.int(handle.number());
    sink.int(file.flags.get().bits());
    sink.int64(file.buffer_size.get() as u64);
    Ok(())
}

fn unmarshal(source: &mut dyn UnmarshalSource) -> Res<Abstract> {
    if !source.is_unsafe() {
        bail!("cannot unmarshal file in safe mode");
    }
    let handle = RawHandle::from_number(source.int()?);
    let (flags, buffer_size) = (source.int()?, source.int64()? as usize);
    let flags = FileFlags::from_bits_retain(flags);
    let standard = [Stream::stdin(), Stream::stdout(), Stream::stderr()];
    let shared = standard.into_iter().find(|stream| stream.handle() == handle);
    let opened = match shared {
        _ if handle.is_none() => None,
        // One stream for all threads keeps their output in order, and is flushed at exit.
        Some(stream) if flags.contains(FileFlags::NOT_CLOSEABLE) => {
            Some(File::adopt(stream, flags))
        }
        // SAFETY: unsafe images come from `marshal` in this process, which gave the descriptor up.
        _ => File::from_handle(unsafe { handle.into_owned() }, flags).ok(),
    };
    let closed = || {
        Handle::new(File {
            buffer_size: buffer_size.into(),
            stream: None.into(),
            flags: FileFlags::CLOSED.into(),
        })
    };
    let file = opened.unwrap_or_else(closed);
    source.register(file.erase());
    file.set_buffer_size(buffer_size)?;
    Ok(file.erase())
}
