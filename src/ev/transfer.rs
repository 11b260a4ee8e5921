//! Reading and writing streams, across as many short transfers as it takes.

use std::cell::RefCell;
use std::io::{self, ErrorKind};
use std::mem::MaybeUninit;
use std::task::Poll;

use super::listener::{Direction, Event, Listener, wait_on};
use super::stream::{Stream, StreamFlags};
use crate::sys::poll::Operation;
use crate::value::{Abstract, Buffer, Handle, Raise, Res, Value};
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
    operation: Operation,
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
        let operation = Operation::default();
        wait_on(
            stream,
            Direction::Read,
            Self { stream, buffer, amount, received: 0, flags, operation },
        )
    }

    /// One call of `receive`, which gives the count that it wrote to the slice's start.
    #[inline]
    pub fn append(
        buffer: &mut Option<Buffer>,
        limit: usize,
        receive: impl FnOnce(&mut [MaybeUninit<u8>]) -> Poll<io::Result<usize>>,
    ) -> Res<Poll<io::Result<usize>>> {
        if limit > SCRATCH_SIZE {
            buffer.get_or_insert_with(|| Buffer::with_capacity(0)).reserve(limit)?;
        }
        if let Some(buffer) = buffer.filter(|buffer| limit > 0 && buffer.spare() >= limit) {
            let end = buffer.data.get().wrapping_add(buffer.len());
            // SAFETY: the buffer has `limit` spare bytes after its end.
            let room = unsafe { std::slice::from_raw_parts_mut(end.cast(), limit) };
            let count = receive(room);
            if let Poll::Ready(Ok(count)) = count {
                // SAFETY: `receive` has filled that many of the spare bytes.
                unsafe { buffer.count.replace((buffer.len() + count) as u32) };
            }
            return Ok(count);
        }
        let mut scratch = vm().state::<Scratch>().0.borrow_mut();
        let count = receive(&mut scratch[..limit]);
        if let Poll::Ready(Ok(count @ 1..)) = count {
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
            let read = |room: &mut _| self.operation.read(stream.handle(), room, flags);
            let count = match Self::append(&mut self.buffer, limit, read)? {
                Poll::Pending => return Ok(None),
                Poll::Ready(Err(error)) if error.kind() == ErrorKind::BrokenPipe => 0,
                Poll::Ready(count) => count.map_err(Raise::from_io)?,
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
    operation: Operation,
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
        let operation = Operation::default();
        wait_on(
            stream,
            Direction::Write,
            Self { stream, data, destination, sent: 0, flags, operation },
        )
    }

    #[inline]
    fn write(&mut self, bytes: &[u8]) -> Poll<io::Result<usize>> {
        if !self.stream.has(StreamFlags::SOCKET) {
            return self.operation.write(self.stream.handle(), bytes);
        }
        // SAFETY: an abstract value's payload has that many bytes.
        let payload =
            |to: Abstract| unsafe { std::slice::from_raw_parts(to.data(), to.size.get()) };
        self.operation.send(self.stream.handle(), bytes, self.destination.map(payload), self.flags)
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
            match self.write(&data[self.sent..]) {
                Poll::Pending => return Ok(None),
                Poll::Ready(Ok(0)) => bail!("disconnect"),
                Poll::Ready(count) => self.sent += count.map_err(Raise::from_io)?,
            }
        }
        Ok(Some(Value::NIL))
    }

    fn trace(&self) {
        self.data.trace();
        Value::from(self.destination).trace();
    }
}
