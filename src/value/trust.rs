//! Following the addresses in an image that never left the process.

use super::{AbstractType, Buffer, Type, Value};

/// The promise that an image's addresses are real, which lets safe code load it.
#[derive(Clone, Copy)]
pub(crate) struct Trust(());

impl Trust {
    /// # Safety
    /// It may be used only on an image that this process wrote, whose memory is still there.
    pub unsafe fn new() -> Self {
        Self(())
    }

    pub fn abstract_type(self, address: usize) -> &'static AbstractType {
        // SAFETY: the address was written from a type, and types are static.
        unsafe { &*(address as *const AbstractType) }
    }

    pub fn function(self, address: usize) -> Value {
        // SAFETY: the address was written from a native function.
        unsafe { Value::from_address(Type::CFunction, address) }
    }

    pub fn foreign_buffer(self, address: usize, count: u32, capacity: u32) -> Buffer {
        // SAFETY: these were written from just such a buffer.
        unsafe { Buffer::foreign(address as *mut u8, count, capacity) }
    }
}
