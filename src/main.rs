//! The `jamjit` command.
//!
//! It starts as a C program does. Rust's own start-up would ignore `SIGPIPE`, and so lose the action
//! that this process inherited and must hand on to its children.

#![no_main]

use std::ffi::{c_char, c_int};

#[global_allocator]
static ALLOCATOR: jamjit::cli::Allocator = jamjit::cli::Allocator;

/// The status with which a Rust program ends when it panics.
const PANICKED: i32 = 101;

// SAFETY: with `no_main`, nothing else defines this symbol.
#[unsafe(no_mangle)]
unsafe extern "C" fn main(count: c_int, words: *const *const c_char) -> c_int {
    // SAFETY: these come from the C library.
    unsafe { jamjit::cli::note_arguments(count, words) };
    std::panic::catch_unwind(jamjit::cli::main).unwrap_or(PANICKED)
}
