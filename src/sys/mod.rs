//! Everything that jamjit asks of the operating system. It knows nothing of Janet's values.
//!
//! The rest of the crate uses only the names below and the portable part of `std`, which
//! `tests/layers.rs` checks. So this file is the whole of what a port must supply. Each item is
//! documented where Unix or Linux defines it.
//!
//! # Porting
//!
//! 1. Add a folder, and choose it below. `family` is what several systems share, such as POSIX, and
//!    `system` is the rest. One folder may be both. `shared` builds on them, and `fallback` is for
//!    what a system has no way to do.
//! 2. Supply each name that is taken from it, with the same signature. The plain data in `types.rs`
//!    is shared, and every other type is the port's own.
//! 3. Where the system lacks something, such as `fork`, give an error of the kind `Unsupported`.
//!    A hint, such as [`memory::prefer_huge_pages`], may do nothing.
//! 4. If the calling convention is new, add it to `src/arch`. The linker's flags are in `build.rs`.

#[cfg(any(target_os = "macos", target_os = "freebsd"))]
mod bsd;
#[cfg(not(target_os = "linux"))]
mod fallback;
#[allow(dead_code, reason = "each system reads only its own format")]
mod formats;
#[cfg(target_os = "linux")]
mod linux;
mod shared;
mod types;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(any(target_os = "macos", target_os = "freebsd"))]
use bsd as system;
#[cfg(target_os = "linux")]
use linux as system;
#[cfg(unix)]
use unix as family;
#[cfg(windows)]
use {windows as family, windows as system};

#[cfg(not(any(
    target_os = "linux",
    target_os = "macos",
    all(target_os = "freebsd", target_arch = "x86_64"),
    all(windows, target_env = "gnu", target_arch = "x86_64")
)))]
compile_error!("jamjit has no port to this target; docs/platforms.md lists those that it has");

/// Failures are `io::Error`s. These word them as C does, and make or recognise particular ones.
pub(crate) use family::error::{bad_handle, cause, invalid_argument, is_out_of_handles};
/// Janet's strings as paths and other text of the system's.
pub(crate) use family::path::{SEPARATORS, as_path, os_str};

/// The name of the system, its processors and its source of randomness.
pub(crate) mod machine {
    pub(crate) use super::system::machine::{C_COMPILER, NAME, fill_random, processor_count};

    /// Whether this thread could run beside another. It may take several system calls to tell.
    pub(crate) fn has_second_processor() -> bool {
        std::thread::available_parallelism().is_ok_and(|count| count.get() > 1)
    }
}

/// Pages for the heap and for machine code.
pub(crate) mod memory {
    #[cfg(not(target_os = "linux"))]
    pub(crate) use super::fallback::{
        WriteWatch, keep_freed_blocks, merge_freed_blocks, prefault, prefer_huge_pages,
        use_less_address_space,
    };
    pub(crate) use super::family::memory::{
        can_map, discard, is_capped, is_mapped, map_aligned, unmap,
    };
    pub(crate) use super::system::code::{CRANELIFT_MAPS_CODE, CodePages};
    #[cfg(target_os = "linux")]
    pub(crate) use super::system::{
        memory::{
            keep_freed_blocks, merge_freed_blocks, prefault, prefer_huge_pages,
            use_less_address_space,
        },
        write_watch::WriteWatch,
    };
}

