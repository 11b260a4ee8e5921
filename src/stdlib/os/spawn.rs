//! Starting programs.

use std::ffi::{CStr, CString, c_char};
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;

use super::environ;
use super::keyboard_signals::KeyboardSignalsIgnored;
use super::open::make_pipe;
use super::process::{Process, STREAM_NAMES, Stdio, await_exit_code, await_status};
use crate::ev::{self, Stream, StreamFlags, sys};
use crate::format::{self, PrettyOptions};
use crate::stdlib::stream_files;
use crate::value::{Dictionary, Handle, Indexed, Raise, Res, Str, Value};
use crate::vm::{Args, Library, Native, Sandbox, with_descriptors};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(os/execute args &opt flags env)",
        "Runs the program and arguments in `args`, suspends the task until it ends, and returns \
         its exit code. `flags` is a keyword of these letters:\n\n\
         * `p`: look for the program in PATH.\n\
         * `e`: give it the string entries of `env` as its whole environment.\n\
         * `x`: raise an error unless the exit code is 0.\n\
         * `d`: for `os/spawn`, leave it running when its object is collected.\n\n\
         In the table or struct `env`, :in, :out and :err name a file or stream to use in place of \
         that standard one, `:err :out` joins the two outputs, and :cd is the directory to start in.",
        |args| await_exit_code(start(args, false)?),
    ),
    Native::new(
        "(os/spawn args &opt flags env)",
        "Starts a program as `os/execute` does, and at once returns a process object. Here :in, \
         :out and :err may also be :pipe, and the object then has this end of the pipe under the \
         same key. It also has :pid, and :return-code once it has been waited for.",
        |args| start(args, true).map(Value::from),
    ),
    Native::new(
        "(os/shell &opt str)",
        "Runs the command line `str` with `/bin/sh`, suspends the task until it ends, and returns \
         the raw status that `waitpid` gives. Meanwhile Ctrl-C ends only the command. With no \
         argument, says whether there is a shell.",
        shell,
    ),
    Native::new(
        "(os/posix-exec args &opt flags env)",
        "Replaces this process with another program, and so returns only by raising an error. It \
         takes the arguments of `os/execute`, without redirections or :cd. With `e` too, `p` \
         looks in the PATH of `env`.",
        exec,
    ),
    Native::new(
        "(os/posix-fork)",
        "Splits this process in two. The child gets nil, and the parent a process object. Only \
         the calling thread goes on in the child.",
        fork,
    ),
    Native::new(
        "(os/posix-chroot dirname)",
        "Makes `dirname` the root directory of this process.",
        |args| {
            Sandbox::CHROOT.require()?;
            let root: CString = args.get(0)?;
            std::os::unix::fs::chroot(sys::as_path(&root)).map(|()| Value::NIL).map_err(sys::raise)
        },
    ),
]);

bitflags::bitflags! {
    /// The letters `epxd`, in that order.
    #[derive(Clone, Copy)]
    struct SpawnFlags: u64 {
        const OWN_ENVIRONMENT = 1;
        const SEARCH_PATH = 2;
        const MUST_SUCCEED = 4;
        const DETACHED = 8;
    }
}

/// It goes to `posix_spawn` directly. `std::process::Command` would search the child's PATH
/// rather than ours, and search it even when it was not asked to.
struct Command {
    flags: SpawnFlags,
    argv: Vec<CString>,
    environment: Vec<CString>,
    directory: Option<CString>,
    /// The descriptors that become the child's 0, 1 and 2, in that order.
    redirections: [Option<RawFd>; 3],
}

impl Command {
    fn new(flags: SpawnFlags, argv: Vec<CString>, environment: Vec<CString>) -> Self {
        Self { flags, argv, environment, directory: None, redirections: [None; 3] }
    }

    fn parse(args: Args) -> Res<Self> {
        Sandbox::SUBPROCESS.require()?;
        let flags =
            SpawnFlags::from_bits_retain(if args.len() > 1 { args.flags(1, "epxd")? } else { 0 });
        let options = (args.len() > 2).then(|| args.get::<Dictionary>(2)).transpose()?;
        let words = Args(args.get::<Indexed>(0)?.0);
        if words.is_empty() {
            bail!("expected at least 1 command line argument");
        }
        let argv = (0..words.len()).map(|slot| words.get(slot)).collect::<Res<_>>()?;
        let environment = match flags.contains(SpawnFlags::OWN_ENVIRONMENT) {
            false => inherited_environment(),
            true => {
                options.into_iter().flat_map(Dictionary::entries).filter_map(variable).collect()
            }
        };
        let directory = match option(args, "cd").non_nil() {
            Some(path) if path.to::<Str>().is_some() => Some(Args(&[path]).get(0)?),
            Some(other) => bail!("expected string for :cd argumnet, got {other}"),
            None => None,
        };
        Ok(Self { directory, ..Self::new(flags, argv, environment) })
    }

