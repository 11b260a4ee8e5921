//! Starting programs.

use std::ffi::{CStr, CString};
use std::io;

use super::open::make_pipe;
use super::process::{Process, STREAM_NAMES, Stdio, await_exit_code, await_status};
use crate::ev::{self, Stream, StreamFlags};
use crate::format::{self, PrettyOptions};
use crate::stdlib::io::File;
use crate::stdlib::stream_files;
use crate::sys;
use crate::sys::handle::{BorrowedHandle, OwnedHandle};
use crate::sys::process::{self, Command};
use crate::sys::signal::KeyboardSignalsIgnored;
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
        "Runs the command line `str` with the system's shell, suspends the task until it ends, and \
         returns what C's `system` would. Meanwhile Ctrl-C ends only the command. With no \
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
            process::change_root(sys::as_path(&root)).map(|()| Value::NIL).map_err(Raise::from_io)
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

fn parse_command(args: Args) -> Res<(Command, SpawnFlags)> {
    Sandbox::SUBPROCESS.require()?;
    let flags =
        SpawnFlags::from_bits_retain(if args.len() > 1 { args.flags(1, "epxd")? } else { 0 });
    let options = (args.len() > 2).then(|| args.get::<Dictionary>(2)).transpose()?;
    let words = Args(&args.get::<Indexed>(0)?);
    if words.is_empty() {
        bail!("expected at least 1 command line argument");
    }
    let argv = (0..words.len()).map(|slot| words.get(slot)).collect::<Res<_>>()?;
    let variables = options.into_iter().flat_map(Dictionary::entries).filter_map(variable);
    let environment = flags.contains(SpawnFlags::OWN_ENVIRONMENT).then(|| variables.collect());
    let directory = match option(args, "cd").non_nil() {
        Some(path) if path.to::<Str>().is_some() => Some(Args(&[path]).get(0)?),
        Some(other) => bail!("expected string for :cd argumnet, got {other}"),
        None => None,
    };
    let searches_path = flags.contains(SpawnFlags::SEARCH_PATH);
    Ok((Command { argv, environment, directory, searches_path, is_for_shell: false }, flags))
}

fn option(args: Args, name: &str) -> Value {
    args.value(2).to::<Dictionary>().map(|options| options.raw_get(Value::keyword(name))).into()
}

fn variable((name, value): (Value, Value)) -> Option<CString> {
    let (name, value) = (name.to::<Str>()?, value.to::<Str>()?);
    let text = [name.as_bytes(), b"=", value.as_bytes(), b"\0"].concat();
    let valid = !name.as_bytes().iter().any(|byte| b"=\0".contains(byte));
    CStr::from_bytes_until_nul(&text).ok().filter(|_| valid).map(CString::from)
}

fn launch_failure(words: Value, error: io::Error) -> Raise {
    let mut text = Vec::new();
    if let Err(raise) = format::pretty(&mut text, words, PrettyOptions::default()) {
        return raise;
    }
    Raise::error(Value::string(process::launch_failure(&text, error)))
}

/// One of the child's standard descriptors. Dropping it closes whatever was opened for it.
enum Redirection {
    Pipe {
        theirs: OwnedHandle,
        ours: OwnedHandle,
    },
    Stream(Handle<Stream>),
    /// With a duplicate for the process object, if there will be one.
    File(Handle<File>, Option<(OwnedHandle, StreamFlags)>),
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
            return stream.handle_to_share().map(|_| Self::Stream(stream));
        }
        let file = given.downcast().ok_or_else(|| error!("expected file|stream, got {given}"))?;
        let handle = stream_files::handle_of(&file)?;
        let duplicate = spawning.then(|| with_descriptors(|| handle.duplicate())).transpose();
        let duplicate = duplicate.map_err(|_| error!("failed to construct proc"))?;
        Ok(Self::File(file, duplicate.map(|handle| (handle, stream_files::stream_flags(&file)))))
    }

    fn source(&self) -> Res<BorrowedHandle<'_>> {
        match self {
            Self::Pipe { theirs, .. } => Ok(theirs.borrow()),
            Self::Stream(stream) => stream.handle_to_share(),
            Self::File(file, _) => stream_files::handle_of(file),
            Self::ToOutput => Ok(BorrowedHandle::standard_output()),
        }
    }

    fn into_stdio(self, target: usize) -> Option<Stdio> {
        let direction = if target == 0 { StreamFlags::WRITABLE } else { StreamFlags::READABLE };
        let (stream, owned) = match self {
            Self::Pipe { ours, .. } => (Stream::create(ours, direction), true),
            Self::Stream(stream) => (stream, false),
            Self::File(_, Some((handle, flags))) => (Stream::create(handle, flags), false),
            Self::File(_, None) | Self::ToOutput => return None,
        };
        Some(Stdio { stream, owned })
    }
}

fn start(args: Args, spawning: bool) -> Res<Handle<Process>> {
    let ((command, flags), mut redirections) = (parse_command(args)?, Vec::new());
    for (target, name) in STREAM_NAMES.into_iter().enumerate() {
        if let Some(given) = option(args, name).non_nil() {
            redirections.push((target, Redirection::parse(target, given, spawning)?));
        }
    }
    let mut standard = [None; 3];
    for (target, redirection) in &redirections {
        standard[*target] = Some(redirection.source()?);
    }
    // musl needs descriptors of its own for this.
    let child = with_descriptors(|| command.spawn(standard))
        .map_err(|error| launch_failure(args[0], error))?;
    let mut process = Process::new(child);
    process.must_succeed = flags.contains(SpawnFlags::MUST_SUCCEED);
    process.detached = spawning && flags.contains(SpawnFlags::DETACHED);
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
        return Ok(process::has_shell().into());
    }
    let command = Command::shell(args.get(0)?);
    let ignored = KeyboardSignalsIgnored::new();
    let mut process =
        Process::new(with_descriptors(|| command.spawn([None; 3])).map_err(Raise::from_io)?);
    process.until_reaped.set(Some(ignored));
    process.detached = true;
    await_status(Handle::new(process), |_, status| {
        Ok(status.map_or(-1, process::shell_status).into())
    })
}

fn exec(args: Args) -> Res {
    let (command, _) = parse_command(args)?;
    let error = command.exec();
    Err(launch_failure(Value::string(command.argv[0].as_bytes()), error))
}

fn fork(_: Args) -> Res {
    Sandbox::SUBPROCESS.require()?;
    // SAFETY: the child has all of this thread's VM, and the C library keeps `malloc` usable in
    // it. Sharing locks with other Janet threads across a fork is the program's to avoid.
    match unsafe { process::fork() }.map_err(Raise::from_io)? {
        None => ev::after_fork().map(|()| Value::NIL).map_err(Raise::from_io),
        Some(child) => {
            let mut process = Process::new(child);
            process.detached = true;
            Ok(Handle::new(process).into())
        }
    }
}
