//! Growable byte strings.

use std::cell::Cell;
use std::slice;

use super::{MAX_LENGTH, Res};
use crate::heap::{Header, Kind, heap, out_of_memory};

#[repr(C)]
pub(crate) struct BufferHead {
    pub header: Header,
    _next: usize,
    pub count: Cell<u32>,
    pub capacity: Cell<u32>,
    pub data: Cell<*mut u8>,
}
assert_layout!(BufferHead, 32, count: 16, capacity: 20, data: 24);

handle!(Buffer -> BufferHead as Buffer + 0);

impl Buffer {
    /// `JANET_BUFFER_FLAG_NO_REALLOC`: the bytes are someone else's.
    pub const FOREIGN: u32 = 0x10000;
    /// Up to this many bytes share the buffer's own cell.
    const MAX_INLINE: usize = 96;

    #[inline]
    pub fn with_capacity(capacity: usize) -> Self {
        if capacity > MAX_LENGTH {
            out_of_memory();
        }
        let inline =
            if capacity <= Self::MAX_INLINE { capacity.max(32).next_multiple_of(16) } else { 0 };
        let buffer = Self(heap().allocate(Kind::Buffer, size_of::<BufferHead>() + inline));
        buffer.count.set(0);
        buffer.capacity.set(inline as u32);
        buffer.data.set(buffer.0.as_ptr().wrapping_add(1).cast());
        if inline == 0 {
            buffer.data.set(heap().allocate_storage(&buffer.header, capacity));
            buffer.capacity.set(capacity as u32);
        }
        buffer
    }

    pub fn from_bytes(bytes: impl AsRef<[u8]>) -> Self {
        let bytes = bytes.as_ref();
        let buffer = Self::with_capacity(bytes.len());
        // SAFETY: the new buffer has room for these bytes.
        unsafe { buffer.data.get().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        buffer.count.set(bytes.len() as u32);
        buffer
    }

    /// A buffer over memory that it neither grows nor frees.
    ///
    /// # Safety
    /// `data` must hold `capacity` bytes, at least `count`, for as long as the buffer is used.
    pub unsafe fn foreign(data: *mut u8, count: u32, capacity: u32) -> Self {
        let buffer = Self(heap().allocate(Kind::Buffer, size_of::<BufferHead>()));
        buffer.header.set(Self::FOREIGN);
        buffer.count.set(count);
        buffer.capacity.set(capacity);
        buffer.data.set(data);
        buffer
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.count.get() as usize
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// Valid until the buffer grows or shrinks.
    #[inline(always)]
    pub fn as_bytes<'a>(self) -> &'a [u8] {
        self.as_mut_bytes()
    }

    /// Valid until the buffer is next used.
    #[inline(always)]
    pub fn as_mut_bytes<'a>(self) -> &'a mut [u8] {
        if self.is_empty() {
            // A foreign buffer's pointer may be null.
            return &mut [];
        }
        // SAFETY: the first `count` bytes are initialised.
        unsafe { slice::from_raw_parts_mut(self.data.get(), self.len()) }
    }

    #[inline(always)]
    pub fn push(self, byte: u8) -> Res<()> {
        self.extend_from_slice(&[byte])
    }

    /// `bytes` may be part of this buffer.
    #[inline(always)]
    pub fn extend_from_slice(self, bytes: &[u8]) -> Res<()> {
        if bytes.len() > self.spare() {
            return self.grow_and_extend(bytes.as_ptr(), bytes.len());
        }
        // SAFETY: there is room past the last byte, where `bytes` cannot lie.
        unsafe {
            self.data.get().add(self.len()).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        }
        self.count.set((self.len() + bytes.len()) as u32);
        Ok(())
    }

    #[cold]
    fn grow_and_extend(self, mut bytes: *const u8, length: usize) -> Res<()> {
        let offset = (bytes as usize).wrapping_sub(self.data.get() as usize);
        self.grow(length)?;
        if offset < self.len() {
            bytes = self.data.get().wrapping_add(offset);
        }
        // SAFETY: the bytes were a slice, and have been found again if growing moved them.
        self.extend_from_slice(unsafe { slice::from_raw_parts(bytes, length) })
    }

    /// Sets the length, padding with zeros.
    pub fn resize(self, length: usize) -> Res<()> {
        if let Some(extra) = length.checked_sub(self.len()) {
            self.reserve(extra)?;
            // SAFETY: there is room for `extra` more bytes.
            unsafe { self.data.get().add(self.len()).write_bytes(0, extra) };
        }
        self.count.set(length as u32);
        Ok(())
    }

    pub fn truncate(self, length: usize) {
        self.count.set(length.min(self.len()) as u32);
    }

    /// How many more bytes fit without growing.
    #[inline(always)]
    pub fn spare(self) -> usize {
        (self.capacity.get() - self.count.get()) as usize
    }

    /// Makes room for `extra` more bytes.
    #[inline(always)]
    pub fn reserve(self, extra: usize) -> Res<()> {
        if extra > self.spare() { self.grow(extra) } else { Ok(()) }
    }

    #[cold]
    fn grow(self, extra: usize) -> Res<()> {
        let doubled = (2 * self.capacity.get() as usize).clamp(128, MAX_LENGTH);
        self.set_capacity(self.len().saturating_add(extra).max(doubled))
    }

    /// Reallocates for `capacity` bytes, or for those it holds if they are more.
    pub fn set_capacity(self, capacity: usize) -> Res<()> {
        let capacity = capacity.max(self.len());
        if capacity > MAX_LENGTH {
            bail!("buffer overflow");
        }
        if self.header.has(Self::FOREIGN) {
            bail!("buffer cannot reallocate foreign memory");
        }
        let (old, old_size) = (self.data.get(), self.capacity.get() as usize);
        // SAFETY: `old` is this buffer's storage, and is replaced at once.
        self.data.set(unsafe { heap().resize_storage(&self.header, old, old_size, capacity) });
        self.capacity.set(capacity as u32);
        Ok(())
    }
}