/// The allocator that native modules use too.
pub(crate) mod malloc {
    pub(crate) use super::shared::malloc::{allocate, allocate_zeroed, free, reallocate, size_of};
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
        BorrowedHandle, OwnedHandle, RawHandle, count_open, prepare_standard,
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

/// The operations that a native module starts itself, where the system reports their ends.
pub(crate) mod overlapped {
    pub(crate) use super::family::overlapped::{
        IS_USED, await_end, collect_from, release, take_outcome,
    };
}

/// Files, pipes, links and permissions.
pub(crate) mod fs {
    pub(crate) use super::family::fs::{
        OPEN_LETTERS, append_unless_link, create_directory, link, open, open_temporary, pipe,
        read_link, real_path, remove, replace_umask, set_permissions, set_times, status,
        temporary_file,
    };
    pub(crate) use super::types::{FileKind, FileStatus, OpenFlags};
}

/// C's buffered streams, which native modules share.
pub(crate) mod stdio {
    pub(crate) use super::shared::stdio::{BUFFER_SIZE, CFile, Stream};
    pub(crate) use super::types::{FileAccess, FileMode, SeekOrigin};
}

/// Sockets and their addresses. Whatever may have to wait is in [`poll`].
pub(crate) mod socket {
    pub(crate) use super::family::address::{HAS_UNIX_SOCKETS, resolve};
    pub(crate) use super::shared::address::SocketAddress;
    pub(crate) use super::shared::socket::{
        bind, listen, local_address, open_for, peer_address, set_option, shut_down,
    };
    pub(crate) use super::types::{AddressFamily, SocketKind, SocketOption};
}

/// Changes to files. As on stock, each system has its own kinds of change.
pub(crate) mod file_watch {
    pub(crate) use super::system::file_watch::{CHANGE_KINDS, STYLE, Watches, open};
    pub(crate) use super::types::{FileChange, WatchStyle};
}

/// Other processes, and this one's environment and end.
pub(crate) mod process {
    pub(crate) use super::family::arguments::arguments;
    pub use super::family::arguments::note_arguments;
    pub(crate) use super::family::environ::set_variable;
    pub(crate) use super::family::process::{
        Child, around_forks, change_root, exit, exit_at_once, exit_code, fork, shell_status,
        wait_with_peak_memory,
    };
    pub(crate) use super::family::spawn::{has_shell, launch_failure};
    pub(crate) use super::types::Command;
}

/// Catching signals, and keeping them from ending the process.
pub(crate) mod signal {
    pub(crate) use super::family::signal::{
        ARE_FOR_PROGRAMS, KeyboardSignalsIgnored, Signal, without_sigpipe,
    };
}

/// Clocks and calendars.
pub(crate) mod time {
    pub(crate) use super::family::time::now;
    pub(crate) use super::shared::calendar::{CalendarTime, seconds_at};
    pub(crate) use super::types::{Clock, Date, TimeZone};
}

/// The C library's text and locale, whose results must be stock's byte for byte.
pub(crate) mod text {
    pub(crate) use super::shared::text::{
        c_strings_are_equal, has_plain_decimal_point, print_float, set_locale,
    };
    pub(crate) use super::types::LocaleCategory;
}

/// The functions of `math.h` that Rust has no exact match for.
pub(crate) mod math {
    pub(crate) use super::shared::math::{
        acosh, asinh, atanh, erf, erfc, frexp, ldexp, log_gamma, nextafter, tgamma,
    };
}

/// Shared libraries, for native modules, the FFI and the profiler.
pub(crate) mod library {
    pub(crate) use super::family::library::{MODULE_EXTENSION, SharedLibrary, library_base};
    pub(crate) use super::shared::library::ON_OPEN;
    pub(crate) use super::system::library_bytes::load_from_bytes;
    pub(crate) use super::system::loaded::loaded_libraries;
    pub(crate) use super::types::LoadedLibrary;
}

/// The running program, and the payload that `jamjit build` adds to a copy of it.
pub(crate) mod executable {
    pub(crate) use super::family::fs::make_way_for;
    #[cfg(feature = "cli")]
    pub(crate) use super::family::library::import_library;
    pub(crate) use super::formats::Format;
    pub(crate) use super::system::loaded::{own_payload, own_start};
    pub(crate) use super::system::program::own_path;
}

/// Interrupting a thread now and then, for the profiler.
pub(crate) mod sampling {
    pub(crate) use super::family::sampling::Timer;
    pub(crate) use super::types::Sampler;
}

/// Raw keyboard input, for the line editor.
#[cfg(feature = "cli")]
pub(crate) mod terminal {
    pub(crate) use super::family::terminal::{Terminal, columns};
}
