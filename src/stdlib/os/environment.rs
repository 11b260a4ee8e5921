//! Environment variables and the locale.

use std::env;
use std::ffi::CString;

use crate::sys::os_str;
use crate::sys::process::set_variable;
use crate::sys::text::{LocaleCategory, set_locale};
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

fn environ(_: Args) -> Res {
    Sandbox::ENV.require()?;
    let variables: Vec<_> = env::vars_os().collect();
    let table = Table::with_capacity(variables.len());
    for (name, value) in variables {
        table.put(Value::string(name.as_encoded_bytes()), Value::string(value.as_encoded_bytes()));
    }
    Ok(table.into())
}

fn getenv(args: Args) -> Res {
    Sandbox::ENV.require()?;
    let value = env::var_os(os_str(args.get::<CString>(0)?.as_bytes()));
    Ok(value.map_or(args.value(1), |value| Value::string(value.as_encoded_bytes())))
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
    Sandbox::LOCALE.require()?;
    let (locale, category) = (args.opt::<CString>(0)?, args.value(1));
    let category = match category.text_of::<Keyword>() {
        None if category.is_nil() => LocaleCategory::All,
        Some(b"all") => LocaleCategory::All,
        Some(b"collate") => LocaleCategory::Collate,
        Some(b"ctype") => LocaleCategory::CharacterType,
        Some(b"monetary") => LocaleCategory::Monetary,
        Some(b"numeric") => LocaleCategory::Numeric,
        Some(b"time") => LocaleCategory::Time,
        _ => bail!(
            "expected one of :all, :collate, :ctype, :monetary, :numeric, or :time, got {category}"
        ),
    };
    Ok(set_locale(category, locale.as_deref()).map(|name| Value::string(name.as_bytes())).into())
}
