//! Reading and writing streams, across as many short transfers as it takes.

use std::cell::RefCell;
use std::io::{self, ErrorKind};
use std::mem::MaybeUninit;
use std::os::fd::AsRawFd;

use socket2::SockRef;

use super::listener::{Direction, Event, Listener, wait_on};
use super::stream::{Stream, StreamFlags};
use super::sys;
use crate::value::{Abstract, Buffer, Handle, Res, Value};
use crate::vm::{Fiber, VmState, vm};

/// Reads land here first unless the buffer has room, so that it grows only by what arrives.
const SCRATCH_SIZE: usize = 64 << 10;

/// It is not on the native stack, the whole of which may be no larger.
struct Scratch(RefCell<Box<[MaybeUninit<u8>]>>);

impl Default for Scratch {
    fn default() -> Self {
        Self(RefCell::new(Box::new_uninit_slice(SCRATCH_SIZE)))
    }
}

impl VmState for Scratch {}

#[derive(Clone, Copy)]
pub(crate) enum Amount {
    /// Whatever one read gives, within this limit.
    AtMost(usize),
    /// This many bytes, or fewer at the end of the stream.
    Exactly(usize),
}

pub(crate) struct Reader {
    stream: Handle<Stream>,
    /// Made when the first bytes arrive, if the caller gave none.
    buffer: Option<Buffer>,
    amount: Amount,
    received: usize,
    /// For `recv`.
    flags: i32,
}

impl Reader {
    /// Appends to `buffer`, and resumes the task with it, or with nil at the end of the stream.
    #[inline]
    pub fn start(stream: Handle<Stream>, buffer: Option<Buffer>, amount: Amount) -> Res {
        Self::start_with_flags(stream, buffer, amount, 0)
    }

    #[inline]
    pub fn start_with_flags(
        stream: Handle<Stream>,
        buffer: Option<Buffer>,
        amount: Amount,
        flags: i32,
    ) -> Res {
        wait_on(stream, Direction::Read, Self { stream, buffer, amount, received: 0, flags })
    }

    /// One call of `receive`, which gives the count that it wrote to the slice's start.
    #[inline]
    pub fn append(
        buffer: &mut Option<Buffer>,
        limit: usize,
        mut receive: impl FnMut(&mut [MaybeUninit<u8>]) -> io::Result<usize>,
    ) -> Res<io::Result<usize>> {
        if limit > SCRATCH_SIZE {
            buffer.get_or_insert_with(|| Buffer::with_capacity(0)).reserve(limit)?;
        }
        if let Some(buffer) = buffer.filter(|buffer| limit > 0 && buffer.spare() >= limit) {
            let end = buffer.data.get().wrapping_add(buffer.len());
            // SAFETY: the buffer has `limit` spare bytes after its end.
            let room = unsafe { std::slice::from_raw_parts_mut(end.cast(), limit) };
            let count = sys::retry(|| receive(room));
            if let Ok(count) = count {
                // SAFETY: `receive` has filled that many of the spare bytes.
                unsafe { buffer.count.replace((buffer.len() + count) as u32) };
            }
            return Ok(count);
        }
        let mut scratch = vm().state::<Scratch>().0.borrow_mut();
        let count = sys::retry(|| receive(&mut scratch[..limit]));
        if let Ok(count @ 1..) = count {
            // SAFETY: `receive` wrote that many bytes.
            let bytes = unsafe { scratch[..count].assume_init_ref() };
            match buffer {
                Some(buffer) => buffer.extend_from_slice(bytes)?,
                None => *buffer = Some(Buffer::from_bytes(bytes)),
            }
        }
        Ok(count)
    }

    fn result(&self) -> Value {
        self.buffer.filter(|_| self.received > 0).into()
    }
}

impl Listener for Reader {
    #[inline]
    fn advance(&mut self, _: Fiber, event: Event) -> Res<Option<Value>> {
        match event {
            Event::Close => return Ok(Some(Value::NIL)),
            Event::Error => return Ok(Some(self.result())),
            _ => {}
        }
        let (stream, flags) = (self.stream, self.flags);
        loop {
            let (limit, total) = match self.amount {
                Amount::AtMost(limit) => (limit, 0),
                Amount::Exactly(total) => ((total - self.received).min(SCRATCH_SIZE), total),
            };
            let read = |room: &mut [MaybeUninit<u8>]| match flags {
                0 => Ok(rustix::io::read(stream.fd(), room)?.0.len()),
                _ => {
                    let count = SockRef::from(&stream.fd()).recv_with_flags(room, flags)?;
                    // With `MSG_TRUNC`, the count is that of the whole datagram.
                    Ok(count.min(room.len()))
                }
            };
            let count = match Self::append(&mut self.buffer, limit, read)? {
                Ok(count) => count,
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(None),
                Err(error) if error.kind() == ErrorKind::BrokenPipe => 0,
                Err(error) => return Err(sys::raise(error)),
            };
            self.received += count;
            if count == 0 || self.received >= total {
                return Ok(Some(self.result()));
            }
        }
    }

    fn trace(&self) {
        Value::from(self.buffer).trace();
    }
}

pub(crate) struct Writer {
    stream: Handle<Stream>,
    /// A byte sequence. It is looked at afresh each time, since a buffer may move or shrink.
    data: Value,
    /// An abstract value whose payload is a `sockaddr`.
    destination: Option<Abstract>,
    sent: usize,
    /// For `send`.
    flags: i32,
}

impl Writer {
    /// Resumes the task with nil once all of `data` is written.
    #[inline]
    pub fn start(stream: Handle<Stream>, data: Value, destination: Option<Abstract>) -> Res {
        Self::start_with_flags(stream, data, destination, 0)
    }

    #[inline]
    pub fn start_with_flags(
        stream: Handle<Stream>,
        data: Value,
        destination: Option<Abstract>,
        flags: i32,
    ) -> Res {
        wait_on(stream, Direction::Write, Self { stream, data, destination, sent: 0, flags })
    }

    fn write(&self, bytes: &[u8]) -> io::Result<usize> {
        let fd = self.stream.fd();
        if !self.stream.has(StreamFlags::SOCKET) {
            return sys::without_sigpipe(
                || Ok(rustix::io::write(fd, bytes)?),
                || sys::is_standard_output(fd),
            );
        }
        let (address, size) = self
            .destination
            .map_or((std::ptr::null(), 0), |to| (to.data().cast_const(), to.size.get()));
        let (data, flags) = (bytes.as_ptr().cast(), self.flags | libc::MSG_NOSIGNAL);
        // SAFETY: each pointer is given with the size of what it points to.
        let sent = unsafe {
            libc::sendto(fd.as_raw_fd(), data, bytes.len(), flags, address.cast(), size as u32)
        };
        sys::check(sent).map(|count| count as usize)
    }
}

impl Listener for Writer {
    #[inline]
    fn advance(&mut self, _: Fiber, event: Event) -> Res<Option<Value>> {
        match event {
            Event::Close => bail!("stream closed"),
            Event::Error => bail!("stream err"),
            Event::HangUp => bail!("stream hup"),
            _ => {}
        }
        let data = self.data.as_bytes().unwrap_or_default();
        while self.sent < data.len() {
            match sys::retry(|| self.write(&data[self.sent..])) {
                Ok(0) => bail!("disconnect"),
                Ok(count) => self.sent += count,
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(None),
                Err(error) => return Err(sys::raise(error)),
            }
        }
        Ok(Some(Value::NIL))
    }

    fn trace(&self) {
        self.data.trace();
        Value::from(self.destination).trace();
    }
}
