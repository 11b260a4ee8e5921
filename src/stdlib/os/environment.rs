//! Environment variables and the locale.

use std::env;
use std::ffi::{CStr, CString, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::sync::Mutex;

use super::environ::set_variable;
use crate::value::{Keyword, Res, Table, Value};
use crate::vm::{Args, Library, Native, Sandbox};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new("(os/environ)", "Returns a new table of all environment variables.", environ),
    Native::new(
        "(os/getenv variable &opt dflt)",
        "Returns the value of the environment `variable`, or `dflt` if it is not set.",
        getenv,
    ),
    Native::new(
        "(os/setenv variable &opt value)",
        "Sets the environment `variable` to the string `value`, or removes it if that is nil.",
        setenv,
    ),
    Native::new(
        "(os/setlocale &opt locale category)",
        "Changes the C library's locale and returns its name, or nil if there is no such locale. \
         A nil `locale` only asks for the name. `category` is :all, which is the default, \
         :collate, :ctype, :monetary, :numeric or :time.",
        setlocale,
    ),
]);

fn os_str(text: &CStr) -> &OsStr {
    OsStr::from_bytes(text.to_bytes())
}

fn environ(_: Args) -> Res {
    Sandbox::ENV.require()?;
    let variables: Vec<_> = env::vars_os().collect();
    let table = Table::with_capacity(variables.len());
    for (name, value) in variables {
        table.put(Value::string(name.as_bytes()), Value::string(value.as_bytes()));
    }
    Ok(table.into())
}

fn getenv(args: Args) -> Res {
    Sandbox::ENV.require()?;
    let value = env::var_os(os_str(&args.get::<CString>(0)?));
    Ok(value.map_or(args.value(1), |value| Value::string(value.as_bytes())))
}

fn setenv(args: Args) -> Res {
    Sandbox::ENV.require()?;
    let (name, value) = (args.get::<CString>(0)?, args.opt::<CString>(1)?);
    // The C library refuses such names, which stock does not report.
    if name.is_empty() || name.as_bytes().contains(&b'=') {
        return Ok(Value::NIL);
    }
    // Cranelift writes a file for `perf` while this is set.
    if name.as_c_str() == c"PERF_BUILDID_DIR" && value.is_some() {
        Sandbox::FS_WRITE.union(Sandbox::FS_TEMP).require()?;
    }
    set_variable(&name, value.as_deref());
    Ok(Value::NIL)
}

fn setlocale(args: Args) -> Res {
    static CHANGING: Mutex<()> = Mutex::new(());
    Sandbox::LOCALE.require()?;
    let (locale, category) = (args.opt::<CString>(0)?, args.value(1));
    let category = match category.to().map(Keyword::as_bytes) {
        None if category.is_nil() => libc::LC_ALL,
        Some(b"all") => libc::LC_ALL,
        Some(b"collate") => libc::LC_COLLATE,
        Some(b"ctype") => libc::LC_CTYPE,
        Some(b"monetary") => libc::LC_MONETARY,
        Some(b"numeric") => libc::LC_NUMERIC,
        Some(b"time") => libc::LC_TIME,
        _ => bail!(
            "expected one of :all, :collate, :ctype, :monetary, :numeric, or :time, got {category}"
        ),
    };
    let _alone = CHANGING.lock();
    // SAFETY: the locale is null or a C string. The name stays valid until the next such call,
    // which the lock holds off. The C library never frees a locale's data, which others may be using.
    unsafe {
        let name =
            libc::setlocale(category, locale.as_deref().map_or(std::ptr::null(), CStr::as_ptr));
        Ok((!name.is_null()).then(|| Value::string(CStr::from_ptr(name).to_bytes())).into())
    }
}