    fn spawn(&self) -> io::Result<Process> {
        let (argv, environment) = (pointers(&self.argv), pointers(&self.environment));
        let spawn = if self.flags.contains(SpawnFlags::SEARCH_PATH) {
            libc::posix_spawnp
        } else {
            libc::posix_spawn
        };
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
            let mut codes = Vec::new();
            if let Some(directory) = &self.directory {
                codes.push(libc::posix_spawn_file_actions_addchdir_np(actions, directory.as_ptr()));
            }
            for (target, source) in (0..).zip(self.redirections) {
                codes.extend(
                    source.map(|fd| libc::posix_spawn_file_actions_adddup2(actions, fd, target)),
                );
            }
            for source in self.redirections.into_iter().flatten().filter(|&fd| fd > 2) {
                codes.push(libc::posix_spawn_file_actions_addclose(actions, source));
            }
            let failure = codes.into_iter().find(|&code| code != 0).unwrap_or_else(|| {
                spawn(&mut pid, argv[0], actions, attributes, argv.as_ptr(), environment.as_ptr())
            });
            libc::posix_spawn_file_actions_destroy(actions);
            libc::posix_spawnattr_destroy(attributes);
            failure
        };
        if failure == 0 {
            Ok(Process::new(pid))
        } else {
            Err(io::Error::from_raw_os_error(failure))
        }
    }
}

fn option(args: Args, name: &str) -> Value {
    args.value(2).to::<Dictionary>().map(|options| options.raw_get(Value::keyword(name))).into()
}

fn pointers(strings: &[CString]) -> Vec<*mut c_char> {
    strings.iter().map(|text| text.as_ptr().cast_mut()).chain([std::ptr::null_mut()]).collect()
}

fn assignment(name: &[u8], value: &[u8]) -> Option<CString> {
    let text = [name, b"=", value, b"\0"].concat();
    let valid = !name.iter().any(|byte| b"=\0".contains(byte));
    CStr::from_bytes_until_nul(&text).ok().filter(|_| valid).map(CString::from)
}

fn variable((name, value): (Value, Value)) -> Option<CString> {
    assignment(name.to::<Str>()?.as_bytes(), value.to::<Str>()?.as_bytes())
}

fn inherited_environment() -> Vec<CString> {
    std::env::vars_os()
        .filter_map(|(name, value)| assignment(name.as_bytes(), value.as_bytes()))
        .collect()
}

fn launch_failure(words: Value, error: io::Error) -> Raise {
    let mut text = Vec::new();
    if let Err(raise) = format::pretty(&mut text, words, PrettyOptions::default()) {
        return raise;
    }
    Raise::error(Value::string([&text, &b": "[..], sys::cause(error).as_bytes()].concat()))
}

/// One of the child's standard descriptors. Dropping it closes whatever was opened for it.
enum Redirection {
    Pipe {
        theirs: OwnedFd,
        ours: OwnedFd,
    },
    Stream(Handle<Stream>, RawFd),
    /// With a duplicate for the process object, if there will be one.
    File(RawFd, Option<(OwnedFd, StreamFlags)>),
    ToOutput,
}

impl Redirection {
    fn parse(target: usize, given: Value, spawning: bool) -> Res<Self> {
        if spawning && given == keyword!("pipe") {
            let pipe = make_pipe([target == 0, target != 0]);
            let [reader, writer] = pipe.map_err(|_| error!("failed to create pipes"))?;
            let (theirs, ours) = if target == 0 { (reader, writer) } else { (writer, reader) };
            return Ok(Self::Pipe { theirs, ours });
        }
        if target == 2 && given == keyword!("out") {
            return Ok(Self::ToOutput);
        }
        if let Some(stream) = given.downcast::<Stream>() {
            return Ok(Self::Stream(stream, stream.fd_to_share()?.as_raw_fd()));
        }
        let file = given.downcast().ok_or_else(|| error!("expected file|stream, got {given}"))?;
        let fd = stream_files::descriptor(&file)?;
        let duplicate = spawning.then(|| with_descriptors(|| fd.try_clone_to_owned())).transpose();
        let duplicate = duplicate.map_err(|_| error!("failed to construct proc"))?;
        Ok(Self::File(fd.as_raw_fd(), duplicate.map(|fd| (fd, stream_files::stream_flags(&file)))))
    }

