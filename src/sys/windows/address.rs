//! The resolver. As on stock, there are no Unix sockets.

use std::ffi::CStr;
use std::sync::Once;
use std::{ptr, slice};

use windows_sys::Win32::Networking::WinSock::{
    ADDRINFOW, AF_INET, AF_INET6, AF_UNSPEC, FreeAddrInfoW, GetAddrInfoW, WSADATA, WSAStartup,
};

use super::error::{from_code, system_words};
use super::path::{as_path, wide};
use crate::sys::shared::address::SocketAddress;
use crate::sys::shared::socket::socket_type;
use crate::sys::types::{AddressFamily, SocketKind};

pub(crate) const HAS_UNIX_SOCKETS: bool = false;

impl SocketAddress {
    pub fn unix(_path: &[u8]) -> Option<Self> {
        None
    }

    pub fn unix_path(&self) -> Option<Vec<u8>> {
        None
    }
}

/// Winsock must be started before its first use. Native modules count on that having been done.
pub(super) fn start_winsock() {
    const VERSION: u16 = 0x0202;
    static STARTED: Once = Once::new();
    // SAFETY: the pointer is to a local. If this fails, so do the calls that need it.
    STARTED.call_once(|| _ = unsafe { WSAStartup(VERSION, &mut WSADATA::default()) });
}

pub(crate) fn resolve(
    host: Option<&CStr>,
    port: Option<&CStr>,
    kind: SocketKind,
    family: AddressFamily,
) -> Result<Vec<SocketAddress>, String> {
    start_winsock();
    let [host, port] = [host, port]
        .map(|text| text.map(|it| wide(as_path(it)).map_err(|e| e.to_string())).transpose());
    let (host, port) = (host?, port?);
    let [host, port] =
        [&host, &port].map(|text| text.as_deref().map_or(ptr::null(), <[_]>::as_ptr));
    let family = match family {
        AddressFamily::Ipv4 => AF_INET,
        AddressFamily::Ipv6 => AF_INET6,
        AddressFamily::Any | AddressFamily::Unix => AF_UNSPEC,
    };
    let (ai_family, ai_socktype) = (family.into(), socket_type(kind).into());
    let (hints, mut list) =
        (ADDRINFOW { ai_family, ai_socktype, ..Default::default() }, ptr::null_mut());
    // SAFETY: the texts are null or end in a zero, and the list is read only before it is freed.
    unsafe {
        let code = GetAddrInfoW(host, port, &hints, &mut list);
        if code != 0 {
            return Err(system_words(&from_code(code as u32)));
        }
        let found = std::iter::successors(list.as_ref(), |entry| entry.ai_next.as_ref())
            .map(|entry| slice::from_raw_parts(entry.ai_addr.cast(), entry.ai_addrlen))
            .map(SocketAddress::from_bytes)
            .collect();
        FreeAddrInfoW(list);
        Ok(found)
    }
}
