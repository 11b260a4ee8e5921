//! Reads, writes and connections that do not block.
//!
//! A pending read takes nothing from a socket or a pipe, so a timeout loses no data.

use std::io::{self, ErrorKind};
use std::mem::MaybeUninit;
use std::ptr;
use std::sync::Mutex;
use std::task::{Poll, ready};

use socket2::MaybeUninitSlice;
use windows_sys::Win32::Foundation::{
    ERROR_BROKEN_PIPE, ERROR_HANDLE_EOF, ERROR_IO_PENDING, ERROR_OPERATION_ABORTED,
    ERROR_PIPE_NOT_CONNECTED, HANDLE,
};
use windows_sys::Win32::Networking::WinSock::{WSAEMSGSIZE, WSAENETRESET};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_BEGIN, FILE_CURRENT, FILE_TYPE_DISK, FILE_TYPE_PIPE, GetFileType, ReadFile,
    SetFilePointerEx, WriteFile,
};
use windows_sys::Win32::System::IO::{GetOverlappedResult, OVERLAPPED};
use windows_sys::core::BOOL;

use super::completion::{Completion, private_record};
use super::error::{check, has_code};
use super::handle::{BorrowedHandle, OwnedHandle};
use super::poll::{ask_again, lock};
use crate::sys::shared::address::SocketAddress;
use crate::sys::types::Sides;

/// The most that one overlapped call moves, since it needs a buffer of its own.
const LARGEST_TRANSFER: usize = 64 << 10;

#[derive(Default)]
pub(crate) struct Operation {
    in_flight: Option<Completion>,
    /// A read from a socket has been pending.
    has_waited: bool,
}

fn attempt<T>(socket: BorrowedHandle, side: Sides, result: io::Result<T>) -> Poll<io::Result<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::WouldBlock => {
            ask_again(socket.0, side)?;
            Poll::Pending
        }
        result => Poll::Ready(result),
    }
}

fn file_type(handle: BorrowedHandle) -> u32 {
    // SAFETY: the call takes no pointer.
    unsafe { GetFileType(handle.as_native()) }
}

fn is_cut_off(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::ConnectionReset | ErrorKind::ConnectionAborted)
}

fn is_end(error: &io::Error) -> bool {
    [ERROR_HANDLE_EOF, ERROR_BROKEN_PIPE, ERROR_PIPE_NOT_CONNECTED]
        .into_iter()
        .any(|code| has_code(error, code))
}

/// Has `call` read or write a file on a disk at its position, and waits for that. A native module's
/// may be overlapped, and then the system does not move the position.
fn transfer_on_disk(
    file: BorrowedHandle,
    call: impl FnOnce(HANDLE, *mut OVERLAPPED) -> BOOL,
) -> io::Result<usize> {
    let (mut record, _event) = private_record()?;
    let (file, mut position, mut count) = (file.as_native(), 0, 0);
    // SAFETY: each pointer is to a local, and the call has finished before this returns.
    unsafe {
        check(SetFilePointerEx(file, 0, &mut position, FILE_CURRENT))?;
        record.Anonymous.Anonymous.Offset = position as u32;
        record.Anonymous.Anonymous.OffsetHigh = (position >> 32) as u32;
        match check(call(file, &mut record)) {
            Err(error) if !has_code(&error, ERROR_IO_PENDING) => return Err(error),
            _ => check(GetOverlappedResult(file, &record, &mut count, 1))?,
        }
        check(SetFilePointerEx(file, position + i64::from(count), ptr::null_mut(), FILE_BEGIN))?;
    }
    Ok(count as usize)
}

fn start_reading(handle: BorrowedHandle, size: usize) -> io::Result<Completion> {
    let (bytes, report) = (vec![0; size.min(LARGEST_TRANSFER)], (handle.0, Sides::READ));
    // SAFETY: this is such a call.
    unsafe {
        Completion::start(handle.as_std(), bytes, report, |file, buffer, size, record| {
            ReadFile(file, buffer, size, ptr::null_mut(), record)
        })
    }
}

fn copy_into(room: &mut [MaybeUninit<u8>], bytes: &[u8]) -> usize {
    room[..bytes.len()].write_copy_of_slice(bytes).len()
}

impl Operation {
    pub fn read(
        &mut self,
        handle: BorrowedHandle,
        room: &mut [MaybeUninit<u8>],
        flags: i32,
    ) -> Poll<io::Result<usize>> {
        if handle.is_socket() {
            let received = match handle.as_socket().recv_with_flags(room, flags) {
                // The start of a long datagram has filled the room.
                Err(error) if has_code(&error, WSAEMSGSIZE as u32) => Ok(room.len()),
                // Windows resets what a process leaves open. To stock's waiting read, that is the end.
                Err(error) if self.has_waited && is_cut_off(&error) => Ok(0),
                received => received,
            };
            let received = attempt(handle, Sides::READ, received);
            self.has_waited |= received.is_pending();
            return received;
        }
        let size = room.len().min(i32::MAX as usize) as u32;
        let outcome = match file_type(handle) {
            _ if size == 0 => Ok(0),
            // SAFETY: the call writes only to the slice.
            FILE_TYPE_DISK => transfer_on_disk(handle, |file, record| unsafe {
                ReadFile(file, room.as_mut_ptr().cast(), size, ptr::null_mut(), record)
            }),
            FILE_TYPE_PIPE => ready!(self.read_pipe(handle, room)),
            _ => {
                ready!(
                    self.finish(|| start_reading(handle, size as usize), |it| copy_into(room, it))
                )
            }
        };
        Poll::Ready(outcome.or_else(|error| if is_end(&error) { Ok(0) } else { Err(error) }))
    }

