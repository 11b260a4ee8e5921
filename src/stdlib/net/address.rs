//! Socket addresses: finding them, and taking them apart.

use std::ffi::CString;
use std::io;

use super::type_arg;
use crate::ev::{Stream, StreamFlags};
use crate::sys;
use crate::sys::handle::BorrowedHandle;
use crate::sys::socket::{self, AddressFamily, SocketAddress, SocketKind, resolve};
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
        |args| name(args, "localname", socket::local_address),
    ),
    Native::new(
        "(net/peername stream)",
        "Returns the other end's address of the socket `stream`, as `net/address-unpack` does.",
        |args| name(args, "peername", socket::peer_address),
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
    pub fn wrap(address: &SocketAddress) -> Value {
        let bytes = address.as_bytes();
        // SAFETY: the payload is written at once.
        let object = unsafe { Abstract::allocate(&ADDRESS, bytes.len()) };
        // SAFETY: both have that many bytes.
        unsafe { object.data().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        object.into()
    }
}

impl Handle<Address> {
    fn to_socket_address(self) -> SocketAddress {
        // SAFETY: the payload has that many bytes.
        let bytes =
            unsafe { std::slice::from_raw_parts(self.erase().data(), self.erase().size.get()) };
        SocketAddress::from_bytes(bytes)
    }
}

fn unix_address(path: CString) -> Res<SocketAddress> {
    SocketAddress::unix(path.as_bytes())
        .ok_or_else(|| error!("unix socket path of {} bytes is too long", path.count_bytes()))
}

/// A port number or service name.
pub(super) fn port_arg(args: Args, slot: usize) -> Res<Option<CString>> {
    match args.value(slot).as_i32() {
        Some(number) => Ok(CString::new(number.to_string()).ok()),
        None => args.opt(slot),
    }
}

/// The addresses that the first two arguments name. There is at least one.
pub(super) fn endpoint(args: Args, kind: SocketKind) -> Res<Vec<SocketAddress>> {
    if socket::HAS_UNIX_SOCKETS && args[0] == keyword!("unix") {
        return Ok(vec![unix_address(args.get(1)?)?]);
    }
    let (host, port) = (args.get::<CString>(0)?, port_arg(args, 1)?);
    let found = resolve(Some(&host), port.as_deref(), kind, AddressFamily::Any);
    found.map_err(|cause| error!("could not get address info: {cause}"))
}

fn address(args: Args) -> Res {
    Sandbox::NET_CONNECT.require()?;
    let found = endpoint(args, type_arg(args, 2)?)?;
    match args.value(3).is_truthy() {
        true => Ok(found.iter().map(Address::wrap).collect::<Array>().into()),
        false => Ok(Address::wrap(&found[0])),
    }
}

fn unpack(address: &SocketAddress) -> Res {
    if let Some(internet) = address.as_internet() {
        return Ok(Value::tuple(&[
            Value::string(internet.ip().to_string()),
            internet.port().into(),
        ]));
    }
    let path = address.unix_path().ok_or_else(|| error!("unknown address family"))?;
    Ok(Value::tuple(&[Value::string(path)]))
}

fn name(args: Args, which: &str, query: fn(BorrowedHandle) -> io::Result<SocketAddress>) -> Res {
    let stream: Handle<Stream> = args.get(0)?;
    if stream.has(StreamFlags::CLOSED) {
        bail!("stream closed");
    }
    let address = query(stream.handle());
    unpack(&address.map_err(|e| error!("Failed to get {which} on {}: {}", args[0], sys::cause(e)))?)
}
