//! Growable byte strings.

use std::cell::Cell;
use std::ops::Range;
use std::slice;

use super::borrow::Loan;
use super::{Borrowed, Bytes, MAX_LENGTH, Res, Trusted};
use crate::heap::{Header, Kind, heap, out_of_memory};

#[repr(C)]
pub(crate) struct BufferHead {
    pub header: Header,
    _next: usize,
    pub count: Trusted<u32>,
    pub capacity: Trusted<u32>,
    pub data: Trusted<*mut u8>,
}
assert_layout!(BufferHead, 32, count: 16, capacity: 20, data: 24);

handle!(Buffer -> BufferHead as Buffer + 0);

impl Buffer {
    /// `JANET_BUFFER_FLAG_NO_REALLOC`: the bytes are someone else's.
    pub const FOREIGN: u32 = 0x10000;
    /// Up to this many bytes share the buffer's own cell.
    const MAX_INLINE: usize = 96;
    pub const MIN_CAPACITY: usize = 32;

    #[inline]
    pub fn with_capacity(capacity: usize) -> Self {
        if capacity > MAX_LENGTH {
            out_of_memory();
        }
        let inline = if capacity <= Self::MAX_INLINE {
            capacity.max(Self::MIN_CAPACITY).next_multiple_of(16)
        } else {
            0
        };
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

    /// A buffer for C, with exactly this capacity.
    #[inline(always)]
    pub fn shared_with_c(capacity: u32) -> Self {
        let Some((head, storage)) =
            heap().allocate_with_spare_block(Kind::Buffer, 0, capacity as usize)
        else {
            return Self::with_new_block(capacity);
        };
        let buffer = Self(head);
        buffer.count.set(0);
        buffer.adopt(storage, capacity as usize);
        buffer
    }

    #[inline(never)]
    fn with_new_block(capacity: u32) -> Self {
        let buffer = Self(heap().allocate(Kind::Buffer, size_of::<BufferHead>()));
        buffer.header.set(Header::SHARED_WITH_C);
        buffer.count.set(0);
        buffer.adopt(std::ptr::null_mut(), 0);
        let capacity = capacity as usize;
        buffer.adopt(heap().allocate_storage(&buffer.header, capacity), capacity);
        buffer
    }

    /// Moves the bytes to storage from `malloc`, for good. That counts as a change.
    pub fn share_with_c(self) {
        if !self.header.has(Self::FOREIGN) {
            Loan::assert_none(&self.header);
            let (old, size) = (self.data.get(), self.capacity.get() as usize);
            // SAFETY: `old` is this buffer's storage, and is replaced at once.
            self.data.set(unsafe { heap().share_storage(&self.header, old, size) });
        }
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

    #[inline(always)]
    pub fn as_bytes(self) -> Bytes {
        Borrowed::new(&self.header, self.bytes())
    }

    #[inline(always)]
    pub fn get(self, index: usize) -> Option<u8> {
        self.bytes().get(index).copied()
    }

    /// Replaces the byte at `index`, and says whether there is one.
    #[inline(always)]
    pub fn set(self, index: usize, byte: u8) -> bool {
        self.writable().get(index).map(|cell| cell.set(byte)).is_some()
    }

    #[inline(always)]
    fn bytes(&self) -> &[u8] {
        if self.is_empty() {
            // A foreign buffer's pointer may be null.
            return &[];
        }
        // SAFETY: the first `count` bytes are initialised.
        unsafe { slice::from_raw_parts(self.data.get(), self.len()) }
    }

    /// The bytes, for writing. Taking them counts as a change.
    #[inline(always)]
    pub fn cells(self) -> Borrowed<Cell<u8>> {
        Borrowed::new(&self.header, self.writable())
    }

    #[inline(always)]
    fn writable(&self) -> &[Cell<u8>] {
        Loan::assert_none(&self.header);
        if self.is_empty() {
            return &[];
        }
        // SAFETY: as `bytes`, and a `Cell<u8>` is a byte.
        unsafe { slice::from_raw_parts(self.data.get().cast(), self.len()) }
    }

    pub fn fill(self, byte: u8) {
        self.writable().iter().for_each(|cell| cell.set(byte));
    }

    /// Writes over the bytes from `at` on, which must exist.
    #[inline]
    pub fn write_at(self, at: usize, bytes: &[u8]) {
        let target = &self.writable()[at..][..bytes.len()];
        // SAFETY: `target` has that many bytes, and cells may be written.
        unsafe { target.as_ptr().cast::<u8>().cast_mut().copy_from(bytes.as_ptr(), bytes.len()) };
    }

    /// As `write_at`, with bytes of its own.
    pub fn copy_within(self, source: Range<usize>, at: usize) {
        let source = &self.writable()[source];
        let target = &self.writable()[at..][..source.len()];
        // SAFETY: the two have one length, and cells may be written.
        unsafe { target.as_ptr().cast_mut().copy_from(source.as_ptr(), source.len()) };
    }

    /// Runs `append` as if the buffer ended at `at`. The bytes that it does not reach stay, unless
    /// it fails, as on stock.
    pub fn overwrite<T>(self, at: usize, append: impl FnOnce() -> Res<T>) -> Res<T> {
        let length = self.count.get();
        self.capacity.set(self.extent() as u32);
        self.truncate(at);
        let result = append()?;
        // Growing keeps all the old storage's bytes, and not only those in use.
        self.count.set(self.count.get().max(length.min(self.capacity.get())));
        Ok(result)
    }

    #[inline(always)]
    pub fn push(self, byte: u8) -> Res<()> {
        self.extend_from_slice(&[byte])
    }

    /// Appends `bytes`, which may be this buffer's own.
    #[inline(always)]
    pub fn append(self, bytes: Bytes) -> Res<()> {
        // SAFETY: `extend_from_slice` keeps them valid.
        self.extend_from_slice(unsafe { bytes.release() })
    }

    #[inline(always)]
    pub fn extend_from_slice(self, bytes: &[u8]) -> Res<()> {
        Loan::assert_none(&self.header);
        if bytes.len() > self.spare() {
            self.grow_keeping(bytes)?;
        }
        // SAFETY: there is room past the last byte, where `bytes` cannot lie.
        unsafe { super::string::copy_bytes(bytes, self.data.get().add(self.len())) };
        self.count.set((self.len() + bytes.len()) as u32);
        Ok(())
    }

    /// Makes room to append `bytes`, which stay valid even if they lie in the old storage.
    #[cold]
    fn grow_keeping(self, bytes: &[u8]) -> Res<()> {
        let (old, old_size) = (self.data.get(), self.extent());
        let capacity = self.grown_capacity(bytes.len());
        let are_own = (bytes.as_ptr() as usize).wrapping_sub(old as usize) < old_size;
        // Any other kind of storage outlasts a change of capacity anyway.
        if !are_own || !self.header.has(Header::STORAGE_MALLOC) || capacity > MAX_LENGTH {
            return self.set_capacity(capacity);
        }
        // SAFETY: `old` is this buffer's storage, and is replaced at once.
        let (new, _freed_when_collected) =
            unsafe { Self::inherit(&self.header, old, old_size, capacity) };
        self.adopt(new, capacity);
        Ok(())
    }

    /// Copies the storage of `owner` into new storage of `size` bytes, and gives that. The old goes
    /// to an empty buffer, and so stays valid for as long as that is alive.
    ///
    /// # Safety
    /// `old` must be the owner's storage, of `old_size` bytes, and the owner must switch to the new.
    pub unsafe fn inherit(
        owner: &Header,
        old: *mut u8,
        old_size: usize,
        size: usize,
    ) -> (*mut u8, Self) {
        let heir = Self::with_capacity(0);
        let kind = owner.flags.get() & (Header::STORAGE_CELL | Header::STORAGE_MALLOC);
        let new = heap().allocate_storage(owner, size);
        // SAFETY: both blocks hold at least the smaller size, and `new` is fresh.
        unsafe { new.copy_from_nonoverlapping(old, old_size.min(size)) };
        heir.header.set(kind);
        heir.adopt(old, old_size);
        if kind == Header::STORAGE_MALLOC {
            heap().track(&heir.header);
        }
        (new, heir)
    }

    /// Sets the length, padding with zeros.
    pub fn resize(self, length: usize) -> Res<()> {
        Loan::assert_none(&self.header);
        if let Some(extra) = length.checked_sub(self.len()) {
            self.reserve(extra)?;
            // SAFETY: there is room for `extra` more bytes.
            unsafe { self.data.get().add(self.len()).write_bytes(0, extra) };
        }
        self.count.set(length as u32);
        Ok(())
    }

    pub fn truncate(self, length: usize) {
        Loan::assert_none(&self.header);
        self.count.set(length.min(self.len()) as u32);
    }

    /// How many more bytes fit without growing.
    #[inline(always)]
    pub fn spare(self) -> usize {
        self.capacity.get().saturating_sub(self.count.get()) as usize
    }

    /// How many bytes the storage is known to have. C may leave the count above the capacity.
    fn extent(self) -> usize {
        self.capacity.get().max(self.count.get()) as usize
    }

    /// Makes room for `extra` more bytes.
    #[inline(always)]
    pub fn reserve(self, extra: usize) -> Res<()> {
        Loan::assert_none(&self.header);
        if extra > self.spare() { self.grow(extra) } else { Ok(()) }
    }

    #[cold]
    fn grow(self, extra: usize) -> Res<()> {
        self.set_capacity(self.grown_capacity(extra))
    }

    fn grown_capacity(self, extra: usize) -> usize {
        let doubled = (2 * self.capacity.get() as usize).clamp(128, MAX_LENGTH);
        self.len().saturating_add(extra).max(doubled)
    }

    /// As `set_capacity`, for a buffer that C grows a few bytes at a time.
    #[inline(always)]
    pub fn enlarge(self, capacity: usize) -> Res<()> {
        let (block, old) = (self.data.get(), self.extent());
        // SAFETY: the block is this buffer's storage.
        if self.header.has(Self::FOREIGN)
            || !unsafe { heap().grow_in_place(&self.header, block, old, capacity) }
        {
            return self.set_capacity(capacity);
        }
        self.adopt(block, capacity);
        Ok(())
    }

    /// Reallocates for `capacity` bytes, or for those it holds if they are more.
    pub fn set_capacity(self, capacity: usize) -> Res<()> {
        Loan::assert_none(&self.header);
        let capacity = capacity.max(self.len());
        if capacity > MAX_LENGTH {
            bail!("buffer overflow");
        }
        if self.header.has(Self::FOREIGN) {
            bail!("buffer cannot reallocate foreign memory");
        }
        let (old, old_size) = (self.data.get(), self.capacity.get() as usize);
        // SAFETY: `old` is this buffer's storage, and is replaced at once.
        self.adopt(
            unsafe { heap().resize_storage(&self.header, old, old_size, capacity) },
            capacity,
        );
        Ok(())
    }

    fn adopt(self, storage: *mut u8, capacity: usize) {
        self.data.set(storage);
        self.capacity.set(capacity as u32);
    }
}
