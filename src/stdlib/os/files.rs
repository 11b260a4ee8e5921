//! Directories, links, and changes to files.

use std::ffi::{CStr, CString};
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::stat::permissions_arg;
use crate::sys::{self, as_path};
use crate::value::{Array, Raise, Res, Value};
use crate::vm::{Args, Library, Native, Sandbox, with_descriptors};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new("(os/cwd)", "Returns the path of the working directory.", |_| {
        std::env::current_dir()
            .map(path_value)
            .map_err(|_| error!("could not get current directory"))
    }),
    Native::new("(os/cd path)", "Makes `path` the working directory of the process.", |args| {
        Sandbox::FS_READ.require()?;
        change(args, |path| std::env::set_current_dir(path))
    }),
    Native::new(
        "(os/dir dir &opt array)",
        "Appends the names in the directory `dir`, apart from `.` and `..`, to `array` or to a \
         new one, and returns it. They come in no particular order.",
        dir,
    ),
    Native::new(
        "(os/mkdir path)",
        "Creates the directory `path` and returns true, or returns false if the name is taken.",
        mkdir,
    ),
    Native::new("(os/rmdir path)", "Deletes the empty directory `path`.", |args| {
        change(args, |path| fs::remove_dir(path))
    }),
    Native::new("(os/rm path)", "Deletes the file, link or empty directory `path`.", |args| {
        let path = path_arg(args, Sandbox::FS_WRITE)?;
        sys::fs::remove(&path).map(|()| Value::NIL).map_err(|error| path_failure(error, &path))
    }),
    Native::new(
        "(os/rename oldname newname)",
        "Moves a file or directory, replacing any file that is at `newname`.",
        rename,
    ),
    Native::new(
        "(os/link oldpath newpath &opt symlink)",
        "Makes `newpath` a hard link to `oldpath`, or a symbolic one if `symlink` is truthy.",
        |args| link(args, args.value(2).is_truthy()),
    ),
    Native::new(
        "(os/symlink oldpath newpath)",
        "Makes `newpath` a symbolic link to `oldpath`.",
        |args| link(args, true),
    ),
    Native::new("(os/readlink path)", "Returns the target of the symbolic link `path`.", |args| {
        resolve(args, sys::fs::read_link)
    }),
    Native::new(
        "(os/realpath path)",
        "Returns the absolute form of `path`, which must exist, with no links, `.` or `..` in it.",
        |args| resolve(args, sys::fs::real_path),
    ),
    Native::new(
        "(os/touch path &opt actime modtime)",
        "Sets when the existing file `path` was last accessed and modified, in seconds since 1970. \
         `actime` defaults to now, and `modtime` to `actime`.",
        touch,
    ),
    Native::new(
        "(os/chmod path mode)",
        "Sets the permissions of `path` to `mode`: an integer such as 8r644, or a string such as \
         \"rw-r--r--\".",
        chmod,
    ),
    Native::new(
        "(os/umask mask)",
        "Sets the permissions that new files are denied, and returns the previous mask.",
        umask,
    ),
]);

fn path_value(path: PathBuf) -> Value {
    Value::string(path.as_os_str().as_encoded_bytes())
}

/// A message of several parts. Paths keep their bytes, whether or not they are UTF-8.
fn failure(parts: &[&[u8]]) -> Raise {
    Raise::error(Value::string(parts.concat()))
}

/// An error with no number is our own, and says all that there is to say.
fn failure_at(error: io::Error, place: &[u8]) -> Raise {
    match error.raw_os_error() {
        Some(_) => failure(&[sys::cause(error).as_bytes(), b": ", place]),
        None => Raise::from_io(error),
    }
}

fn path_failure(error: io::Error, path: &CStr) -> Raise {
    failure_at(error, path.to_bytes())
}

/// The path in the first argument, once the sandbox has allowed the `access`.
fn path_arg(args: Args, access: Sandbox) -> Res<CString> {
    access.require()?;
    args.get(0)
}

fn change(args: Args, operation: impl FnOnce(&Path) -> io::Result<()>) -> Res {
    let path = path_arg(args, Sandbox::FS_WRITE)?;
    operation(as_path(&path)).map(|()| Value::NIL).map_err(|error| path_failure(error, &path))
}

fn resolve(args: Args, operation: impl FnOnce(&Path) -> io::Result<PathBuf>) -> Res {
    let path = path_arg(args, Sandbox::FS_READ)?;
    operation(as_path(&path)).map(path_value).map_err(|error| path_failure(error, &path))
}

fn dir(args: Args) -> Res {
    let path = path_arg(args, Sandbox::FS_READ)?;
    let given: Option<Array> = (args.len() > 1).then(|| args.get(1)).transpose()?;
    let explain = |what: &str, error: io::Error| {
        failure(&[what.as_bytes(), path.as_bytes(), b": ", sys::cause(error).as_bytes()])
    };
    let entries = with_descriptors(|| fs::read_dir(as_path(&path)));
    let names = given.unwrap_or_else(|| Array::with_capacity(0));
    for entry in entries.map_err(|error| explain("cannot open directory ", error))? {
        let entry = entry.map_err(|error| explain("failed to read directory ", error))?;
        names.push(Value::string(entry.file_name().as_encoded_bytes()));
    }
    Ok(names.into())
}

fn mkdir(args: Args) -> Res {
    let path = path_arg(args, Sandbox::FS_WRITE)?;
    match sys::fs::create_directory(as_path(&path), 0o775) {
        Ok(()) => Ok(Value::TRUE),
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(Value::FALSE),
        Err(error) => Err(path_failure(error, &path)),
    }
}

fn rename(args: Args) -> Res {
    let (old, new) = (path_arg(args, Sandbox::FS_WRITE)?, args.get::<CString>(1)?);
    fs::rename(as_path(&old), as_path(&new)).map(|()| Value::NIL).map_err(Raise::from_io)
}

fn link(args: Args, symbolic: bool) -> Res {
    let (old, new) = (path_arg(args, Sandbox::FS_WRITE)?, args.get::<CString>(1)?);
    let made = sys::fs::link(as_path(&old), as_path(&new), symbolic).map(|()| Value::NIL);
    made.map_err(|error| failure_at(error, &[old.as_bytes(), b" -> ", new.as_bytes()].concat()))
}

fn touch(args: Args) -> Res {
    let path = path_arg(args, Sandbox::FS_WRITE)?;
    let time_at = |slot: usize| {
        (slot < args.len()).then(|| args.get::<f64>(slot).map(|seconds| seconds as i64)).transpose()
    };
    let (accessed, modified) = (time_at(1)?, time_at(2)?);
    sys::fs::set_times(&path, accessed, modified.or(accessed))
        .map(|()| Value::NIL)
        .map_err(Raise::from_io)
}

fn chmod(args: Args) -> Res {
    path_arg(args, Sandbox::FS_WRITE)?;
    let permissions = permissions_arg(args, 1)?;
    change(args, |path| sys::fs::set_permissions(path, permissions))
}

fn umask(args: Args) -> Res {
    Sandbox::FS_WRITE.require()?;
    Ok(sys::fs::replace_umask(permissions_arg(args, 0)?).into())
}
