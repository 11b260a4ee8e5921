//! Turning the name in an `import` into a file's path.

use std::ffi::CString;

use crate::format::{append, append_value};
use crate::sys;
use crate::value::{Buffer, Bytes, Res, Str, Value};
use crate::vm::{Args, Library, Native, vm};

pub(super) static LIBRARY: Library = Library::new(&[Native::new(
    "(module/expand-path path template)",
    "Fills in a template from `module/paths` for the module `path`, and returns the result as a \
     buffer, with `.` and `..` resolved. These are replaced:\n\n\
     * `:all:` - `path`\n\
     * `:@all:` - `path`, where a first segment `@name` stands for `(dyn :name)`\n\
     * `:dir:` - `path` up to and including its last slash\n\
     * `:name:` - the rest of `path`\n\
     * `:cur:` - the directory of `(dyn :current-file)`\n\
     * `:sys:` - `(dyn :syspath)`\n\
     * `:native:` - the file extension of native modules",
    expand,
)]);

fn is_separator(byte: &u8) -> bool {
    sys::SEPARATORS.contains(byte)
}

fn expand(args: Args) -> Res {
    let (path, template) = (args.get::<CString>(0)?, args.get::<CString>(1)?);
    let (path, mut template) = (path.as_bytes(), template.as_bytes());
    let current_file = &*dynamic_path(keyword!("current-file"))?;
    let current_dir = match current_file.iter().rposition(is_separator) {
        None | Some(0) => b".",
        Some(slash) => &current_file[..slash],
    };
    let (dir, name) =
        path.split_at(path.iter().rposition(is_separator).map_or(0, |slash| slash + 1));
    let replacements: [(&[u8], &[u8]); 7] = [
        (b":all:", path),
        (b":@all:", &resolve_alias(path)?),
        (b":dir:", dir),
        (b":name:", name),
        (b":cur:", current_dir),
        (b":sys:", &dynamic_path(keyword!("syspath"))?),
        (b":native:", sys::library::MODULE_EXTENSION.as_bytes()),
    ];
    let mut expanded = Vec::new();
    while let Some(literal) = template.get(..1) {
        let found = replacements.iter().find(|(marker, _)| template.starts_with(marker));
        let (consumed, text) = found.copied().unwrap_or((literal, literal));
        append(&mut expanded, text)?;
        template = &template[consumed.len()..];
    }
    Ok(Buffer::from_bytes(normalize(&expanded)).into())
}

fn dynamic_path(key: Value) -> Res<Bytes> {
    let value = vm().dynamic(key);
    match value.to::<Str>().map(Bytes::from) {
        Some(path) if path.contains(&0) => bail!("string {value} contains embedded 0s"),
        Some(path) => Ok(path),
        None if value.is_nil() => Ok(Bytes::default()),
        None => bail!("expected string, got {value}"),
    }
}

fn resolve_alias(path: &[u8]) -> Res<Vec<u8>> {
    let Some(aliased) = path.strip_prefix(b"@") else { return Ok(path.to_vec()) };
    let (alias, rest) =
        aliased.split_at(aliased.iter().position(is_separator).unwrap_or(aliased.len()));
    let mut resolved = Vec::new();
    append_value(&mut resolved, vm().dynamic(Value::keyword(alias)))?;
    append(&mut resolved, rest)?;
    Ok(resolved)
}

fn normalize(path: &[u8]) -> Vec<u8> {
    let mut segments = path.split(is_separator);
    // A last segment that is nothing but dots names no file, and is dropped.
    let file = segments.next_back().filter(|file| file.iter().any(|&byte| byte != b'.'));
    // On Windows, two separators at the start lead to another machine.
    let roots =
        path.iter().take(sys::SEPARATORS.len()).take_while(|byte| is_separator(byte)).count();
    let mut kept: Vec<&[u8]> = vec![b""; roots];
    for segment in segments {
        match (segment, kept.last().copied()) {
            (b"" | b".", _) => {}
            (b"..", Some(parent)) if !matches!(parent, b"" | b"..") => drop(kept.pop()),
            _ => kept.push(segment),
        }
    }
    kept.push(file.unwrap_or_default());
    kept.join(&b'/')
}
