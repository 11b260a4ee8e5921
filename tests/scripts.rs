//! Runs every program that has an expected output, under every tier.
//!
//! A test is `NAME.out` with `NAME.jbc`, `NAME.slvm` or else `NAME.janet` beside it, and is run from
//! its folder. `cargo test --test scripts -- peg` picks by name, and `-- ::eager` by tier.

mod common;

use std::fs;
use std::path::{Path, PathBuf};

use libtest_mimic::{Arguments, Failed, Trial};

const FOLDERS: [&str; 7] = [
    "tests/scripts",
    "tests/scripts-own",
    "tests/cases",
    "tests/images",
    "tests/released",
    "tests/slvm",
    "examples",
];

#[derive(Clone, Copy)]
struct Tier {
    name: &'static str,
    jit: &'static str,
    stress: &'static str,
}

const TIERS: [Tier; 5] = [
    Tier { name: "off", jit: "off", stress: "" },
    Tier { name: "auto", jit: "auto", stress: "" },
    Tier { name: "eager", jit: "eager", stress: "" },
    Tier { name: "stress", jit: "eager", stress: "gc,deopt" },
    Tier { name: "baseline", jit: "eager", stress: "baseline" },
];

/// Under qemu, a program cannot start itself, and `posix_spawn` cannot report a failure to start.
/// And qemu 7.2 aborts when the fork of a process with threads starts one of its own.
const NOT_UNDER_EMULATION: &[&str] = &[
    "os-environment",
    "prelude-process",
    "os-spawn-failures",
    "spawn-hazards",
    "fork-hazards::auto",
    "descriptor-shortage",
];

/// Outputs are recorded on Linux with glibc. Each list says where those scripts cannot print the same.
const SKIPPED: &[(bool, &[&str])] = &[
    // They run `/bin/sh` and other Unix programs, fork, or use Unix sockets.
    (
        cfg!(windows),
        &[
            "descriptor-shortage",
            "dropped-descriptors",
            "fork-hazards",
            "net-sockets",
            "os-environment",
            "os-files",
            "os-processes",
            "os-spawn-failures",
            "spawn-hazards",
            "stdlib-quirks",
        ],
    ),
    // They print paths, dates before 1970, or what C leaves undefined of streams. Stock's differ too.
    (
        cfg!(windows),
        &[
            "os-system",
            "prelude-bundle",
            "prelude-bundle-scripts",
            "prelude-process",
            "prelude-process-options",
            "stdlib-io",
        ],
    ),
    // They need inotify, `/proc`, abstract sockets, or a file's name that is not UTF-8.
    (!cfg!(target_os = "linux"), &["filewatch", "system-hazards", "linux-names"]),
    // It calls glibc's own functions.
    (!cfg!(all(target_os = "linux", target_env = "gnu")), &["ffi"]),
    // It has cases of `%#g` and `%a` that each C library prints in its own way.
    (!cfg!(target_os = "linux"), &["stdlib-format"]),
    // It loads a library.
    (cfg!(all(unix, target_feature = "crt-static")), &["prelude-ffi"]),
];

const IS_MUSL: bool = cfg!(target_env = "musl");
const IS_MACOS: bool = cfg!(target_os = "macos");

