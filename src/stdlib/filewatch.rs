//! `filewatch/*`: changes to files, as events on a channel.

use std::cell::{Cell, RefCell};
use std::ffi::CString;

use crate::ev::{self, Channel, Direction, Event, Listener, Stream, StreamFlags};
use crate::sys;
use crate::sys::file_watch::{self, CHANGE_KINDS, FileChange, STYLE, WatchStyle, Watches};
use crate::sys::handle::BorrowedHandle;
use crate::value::{
    AbstractType, Handle, Keyword, Raise, Res, Str, Struct, Table, Userdata, Value,
};
use crate::vm::{Args, Fiber, Library, Native, Sandbox, with_descriptors};

pub(super) static LIBRARIES: &[&Library] = &[&LIBRARY];

static LIBRARY: Library = Library::new(&[
    Native::new(
        "(filewatch/new channel & default-flags)",
        "Makes a watcher that gives its events to `channel`. The `default-flags` apply to every \
         path added to it. An event is a struct with :type (the flag that it matches), :dir-name, \
         :file-name, :wd and :wd-path (the watch's number and path), and :cookie (the same for \
         both halves of a move). Windows gives only the first three, and there :type is :added, \
         :removed, :modified, :renamed-old or :renamed-new.",
        new,
    ),
    Native::new(
        "(filewatch/add watcher path & flags)",
        "Has `watcher` watch the file or directory `path`, and returns the watcher. The `flags` \
         choose the events: :access, :attrib, :close-nowrite, :close-write, :create, :delete, \
         :delete-self, :modify, :move-self, :moved-from, :moved-to and :open, or :all of them. \
         :ignored, :q-overflow and :unmount are reported whether or not they are chosen.\n\n\
         Those are Linux's. macOS and FreeBSD have :attrib, :delete, :extend, :link, :rename, \
         :revoke and :write. Windows watches only directories, and has :attributes, :creation, \
         :dir-name, :file-name, :last-access, :last-write, :security, :size and :recursive.",
        add,
    ),
    Native::new(
        "(filewatch/remove watcher path)",
        "Has `watcher` stop watching `path`, and returns the watcher.",
        remove,
    ),
    Native::new(
        "(filewatch/listen watcher)",
        "Starts giving the events of `watcher` to its channel. The event loop then keeps going \
         until `filewatch/unlisten`.",
        listen,
    ),
    Native::new(
        "(filewatch/unlisten watcher)",
        "Stops and closes `watcher`, if it is listening.",
        unlisten,
    ),
]);

struct Watcher {
    stream: Handle<Stream>,
    channel: Handle<Channel>,
    /// Each path to its watch's number, and each number to its path. A removed watch stays, since
    /// events for it may still be queued.
    watches: Table,
    system: RefCell<Watches>,
    default_flags: u32,
    /// A fiber that never runs, and only holds the wait. The stream keeps it alive.
    listener: Cell<Option<Fiber>>,
}

static WATCHER: AbstractType = AbstractType {
    trace: Some(|object| {
        let Watcher { stream, channel, watches, .. } = *object.expect::<Watcher>();
        [stream.into(), channel.into(), watches.into()].into_iter().for_each(Value::trace);
    }),
    ..AbstractType::of::<Watcher>(c"filewatch/watcher")
};

impl Userdata for Watcher {
    fn abstract_type() -> &'static AbstractType {
        &WATCHER
    }
}

impl Watcher {
    fn handle(&self) -> Res<BorrowedHandle<'_>> {
        let open = !self.stream.has(StreamFlags::CLOSED);
        open.then(|| self.stream.handle()).ok_or_else(|| Raise::from_io(sys::bad_handle()))
    }

    fn describe(&self, event: FileChange) -> Value {
        let path = self.watches.get(event.watch.into());
        let (directory, name) = match event.name {
            Some(name) => (path, Value::string(name)),
            None if STYLE == WatchStyle::Kqueue => {
                path.to().and_then(split_path).unwrap_or((Value::string("."), path))
            }
            None => path.to().and_then(split_path).unwrap_or((path, Value::NIL)),
        };
        let fields: [[Value; 2]; 6] = [
            [keyword!("wd"), event.watch.into()],
            [keyword!("wd-path"), path],
            [keyword!("cookie"), (event.cookie as i32).into()],
            [keyword!("dir-name"), directory],
            [keyword!("file-name"), name],
            [keyword!("type"), event.kind.map(Value::keyword).into()],
        ];
        let fields = &fields[if STYLE == WatchStyle::Windows { 3 } else { 0 }..];
        Struct::from_pairs(fields.as_flattened()).into()
    }
}

