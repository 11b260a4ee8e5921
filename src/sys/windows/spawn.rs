//! Starting programs.

use std::ffi::{CStr, CString};
use std::io;
use std::os::windows::io::{AsRawHandle, OwnedHandle};
use std::ptr;
use std::sync::{Arc, Mutex};

use windows_sys::Win32::Foundation::{DUPLICATE_SAME_ACCESS, DuplicateHandle};
use windows_sys::Win32::System::Threading::{
    CREATE_UNICODE_ENVIRONMENT, CreateProcessW, GetCurrentProcess, PROCESS_INFORMATION,
    STARTF_USESTDHANDLES, STARTUPINFOW,
};

use super::error::{check, system_words, unsupported};
use super::handle::{BorrowedHandle, RawHandle, adopt};
use super::path::{as_path, os_str, wide};
use super::poll::lock;
use super::process::Child;
use crate::sys::shared::stdio::Stream;
use crate::sys::types::Command;

/// Stock's limit, with the final zero. It is the shell's.
const LONGEST_LINE: usize = 8191;

impl Command {
    pub fn shell(line: CString) -> Self {
        let shell = std::env::var("COMSPEC").ok().and_then(|path| CString::new(path).ok());
        let argv = vec![shell.unwrap_or(c"cmd.exe".into()), c"/c".into(), line];
        Self { argv, environment: None, directory: None, searches_path: true, is_for_shell: true }
    }

    /// The shell takes its last word as it stands.
    fn line(&self) -> Vec<u8> {
        let (last, others) = self.argv.split_last().expect("there is a program");
        let last = if self.is_for_shell { last.to_bytes().into() } else { quoted(last) };
        others.iter().map(|word| quoted(word)).chain([last]).collect::<Vec<_>>().join(&b' ')
    }

    pub fn spawn(&self, standard: [Option<BorrowedHandle>; 3]) -> io::Result<Child> {
        /// Another thread's child must not inherit the handles that are meant for this one.
        static SPAWNING: Mutex<()> = Mutex::new(());
        let mut line = wide(os_str(&self.line()))?;
        let environment = self.environment.as_deref().map(environment_block).transpose()?;
        if line.len() > LONGEST_LINE {
            return Err(unsupported("command line string too long (max 8191 characters)"));
        }
        let program = Some(&self.argv[0]).filter(|_| !self.searches_path);
        let [program, directory] = [program, self.directory.as_ref()]
            .map(|path| path.map(|path| wide(as_path(path))).transpose());
        let (program, directory) = (program?, directory?);
        let pointer = |text: &Option<Vec<u16>>| text.as_deref().map_or(ptr::null(), <[_]>::as_ptr);

        let own = [Stream::stdin(), Stream::stdout(), Stream::stderr()].map(Stream::handle);
        let mut chosen: [RawHandle; 3] =
            std::array::from_fn(|n| standard[n].map_or(own[n], |it| it.0));
        if standard[2].is_some_and(|errors| errors.0 == own[1]) {
            chosen[2] = chosen[1];
        }
        let _alone = lock(&SPAWNING);
        let [input, output, errors] = chosen.map(inheritable_copy);
        let inherited = [input?, output?, errors?];
        let [input, output, errors] = inherited
            .each_ref()
            .map(|it| it.as_ref().map_or(ptr::null_mut(), |it| it.as_raw_handle()));
        let start = STARTUPINFOW {
            cb: size_of::<STARTUPINFOW>() as u32,
            dwFlags: STARTF_USESTDHANDLES,
            hStdInput: input,
            hStdOutput: output,
            hStdError: errors,
            ..STARTUPINFOW::default()
        };
        let mut made = PROCESS_INFORMATION::default();
        // SAFETY: each text is null or ends in a zero, and the two handles that come back are new.
        unsafe {
            check(CreateProcessW(
                pointer(&program),
                line.as_mut_ptr(),
                ptr::null(),
                ptr::null(),
                1,
                CREATE_UNICODE_ENVIRONMENT,
                pointer(&environment).cast(),
                pointer(&directory),
                &start,
                &mut made,
            ))?;
            drop(adopt(made.hThread));
            adopt(made.hProcess).map(Arc::new).map(Child)
        }
    }

    pub fn exec(&self) -> io::Error {
        unsupported("not supported on Windows")
    }
}

/// The system wants the variables in order, and two zeros at the end.
fn environment_block(variables: &[CString]) -> io::Result<Vec<u16>> {
    let mut variables: Vec<&CStr> = variables.iter().map(CString::as_c_str).collect();
    variables.sort_by_cached_key(|variable| {
        variable.to_bytes().split(|&byte| byte == b'=').next().map(<[u8]>::to_ascii_uppercase)
    });
    let variables = variables.into_iter().map(|variable| wide(as_path(variable)));
    Ok([variables.collect::<io::Result<Vec<_>>>()?.concat(), vec![0, 0]].concat())
}

fn inheritable_copy(handle: RawHandle) -> io::Result<Option<OwnedHandle>> {
    if handle.is_none() {
        return Ok(None);
    }
    let mut copy = ptr::null_mut();
    // SAFETY: the pointer is to a local, and the handle that it gets is new.
    unsafe {
        let own = GetCurrentProcess();
        check(DuplicateHandle(own, handle.0 as _, own, &mut copy, 0, 1, DUPLICATE_SAME_ACCESS))?;
        adopt(copy).map(Some)
    }
}

/// One word, in the form that the C library splits a command line by.
fn quoted(word: &CStr) -> Vec<u8> {
    let word = word.to_bytes();
    if !word.is_empty() && !word.iter().any(|byte| b" \t\n\x0B\"".contains(byte)) {
        return word.into();
    }
    // Backslashes are doubled only where a quotation mark follows them.
    let (mut text, mut backslashes) = (vec![b'"'], 0);
    for &byte in word {
        if byte == b'"' {
            text.resize(text.len() + backslashes + 1, b'\\');
        }
        backslashes = if byte == b'\\' { backslashes + 1 } else { 0 };
        text.push(byte);
    }
    text.resize(text.len() + backslashes, b'\\');
    text.push(b'"');
    text
}

pub(crate) fn has_shell() -> bool {
    std::env::var_os("COMSPEC").is_some_and(|shell| std::path::Path::new(&shell).exists())
}

pub(crate) fn launch_failure(_command: &[u8], error: io::Error) -> Vec<u8> {
    match error.kind() {
        io::ErrorKind::Unsupported => error.to_string().into(),
        _ => format!("failed to create process: {}", system_words(&error)).into(),
    }
}
