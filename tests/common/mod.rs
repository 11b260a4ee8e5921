//! Running the built command from tests.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

/// Only there to end a hang, so it allows for an unoptimised build under an emulator.
const TIME_LIMIT: Duration = Duration::from_secs(300);

pub const JAMJIT: &str = env!("CARGO_BIN_EXE_jamjit");

/// The emulator that Cargo has been told to run this architecture's binaries with, if any.
pub fn runner() -> Vec<String> {
    if cfg!(windows) {
        // A program under Wine starts others there by itself.
        return Vec::new();
    }
    let prefix = format!("CARGO_TARGET_{}_", std::env::consts::ARCH.to_uppercase());
    let is_runner = |name: &str| name.starts_with(&prefix) && name.ends_with("_RUNNER");
    let found = std::env::vars_os().find(|(name, _)| name.to_str().is_some_and(is_runner));
    let command = found.unwrap_or_default().1;
    command.to_string_lossy().split_whitespace().map(String::from).collect()
}

#[allow(dead_code, reason = "not every test program that includes this file asks")]
pub fn is_emulated() -> bool {
    !runner().is_empty()
}

/// The `jamjit` command, free of the caller's own settings.
pub fn jamjit() -> Command {
    program(Path::new(JAMJIT))
}

/// As [`jamjit`], for any program that was built for the target.
pub fn program(path: &Path) -> Command {
    let words =
        [runner(), vec![std::path::absolute(path).unwrap().to_str().unwrap().into()]].concat();
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).stdin(Stdio::null());
    for name in ["JAMJIT_JIT", "JAMJIT_STRESS", "JAMJIT_TUNE", "JANET_PATH", "JANET_PROFILE"] {
        command.env_remove(name);
    }
    if cfg!(windows) {
        // Scripts would otherwise take `/tmp`, which only Wine has.
        command.env(
            "TMPDIR",
            std::env::temp_dir().to_str().unwrap().trim_end_matches('\\').replace('\\', "/"),
        );
    }
    command
}

#[derive(Debug)]
pub struct Finished {
    pub status: ExitStatus,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

/// Runs `command` to its end, or kills it at the time limit.
pub fn finish(command: &mut Command) -> Finished {
    let [stdout, stderr] = [(); 2].map(|()| tempfile::tempfile().unwrap());
    command.stdout(stdout.try_clone().unwrap()).stderr(stderr.try_clone().unwrap());
    let (mut child, start) = (command.spawn().unwrap(), Instant::now());
    while child.try_wait().unwrap().is_none() {
        if start.elapsed() > TIME_LIMIT {
            child.kill().unwrap();
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    let mut stderr = String::from_utf8_lossy(&contents(stderr)).into_owned();
    if start.elapsed() > TIME_LIMIT {
        stderr += &format!("(killed after {TIME_LIMIT:?})\n");
    }
    Finished { status: child.wait().unwrap(), stdout: contents(stdout), stderr }
}

fn contents(mut file: File) -> Vec<u8> {
    let mut bytes = Vec::new();
    file.rewind().unwrap();
    file.read_to_end(&mut bytes).unwrap();
    if cfg!(windows) { without_carriage_returns(&bytes) } else { bytes }
}

/// Undoes the text mode of C's streams on Windows.
fn without_carriage_returns(text: &[u8]) -> Vec<u8> {
    let lines = text.split_inclusive(|&byte| byte == b'\n');
    lines
        .flat_map(|line| line.strip_suffix(b"\r\n").map_or(line.into(), |it| [it, b"\n"].concat()))
        .collect()
}

/// Gives the command another name, and gives its path.
#[allow(dead_code, reason = "not every test program that includes this file asks")]
pub fn alias(folder: &Path, name: &str) -> PathBuf {
    let path = folder.join(name).with_extension(std::env::consts::EXE_EXTENSION);
    #[cfg(unix)]
    std::os::unix::fs::symlink(JAMJIT, &path).unwrap();
    #[cfg(windows)]
    std::fs::copy(JAMJIT, &path).unwrap();
    path
}

#[allow(dead_code, reason = "not every test program that includes this file asks")]
pub fn is_under_wine() -> bool {
    cfg!(windows) && std::env::var_os("WINEPREFIX").is_some()
}
