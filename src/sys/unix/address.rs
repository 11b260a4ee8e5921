//! The addresses of Unix sockets, and the resolver.

use std::ffi::CStr;
use std::{mem, ptr, slice};

use socket2::SockAddr;

use super::path::os_str;
use crate::sys::shared::address::SocketAddress;
use crate::sys::shared::socket::socket_type;
use crate::sys::types::{AddressFamily, SocketKind};

const PATH_OFFSET: usize = mem::offset_of!(libc::sockaddr_un, sun_path);

/// Whether [`SocketAddress::unix`] can give anything.
pub(crate) const HAS_UNIX_SOCKETS: bool = true;

impl SocketAddress {
    /// The address of a Unix socket. A leading `@` puts it in Linux's abstract namespace, and only such a
    /// name can be too long.
    pub fn unix(path: &[u8]) -> Option<Self> {
        let mut bytes = path.to_vec();
        if let [first @ b'@', ..] = &mut bytes[..]
            && cfg!(target_os = "linux")
        {
            *first = 0;
        } else {
            // Stock cuts a long path short at both ends of a connection, so they still meet.
            bytes.truncate(size_of::<libc::sockaddr_un>() - PATH_OFFSET - 1);
        }
        SockAddr::unix(os_str(&bytes)).ok().map(Self)
    }

    /// The inverse of [`Self::unix`].
    pub fn unix_path(&self) -> Option<Vec<u8>> {
        let bytes = self.is_unix().then(|| self.as_bytes())?;
        let mut path = bytes.get(PATH_OFFSET..).unwrap_or_default().to_vec();
        if path.first().is_none_or(|&first| first == 0) {
            path.splice(..path.len().min(1), [b'@']);
        }
        path.truncate(memchr::memchr(0, &path).unwrap_or(path.len()));
        Some(path)
    }
}

/// Asks the C library's resolver, which also knows service names. It blocks the thread.
pub(crate) fn resolve(
    host: Option<&CStr>,
    port: Option<&CStr>,
    kind: SocketKind,
    family: AddressFamily,
) -> Result<Vec<SocketAddress>, String> {
    let [host, port] = [host, port].map(|text| text.map_or(ptr::null(), CStr::as_ptr));
    let ai_family = match family {
        AddressFamily::Any => libc::AF_UNSPEC,
        AddressFamily::Ipv4 => libc::AF_INET,
        AddressFamily::Ipv6 => libc::AF_INET6,
        AddressFamily::Unix => libc::AF_UNIX,
    };
    // SAFETY: all-zero hints are valid, the strings are null or C strings, and the list is read
    // only before it is freed.
    unsafe {
        let hints =
            libc::addrinfo { ai_family, ai_socktype: socket_type(kind).into(), ..mem::zeroed() };
        let mut list = ptr::null_mut();
        let code = libc::getaddrinfo(host, port, &hints, &mut list);
        if code != 0 {
            return Err(CStr::from_ptr(libc::gai_strerror(code)).to_string_lossy().into_owned());
        }
        let found = std::iter::successors(list.as_ref(), |entry| entry.ai_next.as_ref())
            .map(|entry| slice::from_raw_parts(entry.ai_addr.cast(), entry.ai_addrlen as usize))
            .map(SocketAddress::from_bytes)
            .collect();
        libc::freeaddrinfo(list);
        Ok(found)
    }
}
