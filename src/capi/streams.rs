//! Streams, and waiting on them.

use std::ffi::c_int;

use super::abi::{Ptr, items, size};
use super::c_names::{Address, JanetAsyncMode, Never, StreamPtr};
use super::event_loop::current_task;
use super::listeners::{JanetEVCallback, note_in_flight, start};
use crate::ev::scheduler::suspend;
use crate::ev::{self, Amount, Reader, Stream, StreamFlags, Writer};
use crate::stdlib::net::receive_from;
use crate::sys::handle::RawHandle;
use crate::sys::overlapped;
use crate::value::{Abstract, Buffer, Handle, Raise, Res, Str, Value};
use crate::vm::native::foreign::Methods;
use crate::vm::{Args, Fiber, NativeFn};

/// Starts a transfer for a function that must not return, even if the result is there at once.
fn transfer(stream: StreamPtr, begin: impl FnOnce(Handle<Stream>) -> Res) -> Res<()> {
    let (task, stream) = (current_task()?, stream.handle::<Stream>()?);
    stream.require(StreamFlags::empty())?;
    ev::schedule(task, Ok(begin(stream)?));
    suspend().map(drop)
}

fn read(stream: StreamPtr, buffer: Buffer, amount: Amount, flags: c_int) -> Res<()> {
    transfer(stream, |stream| Reader::start_with_flags(stream, Some(buffer), amount, flags))
}

fn write(stream: StreamPtr, data: Value, to: Ptr<Abstract>, flags: c_int) -> Res<()> {
    transfer(stream, |stream| Writer::start_with_flags(stream, data, to.non_null(), flags))
}

/// # Safety
/// As for [`Stream::foreign`].
unsafe fn create(
    fd: RawHandle,
    flags: StreamFlags,
    methods: Methods,
    size: usize,
) -> Res<StreamPtr> {
    // SAFETY: as the caller promises.
    let stream = unsafe { Stream::foreign(fd, flags, methods, size) };
    ev::watch_from_creation(stream).map_err(Raise::from_io)?;
    overlapped::collect_from(stream.handle());
    Ok(Ptr::of_handle(stream))
}

fn method(run: NativeFn, args: &[Value], min: usize, max: usize) -> Res {
    Args(args).check_arity(min, max).and_then(|()| run(Args(args)))
}

c_api!(
    fn janet_stream(fd: RawHandle, flags: StreamFlags, methods: Methods) -> StreamPtr {
        create(fd, flags, methods, 0)?
    }

    fn janet_stream_ext(
        fd: RawHandle,
        flags: StreamFlags,
        methods: Methods,
        size: usize,
    ) -> StreamPtr {
        create(fd, flags, methods, size)?
    }

    fn janet_stream_close(stream: StreamPtr) {
        stream.handle::<Stream>()?.close()
    }
    fn janet_stream_flags(stream: StreamPtr, needed: StreamFlags) {
        stream.handle::<Stream>()?.require(needed)?
    }
    fn janet_stream_edge_triggered(stream: StreamPtr) {
        ev::set_level_triggered(stream.handle()?, false)
    }
    fn janet_stream_level_triggered(stream: StreamPtr) {
        ev::set_level_triggered(stream.handle()?, true)
    }

    fn janet_cfun_stream_close(argc: i32, argv: *mut Value) -> Value {
        method(ev::close, items(argv, argc), 1, 1)?
    }
    fn janet_cfun_stream_read(argc: i32, argv: *mut Value) -> Value {
        method(ev::read, items(argv, argc), 2, 4)?
    }
    fn janet_cfun_stream_chunk(argc: i32, argv: *mut Value) -> Value {
        method(ev::chunk, items(argv, argc), 2, 4)?
    }
    fn janet_cfun_stream_write(argc: i32, argv: *mut Value) -> Value {
        method(ev::write, items(argv, argc), 2, 3)?
    }

    fn janet_async_start_fiber(
        fiber: Fiber,
        stream: StreamPtr,
        mode: JanetAsyncMode,
        callback: JanetEVCallback,
        state: Address,
    ) {
        start(fiber, stream.handle()?, mode, callback, state)?
    }

    fn janet_async_start(
        stream: StreamPtr,
        mode: JanetAsyncMode,
        callback: JanetEVCallback,
        state: Address,
    ) -> Never {
        start(current_task()?, stream.handle()?, mode, callback, state)?;
        suspend()?;
    }

    fn janet_async_end(fiber: Fiber) {
        ev::end_wait(fiber)
    }

    fn janet_async_in_flight(fiber: Fiber) {
        note_in_flight(fiber)
    }

    fn janet_ev_read(stream: StreamPtr, buffer: Buffer, count: i32) -> Never {
        read(stream, buffer, Amount::AtMost(size(count)), 0)?
    }
    fn janet_ev_readchunk(stream: StreamPtr, buffer: Buffer, count: i32) -> Never {
        read(stream, buffer, Amount::Exactly(size(count)), 0)?
    }
    fn janet_ev_recv(stream: StreamPtr, buffer: Buffer, count: i32, flags: c_int) -> Never {
        read(stream, buffer, Amount::AtMost(size(count)), flags)?
    }
    fn janet_ev_recvchunk(stream: StreamPtr, buffer: Buffer, count: i32, flags: c_int) -> Never {
        read(stream, buffer, Amount::Exactly(size(count)), flags)?
    }
    fn janet_ev_recvfrom(stream: StreamPtr, buffer: Buffer, count: i32, flags: c_int) -> Never {
        transfer(stream, |stream| receive_from(stream, buffer, size(count), flags))?
    }

    fn janet_ev_write_buffer(stream: StreamPtr, data: Buffer) -> Never {
        write(stream, data.into(), Ptr::NULL, 0)?
    }
    fn janet_ev_write_string(stream: StreamPtr, data: Ptr<Str>) -> Never {
        write(stream, data.value(), Ptr::NULL, 0)?
    }
    fn janet_ev_send_buffer(stream: StreamPtr, data: Buffer, flags: c_int) -> Never {
        write(stream, data.into(), Ptr::NULL, flags)?
    }
    fn janet_ev_send_string(stream: StreamPtr, data: Ptr<Str>, flags: c_int) -> Never {
        write(stream, data.value(), Ptr::NULL, flags)?
    }
    fn janet_ev_sendto_buffer(
        stream: StreamPtr,
        data: Buffer,
        to: Ptr<Abstract>,
        flags: c_int,
    ) -> Never {
        write(stream, data.into(), to, flags)?
    }
    fn janet_ev_sendto_string(
        stream: StreamPtr,
        data: Ptr<Str>,
        to: Ptr<Abstract>,
        flags: c_int,
    ) -> Never {
        write(stream, data.value(), to, flags)?
    }
);
