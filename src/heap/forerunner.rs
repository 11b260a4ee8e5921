//! Has another processor touch a growing heap's next huge page, which can take milliseconds.

use std::sync::OnceLock;

use super::huge_pages;
use crate::sys::{machine::has_second_processor, thread::spawn_without_signals};

const STACK_SIZE: usize = 64 << 10;

pub(super) fn is_available() -> bool {
    static IS_AVAILABLE: OnceLock<bool> = OnceLock::new();
    *IS_AVAILABLE.get_or_init(|| cfg!(target_os = "linux") && has_second_processor())
}

/// Starts bringing in this memory. Nothing waits for that, and it does no harm if it fails.
pub(super) fn touch(start: usize, len: usize) {
    let builder = std::thread::Builder::new().stack_size(STACK_SIZE);
    let _detached = spawn_without_signals(builder, move || huge_pages::touch(start, len));
}
