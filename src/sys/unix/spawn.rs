//! Starting programs.

use std::collections::BTreeSet;
use std::ffi::{CString, OsString, c_char};
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::AsRawFd;

use super::environ;
use super::handle::BorrowedHandle;
use super::keyboard_signals::KeyboardSignalsIgnored;
use super::process::Child;
use crate::sys::types::Command;

type AddChdir = unsafe extern "C" fn(*mut libc::posix_spawn_file_actions_t, *const c_char) -> i32;

/// An archive also runs on glibc 2.28, which lacks this.
#[cfg(target_env = "gnu")]
fn add_chdir() -> io::Result<AddChdir> {
    const NAME: &std::ffi::CStr = c"posix_spawn_file_actions_addchdir_np";
    // SAFETY: the name is a C string, and the address is null or that of a function of this type.
    let found: Option<AddChdir> =
        unsafe { std::mem::transmute(libc::dlsym(libc::RTLD_DEFAULT, NAME.as_ptr())) };
    found.ok_or_else(|| io::Error::new(io::ErrorKind::Unsupported, ":cd needs glibc 2.29 or later"))
}

#[cfg(not(target_env = "gnu"))]
fn add_chdir() -> io::Result<AddChdir> {
    unsafe extern "C" {
        fn posix_spawn_file_actions_addchdir_np(
            actions: *mut libc::posix_spawn_file_actions_t,
            path: *const c_char,
        ) -> i32;
    }
    Ok(posix_spawn_file_actions_addchdir_np)
}

impl Command {
    /// Has the system's shell run `line`.
    pub fn shell(line: CString) -> Self {
        // A line must not look like an option, and not every shell takes `--` here.
        let space = if matches!(line.as_bytes(), [b'-' | b'+', ..]) { &b" "[..] } else { b"" };
        let line = CString::new([space, line.as_bytes()].concat()).unwrap_or(line);
        let argv = vec![c"/bin/sh".into(), c"-c".into(), line];
        Self { argv, environment: None, directory: None, searches_path: false, is_for_shell: true }
    }

    /// This process's own are copied, since another thread may change them.
    fn variables(&self) -> Vec<CString> {
        let assignment = |(name, value): (OsString, OsString)| {
            CString::new([name.as_encoded_bytes(), value.as_encoded_bytes()].join(&b'=')).ok()
        };
        let own = || std::env::vars_os().filter_map(assignment).collect();
        self.environment.clone().unwrap_or_else(own)
    }

    /// `standard` has any handles that become the child's input, output and error, in that order. So
    /// [`BorrowedHandle::standard_output`] in the last place stands for the child's output.
    pub fn spawn(&self, standard: [Option<BorrowedHandle>; 3]) -> io::Result<Child> {
        let redirections = standard.map(|handle| handle.map(|handle| handle.0.as_raw_fd()));
        let variables = self.variables();
        let (argv, environment) = (pointers(&self.argv), pointers(&variables));
        let spawn = if self.searches_path { libc::posix_spawnp } else { libc::posix_spawn };
        let chdir =
            self.directory.as_ref().map(|path| add_chdir().map(|add| (add, path))).transpose()?;
        let (mut actions, mut attributes, mut pid) =
            (MaybeUninit::uninit(), MaybeUninit::uninit(), 0);
        let (actions, attributes) = (actions.as_mut_ptr(), attributes.as_mut_ptr());
        // SAFETY: both objects are initialised first and destroyed last, and the null-terminated
        // arrays point to strings that outlive the call.
        let failure = unsafe {
            libc::posix_spawn_file_actions_init(actions);
            libc::posix_spawnattr_init(attributes);
            if let Some(signals) = KeyboardSignalsIgnored::restored_in_children() {
                libc::posix_spawnattr_setsigdefault(attributes, &signals);
                libc::posix_spawnattr_setflags(attributes, libc::POSIX_SPAWN_SETSIGDEF as i16);
            }
            let mut codes = Vec::from_iter(chdir.map(|(add, path)| add(actions, path.as_ptr())));
            for (target, source) in (0..).zip(redirections) {
                codes.extend(
                    source.map(|fd| libc::posix_spawn_file_actions_adddup2(actions, fd, target)),
                );
            }
            // On macOS, closing a descriptor twice fails the whole spawn.
            let sources: BTreeSet<_> = redirections.into_iter().flatten().collect();
            for source in sources.into_iter().filter(|&fd| fd > 2) {
                codes.push(libc::posix_spawn_file_actions_addclose(actions, source));
            }
            let failure = codes.into_iter().find(|&code| code != 0).unwrap_or_else(|| {
                spawn(
                    &mut pid,
                    self.argv[0].as_ptr(),
                    actions,
                    attributes,
                    argv.as_ptr(),
                    environment.as_ptr(),
                )
            });
            libc::posix_spawn_file_actions_destroy(actions);
            libc::posix_spawnattr_destroy(attributes);
            failure
        };
        if failure == 0 { Ok(Child(pid)) } else { Err(io::Error::from_raw_os_error(failure)) }
    }

    /// Replaces this process with the program, in the same directory, or else says why it cannot.
    pub fn exec(&self) -> io::Error {
        let (program, argv) = (self.argv[0].as_ptr(), pointers(&self.argv));
        let exec = if self.searches_path { libc::execvp } else { libc::execv };
        // `execvpe` would search our PATH, and stock searches that of the new environment.
        environ::with_only(&self.variables(), || {
            // SAFETY: the null-terminated array points to strings that outlive the call.
            unsafe { exec(program, argv.as_ptr().cast()) };
            io::Error::last_os_error()
        })
    }
}

pub(crate) fn has_shell() -> bool {
    rustix::fs::access(c"/bin/sh", rustix::fs::Access::EXEC_OK).is_ok()
}

/// The message for a `command` that could not be started.
pub(crate) fn launch_failure(command: &[u8], error: io::Error) -> Vec<u8> {
    [command, b": ", super::error::cause(error).as_bytes()].concat()
}

fn pointers(strings: &[CString]) -> Vec<*mut c_char> {
    strings.iter().map(|text| text.as_ptr().cast_mut()).chain([std::ptr::null_mut()]).collect()
}
