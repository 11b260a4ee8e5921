//! macOS and FreeBSD, which share kqueue and little else that is not POSIX.

pub(super) mod file_watch;
#[cfg(target_os = "freebsd")]
mod freebsd;
#[cfg(target_os = "macos")]
mod macos;

#[cfg(target_os = "freebsd")]
pub(super) use freebsd::{code, interruption, loaded};
#[cfg(target_os = "macos")]
pub(super) use macos::{code, interruption, loaded, thread};

pub(super) use super::fallback::program;
pub(super) use super::unix::portable::waker;

pub(super) mod machine {
    use std::cell::Cell;
    use std::io;

    pub(crate) use crate::sys::fallback::processor_count;

    pub(crate) const NAME: &str = std::env::consts::OS;
    pub(crate) const C_COMPILER: &str = "clang";

    pub(crate) fn fill_random(bytes: &[Cell<u8>]) -> io::Result<()> {
        // SAFETY: the call writes within the slice, whose cells may be written.
        unsafe { libc::arc4random_buf(bytes.as_ptr().cast_mut().cast(), bytes.len()) };
        Ok(())
    }
}

pub(super) mod stack {
    #[cfg(target_os = "freebsd")]
    pub(crate) use super::freebsd::stack_of_this_thread as of_this_thread;
    #[cfg(target_os = "macos")]
    pub(crate) use super::macos::thread::stack_of_this_thread as of_this_thread;
    pub(crate) use crate::sys::unix::portable::stack::start_of_mapping;
}

pub(super) mod library_bytes {
    use std::path::Path;

    use crate::sys::unix::library::load_temporary;

    pub(crate) fn load_from_bytes<T>(
        library: &[u8],
        load: fn(&Path) -> Result<T, String>,
    ) -> Result<T, String> {
        load_temporary(library, load).map_err(|error| error.to_string())?
    }
}
