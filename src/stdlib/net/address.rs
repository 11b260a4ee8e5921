//! Socket addresses: finding them, and taking them apart.

use std::ffi::{CStr, CString};
use std::{io, mem, ptr};

use socket2::{SockAddr, SockAddrStorage, SockRef, Type};

use super::type_arg;
use crate::ev::{Stream, StreamFlags, sys};
use crate::value::{Abstract, AbstractType, Array, Handle, Res, Userdata, Value};
use crate::vm::{Args, Library, Native, Sandbox};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(net/address host port &opt type multi)",
        "Looks up `host` and `port` for sockets of `type`, :stream or :datagram, and returns the \
         first address found, or all of them in an array if `multi` is truthy. With :unix as the \
         host, `port` is a path; a leading `@` puts it in Linux's abstract namespace.",
        address,
    ),
    Native::new(
        "(net/address-unpack address)",
        "Returns `[host port]` for an internet `address`, and `[path]` for a Unix one.",
        |args| unpack(&args.get::<Handle<Address>>(0)?.to_socket_address()),
    ),
    Native::new(
        "(net/localname stream)",
        "Returns this end's address of the socket `stream`, as `net/address-unpack` does.",
        |args| name(args, "localname", |socket| socket.local_addr()),
    ),
    Native::new(
        "(net/peername stream)",
        "Returns the other end's address of the socket `stream`, as `net/address-unpack` does.",
        |args| name(args, "peername", |socket| socket.peer_addr()),
    ),
]);

/// The payload is a bare `sockaddr`, as long as the abstract value says, as C expects.
pub(super) struct Address;

static ADDRESS: AbstractType = AbstractType::of::<Address>(c"core/socket-address");

impl Userdata for Address {
    fn abstract_type() -> &'static AbstractType {
        &ADDRESS
    }
}

impl Address {
    pub fn wrap(address: &SockAddr) -> Value {
        let object = Abstract::allocate(&ADDRESS, address.len() as usize);
        // SAFETY: both have that many bytes.
        unsafe {
            object.data().copy_from_nonoverlapping(address.as_ptr().cast(), object.size.get())
        };
        object.into()
    }
}

impl Handle<Address> {
    fn to_socket_address(self) -> SockAddr {
        // SAFETY: the payload is a `sockaddr` of that size.
        unsafe { copy_address(self.erase().data(), self.erase().size.get()) }
    }
}

/// # Safety
/// `source` must point to a `sockaddr` of `size` bytes.
unsafe fn copy_address(source: *const u8, size: usize) -> SockAddr {
    let mut storage = SockAddrStorage::zeroed();
    let size = size.min(size_of_val(&storage));
    // SAFETY: the storage holds any address, and the caller vouches for the source.
    unsafe {
        (&raw mut storage).cast::<u8>().copy_from_nonoverlapping(source, size);
        SockAddr::new(storage, size as u32)
    }
}

const PATH_OFFSET: usize = mem::offset_of!(libc::sockaddr_un, sun_path);

fn unix_address(path: CString) -> Res<SockAddr> {
    let mut bytes = path.into_bytes();
    if let [first @ b'@', ..] = &mut bytes[..] {
        *first = 0;
    } else {
        // Stock cuts a long path short at both ends of a connection, so they still meet.
        bytes.truncate(size_of::<libc::sockaddr_un>() - PATH_OFFSET - 1);
    }
    let path = <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(&bytes);
    SockAddr::unix(path)
        .map_err(|_| error!("unix socket path of {} bytes is too long", bytes.len()))
}

/// A port number or service name.
pub(super) fn port_arg(args: Args, slot: usize) -> Res<Option<CString>> {
    match args.value(slot).as_i32() {
        Some(number) => Ok(CString::new(number.to_string()).ok()),
        None => args.opt(slot),
    }
}

/// The addresses that the first two arguments name. There is at least one.
pub(super) fn endpoint(args: Args, kind: Type) -> Res<Vec<SockAddr>> {
    if args[0] == keyword!("unix") {
        return Ok(vec![unix_address(args.get(1)?)?]);
    }
    let (host, port) = (args.get::<CString>(0)?, port_arg(args, 1)?);
    let found = resolve(Some(&host), port.as_deref(), kind, libc::AF_UNSPEC);
    found.map_err(|cause| error!("could not get address info: {cause}"))
}

/// Asks the C library's resolver, which also knows service names. It blocks the thread.
pub(super) fn resolve(
    host: Option<&CStr>,
    port: Option<&CStr>,
    kind: Type,
    family: i32,
) -> Result<Vec<SockAddr>, String> {
    let [host, port] = [host, port].map(|text| text.map_or(ptr::null(), CStr::as_ptr));
    // SAFETY: all-zero hints are valid, the strings are null or C strings, and the list is read
    // only before it is freed.
    unsafe {
        let hints = libc::addrinfo { ai_family: family, ai_socktype: kind.into(), ..mem::zeroed() };
        let mut list = ptr::null_mut();
        let code = libc::getaddrinfo(host, port, &hints, &mut list);
        if code != 0 {
            return Err(CStr::from_ptr(libc::gai_strerror(code)).to_string_lossy().into_owned());
        }
        let entries = std::iter::successors(list.as_ref(), |entry| entry.ai_next.as_ref());
        let found =
            entries.map(|e| copy_address(e.ai_addr.cast(), e.ai_addrlen as usize)).collect();
        libc::freeaddrinfo(list);
        Ok(found)
    }
}

fn address(args: Args) -> Res {
    Sandbox::NET_CONNECT.require()?;
    let found = endpoint(args, type_arg(args, 2)?)?;
    match args.value(3).is_truthy() {
        true => Ok(found.iter().map(Address::wrap).collect::<Array>().into()),
        false => Ok(Address::wrap(&found[0])),
    }
}

fn unpack(address: &SockAddr) -> Res {
    if let Some(internet) = address.as_socket() {
        return Ok(Value::tuple(&[
            Value::string(internet.ip().to_string()),
            internet.port().into(),
        ]));
    }
    if !address.is_unix() {
        bail!("unknown address family");
    }
    // SAFETY: an address has as many bytes as it says.
    let bytes = unsafe {
        std::slice::from_raw_parts(address.as_ptr().cast::<u8>(), address.len() as usize)
    };
    let mut path = bytes.get(PATH_OFFSET..).unwrap_or_default().to_vec();
    if path.first().is_none_or(|&first| first == 0) {
        path.splice(..path.len().min(1), [b'@']);
    }
    let end = memchr::memchr(0, &path).unwrap_or(path.len());
    Ok(Value::tuple(&[Value::string(&path[..end])]))
}

fn name(args: Args, which: &str, query: fn(SockRef) -> io::Result<SockAddr>) -> Res {
    let stream: Handle<Stream> = args.get(0)?;
    if stream.has(StreamFlags::CLOSED) {
        bail!("stream closed");
    }
    let address = query(SockRef::from(&stream.fd()));
    unpack(&address.map_err(|e| error!("Failed to get {which} on {}: {}", args[0], sys::cause(e)))?)
}