    /// A read of no bytes finishes when there are some. The read that follows it is cancelled if it has
    /// to wait, as when another reader came first.
    fn read_pipe(
        &mut self,
        pipe: BorrowedHandle,
        room: &mut [MaybeUninit<u8>],
    ) -> Poll<io::Result<usize>> {
        loop {
            if self.in_flight.is_none() {
                let mut read = start_reading(pipe, room.len())?;
                read.cancel();
                match ready!(read.result()) {
                    Err(error) if has_code(&error, ERROR_OPERATION_ABORTED) => {}
                    // A write of no bytes is not the end.
                    Ok([]) => continue,
                    bytes => return Poll::Ready(bytes.map(|bytes| copy_into(room, bytes))),
                }
            }
            ready!(self.finish(|| start_reading(pipe, 0), |_| ()))?;
        }
    }

    /// Gives `take` the bytes of the call that is in flight, or else of one that `start` makes.
    fn finish<T>(
        &mut self,
        start: impl FnOnce() -> io::Result<Completion>,
        take: impl FnOnce(&[u8]) -> T,
    ) -> Poll<io::Result<T>> {
        let call = self.in_flight.take().map_or_else(start, Ok)?;
        let outcome = call.result().map_ok(take);
        self.in_flight = outcome.is_pending().then_some(call);
        outcome
    }

    pub fn receive_from(
        &mut self,
        socket: BorrowedHandle,
        room: &mut [MaybeUninit<u8>],
        flags: i32,
    ) -> Poll<io::Result<(usize, SocketAddress)>> {
        loop {
            // This call gives the sender of a datagram that is too long, and the plain one does not.
            let rooms = &mut [MaybeUninitSlice::new(room)];
            match socket.as_socket().recv_from_vectored_with_flags(rooms, flags) {
                // These only say that an earlier datagram from here did not arrive.
                Err(error) if is_cut_off(&error) || has_code(&error, WSAENETRESET as u32) => {}
                received => {
                    let received = attempt(socket, Sides::READ, received);
                    return received.map_ok(|(count, _, sender)| (count, SocketAddress(sender)));
                }
            }
        }
    }

    pub fn write(&mut self, handle: BorrowedHandle, bytes: &[u8]) -> Poll<io::Result<usize>> {
        if handle.is_socket() {
            return self.send(handle, bytes, None, 0);
        }
        if file_type(handle) == FILE_TYPE_DISK {
            let size = bytes.len().min(i32::MAX as usize) as u32;
            // SAFETY: the call reads only the slice.
            return Poll::Ready(transfer_on_disk(handle, |file, record| unsafe {
                WriteFile(file, bytes.as_ptr(), size, ptr::null_mut(), record)
            }));
        }
        let (part, report) =
            (&bytes[..bytes.len().min(LARGEST_TRANSFER)], (handle.0, Sides::WRITE));
        // SAFETY: this is such a call.
        let start = || unsafe {
            Completion::start(handle.as_std(), part.into(), report, |file, buffer, size, record| {
                WriteFile(file, buffer, size, ptr::null_mut(), record)
            })
        };
        self.finish(start, <[u8]>::len)
    }

    pub fn send(
        &mut self,
        socket: BorrowedHandle,
        bytes: &[u8],
        destination: Option<&[u8]>,
        flags: i32,
    ) -> Poll<io::Result<usize>> {
        let sent = match destination.map(SocketAddress::from_bytes) {
            Some(to) => socket.as_socket().send_to_with_flags(bytes, &to.0, flags),
            // Winsock would copy all of a long one. No datagram is as long as this part.
            None => socket.as_socket().send_with_flags(&bytes[..bytes.len().min(1 << 20)], flags),
        };
        attempt(socket, Sides::WRITE, sent)
    }

    pub fn accept(&mut self, server: BorrowedHandle) -> Poll<io::Result<OwnedHandle>> {
        /// If two threads share a server, the one that loses a connection to the other may block.
        static ACCEPTING: Mutex<()> = Mutex::new(());
        let _alone = lock(&ACCEPTING);
        loop {
            match attempt(server, Sides::READ, server.as_socket().accept()) {
                Poll::Ready(Err(error)) if error.kind() == ErrorKind::ConnectionReset => {}
                outcome => {
                    let (socket, _) = ready!(outcome)?;
                    socket.set_nonblocking(true)?;
                    return Poll::Ready(Ok(OwnedHandle::of_socket(socket)));
                }
            }
        }
    }

    pub fn connect(
        &mut self,
        socket: BorrowedHandle,
        remote: &SocketAddress,
    ) -> Poll<io::Result<()>> {
        attempt(socket, Sides::WRITE, socket.as_socket().connect(&remote.0))
    }

    pub fn finish_connecting(&mut self, socket: BorrowedHandle) -> io::Result<()> {
        socket.as_socket().take_error()?.map_or(Ok(()), Err)
    }
}