    fn source(&self) -> RawFd {
        match *self {
            Self::Pipe { ref theirs, .. } => theirs.as_raw_fd(),
            Self::Stream(_, fd) | Self::File(fd, _) => fd,
            Self::ToOutput => libc::STDOUT_FILENO,
        }
    }

    fn into_stdio(self, target: usize) -> Option<Stdio> {
        let direction = if target == 0 { StreamFlags::WRITABLE } else { StreamFlags::READABLE };
        let (stream, owned) = match self {
            Self::Pipe { ours, .. } => (Stream::create(ours, direction), true),
            Self::Stream(stream, _) => (stream, false),
            Self::File(_, Some((fd, flags))) => (Stream::create(fd, flags), false),
            Self::File(_, None) | Self::ToOutput => return None,
        };
        Some(Stdio { stream, owned })
    }
}

fn start(args: Args, spawning: bool) -> Res<Handle<Process>> {
    let (mut command, mut redirections) = (Command::parse(args)?, Vec::new());
    for (target, name) in STREAM_NAMES.into_iter().enumerate() {
        if let Some(given) = option(args, name).non_nil() {
            let redirection = Redirection::parse(target, given, spawning)?;
            command.redirections[target] = Some(redirection.source());
            redirections.push((target, redirection));
        }
    }
    let mut process = command.spawn().map_err(|error| launch_failure(args[0], error))?;
    process.must_succeed = command.flags.contains(SpawnFlags::MUST_SUCCEED);
    process.detached = spawning && command.flags.contains(SpawnFlags::DETACHED);
    for (target, redirection) in redirections {
        process.stdio[target] = redirection.into_stdio(target);
    }
    let process = Handle::new(process);
    if !process.detached {
        crate::vm::vm().collector.keep_child(process.into());
    }
    Ok(process)
}

fn shell(args: Args) -> Res {
    Sandbox::SUBPROCESS.require()?;
    if args.is_empty() {
        return Ok(rustix::fs::access(c"/bin/sh", rustix::fs::Access::EXEC_OK).is_ok().into());
    }
    let argv = vec![c"/bin/sh".into(), c"-c".into(), c"--".into(), args.get(0)?];
    let ignored = KeyboardSignalsIgnored::new();
    let mut process = Command::new(SpawnFlags::empty(), argv, inherited_environment())
        .spawn()
        .map_err(sys::raise)?;
    process.until_reaped.set(Some(ignored));
    process.detached = true;
    await_status(Handle::new(process), |_, status| {
        Ok(status.map_or(-1, ExitStatusExt::into_raw).into())
    })
}

fn exec(args: Args) -> Res {
    let command = Command::parse(args)?;
    let argv = pointers(&command.argv);
    let exec =
        if command.flags.contains(SpawnFlags::SEARCH_PATH) { libc::execvp } else { libc::execv };
    // `execvpe` would search our PATH, and stock searches that of the new environment.
    let error = environ::with_only(&command.environment, || {
        // SAFETY: the null-terminated array points to strings that outlive the call.
        unsafe { exec(argv[0], argv.as_ptr().cast()) };
        io::Error::last_os_error()
    });
    Err(launch_failure(Value::string(command.argv[0].as_bytes()), error))
}

fn fork(_: Args) -> Res {
    Sandbox::SUBPROCESS.require()?;
    // SAFETY: the child has all of this thread's VM, and the C library keeps `malloc` usable in
    // it. Sharing locks with other Janet threads across a fork is the program's to avoid.
    match sys::check(unsafe { libc::fork() }).map_err(sys::raise)? {
        0 => ev::after_fork().map(|()| Value::NIL).map_err(sys::raise),
        pid => {
            let mut process = Process::new(pid);
            process.detached = true;
            Ok(Handle::new(process).into())
        }
    }
}