fn split_path(path: Str) -> Option<(Value, Value)> {
    let path = path.as_bytes();
    let slash = memchr::memrchr(b'/', path).filter(|&at| at > 0)?;
    Some((Value::string(&path[..slash]), Value::string(&path[slash + 1..])))
}

impl Listener for Handle<Watcher> {
    fn advance(&mut self, _: Fiber, _: Event) -> Res<Option<Value>> {
        self.system.borrow_mut().take_changes(self.handle()?, |change| {
            // Once the channel is closed, nobody wants the events.
            let _ = self.channel.give_now(self.describe(change));
        });
        Ok(None)
    }

    fn trace(&self) {
        Value::from(*self).trace();
    }
}

fn flags_of(names: &[Value]) -> Res<u32> {
    let family = match STYLE {
        WatchStyle::Inotify => "linux",
        WatchStyle::Kqueue => "bsd",
        WatchStyle::Windows => "windows filewatch",
    };
    names.iter().try_fold(0, |flags, &given| {
        let name = given.to::<Keyword>().ok_or_else(|| error!("expected keyword, got {given}"))?;
        let known = CHANGE_KINDS.iter().find(|(known, _)| known.as_bytes() == name.as_bytes());
        known.map(|(_, flag)| flags | flag).ok_or_else(|| error!("unknown {family} flag {given}"))
    })
}

fn new(args: Args) -> Res {
    Sandbox::FS_READ.require()?;
    let (channel, default_flags) = (args.get(0)?, flags_of(args.rest(1))?);
    let handle = with_descriptors(file_watch::open).map_err(Raise::from_io)?;
    let (stream, watches) =
        (Stream::create(handle, StreamFlags::READABLE), Table::with_capacity(0));
    let (system, listener) = Default::default();
    Ok(Handle::new(Watcher { stream, channel, watches, system, default_flags, listener }).into())
}

fn add(args: Args) -> Res {
    Sandbox::FS_READ.require()?;
    let (watcher, path) = (args.get::<Handle<Watcher>>(0)?, args.get::<CString>(1)?);
    let flags = watcher.default_flags | flags_of(args.rest(2))?;
    let number = watcher.system.borrow_mut().add(watcher.handle()?, &path, flags);
    let number = number.map_err(Raise::from_io)?;
    watcher.watches.put(args[1], number.into());
    watcher.watches.put(number.into(), args[1]);
    Ok(args[0])
}

fn remove(args: Args) -> Res {
    let (watcher, _) = (args.get::<Handle<Watcher>>(0)?, args.get::<CString>(1)?);
    let number =
        watcher.watches.get(args[1]).as_i32().ok_or_else(|| error!("bad watch descriptor"))?;
    watcher.system.borrow_mut().remove(watcher.handle()?, number).map_err(Raise::from_io)?;
    Ok(args[0])
}

fn listen(args: Args) -> Res {
    let mut watcher: Handle<Watcher> = args.get(0)?;
    if watcher.listener.get().is_some() {
        bail!("already watching");
    }
    let holder = Fiber::empty();
    watcher.advance(holder, Event::Init)?;
    ev::listen(holder, Some((watcher.stream, Direction::Read)), watcher)?;
    watcher.listener.set(Some(holder));
    Ok(Value::NIL)
}

fn unlisten(args: Args) -> Res {
    let watcher: Handle<Watcher> = args.get(0)?;
    if let Some(holder) = watcher.listener.take() {
        ev::end_wait(holder);
        watcher.system.take();
        watcher.stream.close();
    }
    Ok(Value::NIL)
}
