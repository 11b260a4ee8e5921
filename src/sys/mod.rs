//! Everything that jamjit asks of the operating system. It knows nothing of Janet's values.
//!
//! The rest of the crate uses only the names below and the portable part of `std`, which
//! `tests/layers.rs` checks. So this file is the whole of what a port must supply. Each item is
//! documented where Unix or Linux defines it.
//!
//! # Porting
//!
//! 1. Add a folder, and choose it below. `family` is what several systems share, such as POSIX, and
//!    `system` is the rest. One folder may be both.
//! 2. Supply each name that is taken from it, with the same signature. The plain data in `types.rs`
//!    is shared, and every other type is the port's own.
//! 3. Where the system lacks something, such as `fork`, give an error of the kind `Unsupported`.
//!    A hint, such as [`memory::prefer_huge_pages`], may do nothing.
//! 4. If the calling convention is new, add it to `src/arch`. The linker's flags are in `build.rs`.

#[cfg(target_os = "linux")]
mod linux;
mod types;
#[cfg(unix)]
mod unix;

#[cfg(target_os = "linux")]
use linux as system;
#[cfg(unix)]
use unix as family;

#[cfg(not(target_os = "linux"))]
compile_error!("jamjit has no port to this system; src/sys/mod.rs says how to add one");

/// Failures are `io::Error`s. These word them as C does, and make or recognise particular ones.
pub(crate) use family::error::{bad_handle, cause, invalid_argument, is_out_of_handles};
/// Janet's strings as paths and other text of the system's.
pub(crate) use family::path::{as_path, os_str};

/// The name of the system, its processors and its source of randomness.
pub(crate) mod machine {
    pub(crate) use super::system::machine::{
        C_COMPILER, NAME, fill_random, has_second_processor, processor_count,
    };
}

/// Pages for the heap and for `ffi/jitfn`. Cranelift maps the JIT's own.
pub(crate) mod memory {
    pub(crate) use super::family::limits::is_capped;
    pub(crate) use super::family::memory::{
        CodePages, can_map, discard, is_mapped, map_aligned, unmap,
    };
    pub(crate) use super::system::memory::{
        keep_freed_blocks, merge_freed_blocks, prefer_huge_pages, use_less_address_space,
    };
    pub(crate) use super::system::write_watch::WriteWatch;
}

/// The allocator that native modules use too.
pub(crate) mod malloc {
    pub(crate) use super::family::malloc::{allocate, allocate_zeroed, free, reallocate, size_of};
}

/// The bounds of native stacks, which decide how deep native and compiled code may go.
pub(crate) mod stack {
    pub(crate) use super::system::stack::{of_this_thread, start_of_mapping};
}

/// Threads, and the locks of the C API.
pub(crate) mod thread {
    pub(crate) use super::family::lock::{Mutex, RwLock};
    pub(crate) use super::family::thread::{
        default_stack_size, processor_time, spawn_without_signals,
    };
}

/// Open files, pipes and sockets.
pub(crate) mod handle {
    pub(crate) use super::family::handle::{
        BorrowedHandle, OwnedHandle, RawHandle, count_open, reserve_standard,
    };
}

/// The event loop's input and output. A stream starts an `Operation`, and if that is pending, a
/// `Poller` says when to ask again. Other threads and signal handlers wake the poller with a `Waker`
/// or a `MessagePipe`.
pub(crate) mod poll {
    pub(crate) use super::family::message_pipe::MessagePipe;
    pub(crate) use super::family::operation::Operation;
    pub(crate) use super::family::poll::{Poller, Wakeups, is_unpollable};
    pub(crate) use super::system::waker::Waker;
    pub(crate) use super::types::{Sides, Wakeup};
}

/// Files, pipes, links and permissions.
pub(crate) mod fs {
    pub(crate) use super::family::fs::{
        append_unless_link, create_directory, open, open_temporary, permissions, pipe,
        replace_umask, set_times, status, symlink,
    };
    pub(crate) use super::types::{FileKind, FileStatus, OpenFlags};
}

/// C's buffered streams, which native modules share.
pub(crate) mod stdio {
    pub(crate) use super::family::stdio::{BUFFER_SIZE, CFile, Stream};
    pub(crate) use super::types::{FileMode, SeekOrigin};
}

/// Sockets and their addresses. Whatever may have to wait is in [`poll`].
pub(crate) mod socket {
    pub(crate) use super::family::address::{SocketAddress, resolve};
    pub(crate) use super::family::socket::{
        bind, listen, local_address, open_for, peer_address, set_option, shut_down,
    };
    pub(crate) use super::types::{AddressFamily, SocketKind, SocketOption};
}

/// Changes to files. As on stock, each system has its own kinds of change.
pub(crate) mod file_watch {
    pub(crate) use super::system::file_watch::{CHANGE_KINDS, add, open, remove, take_changes};
    pub(crate) use super::types::FileChange;
}

/// Other processes, and this one's environment and end.
pub(crate) mod process {
    pub(crate) use super::family::environ::set_variable;
    pub(crate) use super::family::process::{
        Child, around_forks, change_root, exit_at_once, exit_code, fork, shell_status,
        wait_with_peak_memory,
    };
    pub(crate) use super::family::spawn::{Command, has_shell};
}

/// Catching signals, and keeping them from ending the process.
pub(crate) mod signal {
    pub(crate) use super::family::keyboard_signals::KeyboardSignalsIgnored;
    pub(crate) use super::family::signal::{Signal, without_sigpipe};
}

/// Clocks and calendars.
pub(crate) mod time {
    pub(crate) use super::family::time::{CalendarTime, now, seconds_at};
    pub(crate) use super::types::{Clock, Date, TimeZone};
}

/// The C library's text and locale, whose results must be stock's byte for byte.
pub(crate) mod text {
    pub(crate) use super::family::text::{
        c_strings_are_equal, has_plain_decimal_point, print_float, set_locale,
    };
    pub(crate) use super::types::LocaleCategory;
}

/// The functions of `math.h` that Rust has no exact match for.
pub(crate) mod math {
    pub(crate) use super::family::math::{
        acosh, asinh, atanh, erf, erfc, frexp, ldexp, lgamma_r, nextafter, tgamma,
    };
}

/// Shared libraries, for native modules, the FFI and the profiler.
pub(crate) mod library {
    pub(crate) use super::family::library::{ON_OPEN, SharedLibrary, library_base};
    pub(crate) use super::system::library_bytes::load_from_bytes;
    pub(crate) use super::system::loaded::loaded_libraries;
    pub(crate) use super::types::LoadedLibrary;
}

/// The running program, and the payload that `jamjit build` adds to a copy of it.
pub(crate) mod executable {
    pub(crate) use super::system::elf::{attach_payload, own_payload};
    pub(crate) use super::system::program::{own_path, own_start};
}

/// Interrupting a thread now and then, for the profiler.
pub(crate) mod sampling {
    pub(crate) use super::system::sampling::{Sampler, Timer};
}

/// Raw keyboard input, for the line editor.
#[cfg(feature = "cli")]
pub(crate) mod terminal {
    pub(crate) use super::family::terminal::{Terminal, columns};
}
