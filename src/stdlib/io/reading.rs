//! Reading from C's streams into buffers.

use super::Stream;
use crate::value::{Buffer, Res};

/// Appends `limit` bytes to `buffer`, or as many as there are.
pub(super) fn append_bytes(stream: Stream, buffer: Buffer, mut limit: usize) -> Res<()> {
    const MIN_CHUNK: usize = 4096;
    while limit > 0 {
        buffer.reserve(limit.min(MIN_CHUNK))?;
        let wanted = limit.min(buffer.spare());
        // SAFETY: the buffer has room for `wanted` more bytes, of which the read fills `count`.
        let count = unsafe {
            let room = buffer.data.get().add(buffer.len());
            let count = stream.read(std::slice::from_raw_parts_mut(room.cast(), wanted));
            buffer.count.replace((buffer.len() + count) as u32);
            count
        };
        if count < wanted && stream.has_failed() {
            bail!("could not read file");
        }
        limit = if count < wanted { 0 } else { limit - count };
    }
    Ok(())
}

/// Appends a line to `buffer`, with its newline. At the end of the input, appends nothing.
pub(crate) fn append_line(stream: Stream, buffer: Buffer) -> Res<()> {
    stream.with_next_line(|line| buffer.extend_from_slice(line)).unwrap_or(Ok(()))
}
