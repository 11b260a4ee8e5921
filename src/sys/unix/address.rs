//! Socket addresses, and the resolver.

use std::ffi::CStr;
use std::net::SocketAddr;
use std::{mem, ptr, slice};

use socket2::{SockAddr, SockAddrStorage};

use super::path::os_str;
use super::socket::socket_type;
use crate::sys::types::{AddressFamily, SocketKind};

const PATH_OFFSET: usize = mem::offset_of!(libc::sockaddr_un, sun_path);

pub(crate) struct SocketAddress(pub(super) SockAddr);

impl SocketAddress {
    /// The inverse of [`Self::as_bytes`].
    pub fn from_bytes(bytes: &[u8]) -> Self {
        let mut storage = SockAddrStorage::zeroed();
        let size = bytes.len().min(size_of_val(&storage));
        // SAFETY: the storage has that much room, and is initialised whatever the family. Only the
        // kernel relies on the size to suit the family, and it checks.
        unsafe {
            (&raw mut storage).cast::<u8>().copy_from_nonoverlapping(bytes.as_ptr(), size);
            Self(SockAddr::new(storage, size as u32))
        }
    }

    /// C's `sockaddr`.
    pub fn as_bytes(&self) -> &[u8] {
        // SAFETY: an address has as many bytes as it says.
        unsafe { slice::from_raw_parts(self.0.as_ptr().cast(), self.0.len() as usize) }
    }

    /// The address of a Unix socket. A leading `@` puts it in the abstract namespace, and only such a
    /// name can be too long.
    pub fn unix(path: &[u8]) -> Option<Self> {
        let mut bytes = path.to_vec();
        if let [first @ b'@', ..] = &mut bytes[..] {
            *first = 0;
        } else {
            // Stock cuts a long path short at both ends of a connection, so they still meet.
            bytes.truncate(size_of::<libc::sockaddr_un>() - PATH_OFFSET - 1);
        }
        SockAddr::unix(os_str(&bytes)).ok().map(Self)
    }

    pub fn is_unix(&self) -> bool {
        self.0.is_unix()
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

    pub fn as_internet(&self) -> Option<SocketAddr> {
        self.0.as_socket()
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
