//! Socket addresses.

use std::net::SocketAddr;
use std::slice;

use socket2::{SockAddr, SockAddrStorage};

pub(crate) struct SocketAddress(pub(in crate::sys) SockAddr);

impl SocketAddress {
    /// The inverse of [`Self::as_bytes`].
    pub fn from_bytes(bytes: &[u8]) -> Self {
        let mut storage = SockAddrStorage::zeroed();
        let size = bytes.len().min(size_of_val(&storage));
        // SAFETY: the storage has that much room, and is initialised whatever the family. Only the
        // kernel relies on the size to suit the family, and it checks.
        unsafe {
            (&raw mut storage).cast::<u8>().copy_from_nonoverlapping(bytes.as_ptr(), size);
            Self(SockAddr::new(storage, size as _))
        }
    }

    /// C's `sockaddr`.
    pub fn as_bytes(&self) -> &[u8] {
        // SAFETY: an address has as many bytes as it says.
        unsafe { slice::from_raw_parts(self.0.as_ptr().cast(), self.0.len() as usize) }
    }

    pub fn is_unix(&self) -> bool {
        self.0.is_unix()
    }

    pub fn as_internet(&self) -> Option<SocketAddr> {
        self.0.as_socket()
    }
}
