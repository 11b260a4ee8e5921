//! The `jamjit` command.
//!
//! It starts as a C program does. Rust's own start-up would ignore `SIGPIPE`, and so lose the action
//! that this process inherited and must hand on to its children.

#![no_main]

use std::ffi::c_int;
use std::fs::File;
use std::os::fd::IntoRawFd;

#[global_allocator]
static ALLOCATOR: jamjit::cli::Allocator = jamjit::cli::Allocator;

/// The status with which a Rust program ends when it panics.
const PANICKED: i32 = 101;

// SAFETY: with `no_main`, nothing else defines this symbol.
#[unsafe(no_mangle)]
extern "C" fn main() -> c_int {
    reserve_standard_descriptors();
    std::process::exit(std::panic::catch_unwind(jamjit::cli::main).unwrap_or(PANICKED))
}

/// If one of the three were closed, the next file opened would take its place and be printed to.
fn reserve_standard_descriptors() {
    let mut standard = [0, 1, 2].map(|fd| libc::pollfd { fd, events: 0, revents: 0 });
    // SAFETY: the call is given the three records that it is told of.
    unsafe { libc::poll(standard.as_mut_ptr(), 3, 0) };
    for _closed in standard.iter().filter(|record| record.revents & libc::POLLNVAL != 0) {
        let null = File::options().read(true).write(true).open("/dev/null");
        let _open_for_good = null.map(File::into_raw_fd);
    }
}
