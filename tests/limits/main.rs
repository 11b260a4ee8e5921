//! The limits that `docs/testing.md` states, each tried under caps on memory and processor time.

// Only Linux enforces the caps and the filters.
#![cfg(all(feature = "cli", target_os = "linux"))]

#[path = "../common/caps.rs"]
mod caps;
#[path = "../common/mod.rs"]
mod common;
mod depth;
mod executable_memory;
#[path = "../common/filter.rs"]
mod filter;
mod hardened;
mod memory;
mod pauses;
mod size;
mod tasks;

use std::process::Command;

// Memory is not capped under an emulator, and system calls are the emulator's.

struct Outcome {
    stdout: String,
    /// What `--stats` printed.
    stats: String,
}

/// Runs `source`, which must succeed, with a command that `prepare` may change.
fn run_with(
    source: &str,
    jit: &str,
    megabytes: u64,
    prepare: impl FnOnce(&mut Command),
) -> Outcome {
    let script = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&script, source).unwrap();
    let mut command = common::jamjit();
    command.env("JAMJIT_JIT", jit).args(["run", "--stats"]).arg(script.path());
    caps::cap(&mut command, megabytes, 120);
    prepare(&mut command);
    let finished = common::finish(&mut command);
    let stdout = String::from_utf8_lossy(&finished.stdout).into_owned();
    assert!(finished.status.success(), "{}\n{stdout}{:.2000}", finished.status, finished.stderr);
    Outcome { stdout, stats: finished.stderr }
}

fn run(source: &str, jit: &str, megabytes: u64) -> Outcome {
    run_with(source, jit, megabytes, |_| {})
}