/// Where it applies, the script, what that prints with glibc, and what it prints instead.
const RESPELLINGS: [(bool, &str, &str, &str); 10] = [
    (IS_MUSL, "net-sockets", "Address already in use", "Address in use"),
    (IS_MUSL, "net-sockets", "Transport endpoint is not connected", "Socket not connected"),
    (IS_MUSL, "os-system", r#"("C" "C" nil)"#, r#"("C" "C" "no such locale")"#),
    (IS_MUSL, "stdlib-format", "|1.e+06|100000.|", "|1.00000e+06|100000.|"),
    (IS_MUSL, "stdlib-format", "0x0.0000000000001p-1022", "0x1p-1074"),
    (IS_MUSL, "stdlib-format", "0X0.0000000000001P-1022", "0X1P-1074"),
    (IS_MUSL, "system-hazards", "Too many open files", "No file descriptors available"),
    (IS_MACOS, "net-sockets", "Transport endpoint is not connected", "Socket is not connected"),
    (IS_MACOS, "os-system", "(:linux true false :linux)", "(:macos false false :macos)"),
    (IS_MACOS, "stdlib-quirks", "(107 ", "(103 "),
];

/// Benchmarks that take an unoptimised build many seconds. `--release` runs them.
const ONLY_WHEN_OPTIMISED: [&str; 6] = [
    "slvm/fib::off",
    "slvm/floats::off",
    "slvm/closures::off",
    "slvm/sieve::off",
    "slvm/lists::off",
    "slvm/lists::stress",
];

/// Outputs are recorded on x86-64. On aarch64, an invalid operation gives a NaN of the other sign,
/// and some C libraries print no sign.
const PRINT_THE_SIGN_OF_NAN: [&str; 1] = ["int-edges"];

/// On Windows, their files end in `.dll`.
const NAME_NATIVE_MODULES: [&str; 2] = ["prelude-modules", "stdlib-core"];

fn main() {
    #[cfg(unix)]
    if cfg!(debug_assertions) {
        enlarge_stack_limit();
    }
    let mut trials = Vec::new();
    for folder in FOLDERS {
        for expected in expected_outputs(folder) {
            for tier in TIERS {
                let (stem, expected) = (expected.file_stem().unwrap().display(), expected.clone());
                let name = format!("{}/{stem}::{}", folder.trim_start_matches("tests/"), tier.name);
                let ignored = common::is_emulated()
                    && NOT_UNDER_EMULATION.iter().any(|script| name.contains(script));
                let mut skipped = SKIPPED.iter().filter(|list| list.0).flat_map(|list| list.1);
                let ignored =
                    ignored || skipped.any(|script| name.contains(&format!("/{script}::")));
                let is_slow = cfg!(debug_assertions) && ONLY_WHEN_OPTIMISED.contains(&&*name);
                let trial = Trial::test(name, move || check(&expected, tier));
                trials.push(trial.with_ignored_flag(ignored || is_slow));
            }
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

/// Unoptimised frames are several times larger, and scripts nest fibers as deeply as stock allows.
#[cfg(unix)]
fn enlarge_stack_limit() {
    const WANTED: libc::rlim_t = 64 << 20;
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: both calls are given a live record of the type that they expect.
    unsafe {
        assert_eq!(libc::getrlimit(libc::RLIMIT_STACK, &mut limit), 0);
        limit.rlim_cur = limit.rlim_cur.max(WANTED).min(limit.rlim_max);
        assert_eq!(libc::setrlimit(libc::RLIMIT_STACK, &limit), 0);
    }
}

fn expected_outputs(folder: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder));
    let entries = entries.unwrap_or_else(|error| panic!("{folder}: {error}"));
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "out"));
    assert!(!paths.is_empty(), "{folder} has no expected output");
    paths.sort();
    paths
}

fn check(expected_file: &Path, tier: Tier) -> Result<(), Failed> {
    let mut command = common::jamjit();
    command.current_dir(expected_file.parent().unwrap());
    command.env("JAMJIT_JIT", tier.jit).env("JAMJIT_STRESS", tier.stress);
    // `auto` is what users run, with its clock and its second thread.
    if tier.name != "auto" {
        command.env("JAMJIT_TUNE", "deterministic=on");
    }
    let compiled = ["jbc", "slvm"].map(|extension| expected_file.with_extension(extension));
    match compiled.iter().find(|file| file.exists()) {
        Some(file) => command.arg("run").arg(file.file_name().unwrap()),
        None => command.arg(expected_file.with_extension("janet").file_name().unwrap()),
    };
    let (mut run, mut expected) = (common::finish(&mut command), fs::read(expected_file)?);
    if cfg!(windows)
        && NAME_NATIVE_MODULES.iter().any(|&script| expected_file.file_stem().unwrap() == script)
    {
        let [found, wanted] = [run.stdout, expected]
            .map(|text| String::from_utf8_lossy(&text).replace(".dll", ".so").into_bytes());
        (run.stdout, expected) = (found, wanted);
    }
    for (applies, script, with_glibc, here) in RESPELLINGS {
        if applies && expected_file.file_stem().unwrap() == script {
            expected = String::from_utf8(expected)?.replace(with_glibc, here).into_bytes();
        }
    }
    let nan_sign_differs = !cfg!(all(target_arch = "x86_64", target_os = "linux"))
        && PRINT_THE_SIGN_OF_NAN.iter().any(|&script| expected_file.file_stem().unwrap() == script);
    let is_expected = match nan_sign_differs {
        true => without_nan_signs(&run.stdout) == without_nan_signs(&expected),
        false => run.stdout == expected,
    };
    if run.status.success() && is_expected {
        return Ok(());
    }
    Err(format!("{}\n{}{}", run.status, first_difference(&expected, &run.stdout), run.stderr)
        .into())
}

fn without_nan_signs(text: &[u8]) -> String {
    text.escape_ascii().to_string().replace("-nan", "nan")
}

fn first_difference(expected: &[u8], found: &[u8]) -> String {
    let [mut expected, mut found] = [expected, found].map(|text| text.split(|&byte| byte == b'\n'));
    let show = |line: Option<&[u8]>| line.map_or("(end)".into(), |l| l.escape_ascii().to_string());
    for number in 1.. {
        match (expected.next(), found.next()) {
            (None, None) => break,
            (wanted, got) if wanted == got => {}
            (wanted, got) => {
                return format!(
                    "line {number}:\nexpected {}\n   found {}\n",
                    show(wanted),
                    show(got)
                );
            }
        }
    }
    String::new()
}
