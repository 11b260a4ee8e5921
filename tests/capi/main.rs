//! The C API, through native modules and hosts that are built against stock's header.
//!
//! `cargo test --test capi -- --ignored` checks the expected outputs against stock itself. With
//! `REWRITE=1` it replaces them.

#[path = "../common/mod.rs"]
mod common;
mod toolchain;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use toolchain::{STOCK_SOURCE, built, compiler, module, output_of, source, stock_program};

const TIERS: [(&str, &str); 5] =
    [("off", ""), ("auto", ""), ("eager", ""), ("off", "gc"), ("eager", "gc,deopt")];

/// Each has a C file, a script that imports it, and that script's output.
const MODULES: [&str; 3] = ["values", "objects", "events"];

/// What `janet.h` declares and we do not have. `docs/c-api.md` says why.
const OMITTED: [&str; 6] = [
    "janet_funcdef_alloc",
    "janet_sweep",
    "janet_vm_alloc",
    "janet_vm_free",
    "janet_vm_load",
    "janet_vm_save",
];

static MODULE_FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
    let paths = MODULES.map(|name| module(&source(&format!("{name}.c")), name, &[]));
    paths[0].parent().unwrap().into()
});

/// Cargo leaves the libraries beside the test's own executable.
fn library(name: &str) -> PathBuf {
    std::env::current_exe().unwrap().with_file_name(name)
}

fn program(path: &Path) -> Command {
    let mut words = common::runner();
    words.push(path.to_str().unwrap().into());
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]);
    command
}

/// Both outputs of a command that must succeed.
fn transcript(command: &mut Command) -> String {
    command.current_dir(source("")).env("JANET_PATH", &*MODULE_FOLDER);
    let run = common::finish(command);
    let text = format!("{}{}", String::from_utf8_lossy(&run.stdout), run.stderr);
    assert!(run.status.success(), "{command:?}: {}\n{text}", run.status);
    text
}

fn check_every_tier(name: &str, command: &mut Command) {
    let expected = fs::read_to_string(source(&format!("{name}.out"))).unwrap();
    for (jit, stress) in TIERS {
        let found = transcript(command.env("JAMJIT_JIT", jit).env("JAMJIT_STRESS", stress));
        let difference = expected.lines().zip(found.lines()).find(|(wanted, got)| wanted != got);
        assert_eq!(difference, None, "{name} under {jit} {stress}");
        assert_eq!(expected, found, "{name} under {jit} {stress}");
    }
}

fn check_module(name: &str) {
    check_every_tier(name, common::jamjit().arg(format!("{name}.janet")));
}

#[test]
fn module_handles_values_and_signals() {
    check_module("values");
}

#[test]
fn module_defines_abstract_types() {
    check_module("objects");
}

#[test]
fn module_uses_the_event_loop() {
    check_module("events");
}

#[test]
fn host_links_the_shared_library() {
    let (host, folder) = (built("host-shared"), library(""));
    let mut build = compiler();
    build.arg(source("host.c")).arg("-o").arg(&host).arg("-L").arg(&folder).arg("-ljamjit");
    output_of(build.arg("-lpthread").arg(format!("-Wl,-rpath,{}", folder.display())));
    check_every_tier("host", &mut program(&host));
}

#[test]
fn host_links_the_static_library() {
    let (host, mut build) = (built("host-static"), compiler());
    build.arg(source("host.c")).arg(library("libjamjit.a")).arg("-o").arg(&host);
    output_of(build.args(["-rdynamic", "-lm", "-ldl", "-lpthread"]));
    check_every_tier("host", &mut program(&host));
}

/// What `native` says of a module that is built from `versioned.c` with `flags`.
fn load_versioned(name: &str, flags: &[&str]) -> String {
    let path = module(&source("versioned.c"), name, flags);
    let script = format!("(prin (try ((((native {path:?}) 'make) :value)) ([e] e))) (gccollect)");
    transcript(common::jamjit().args(["-e", &script]))
}

#[test]
fn version_and_configuration_are_checked() {
    // Its type is followed by a function that only a newer host would take for a hook.
    assert_eq!(load_versioned("current", &["-DMINOR=42"]), "made, then gcperthread");
    assert_eq!(load_versioned("older", &["-DMINOR=32"]), "made");
    let refused = [("ancient", "-DMINOR=31", "1.31"), ("newer", "-DMINOR=43", "1.43")];
    for (name, flag, version) in refused {
        let message = load_versioned(name, &[flag]);
        assert!(message.contains("config mismatch - host 1.42.0("), "{message}");
        assert!(message.contains(&format!("vs. module {version}.0(")), "{message}");
    }
    let message = load_versioned("unthreaded", &["-DMINOR=42", "-DJANET_SINGLE_THREADED"]);
    assert!(message.ends_with("native needs to be recompiled!"), "{message}");
}

#[test]
fn missing_symbol_is_named_at_load() {
    let message = load_versioned("needy", &["-DMINOR=42", "-DNEEDS=janet_funcdef_alloc"]);
    assert!(message.starts_with("could not load native"), "{message}");
    assert!(message.contains("janet_funcdef_alloc"), "{message}");
}

#[test]
fn panic_in_a_hook_that_cannot_fail_is_reported() {
    let script = "(import objects) (prin (hash (objects/broken)))";
    let text = transcript(common::jamjit().args(["-e", script]));
    assert_eq!(text, "0error in the hash hook of test/broken: \"no hash\"\n");
}

/// Stock leaves the failed call's frames in place here, and goes on in the wrong one.
#[test]
fn caller_carries_on_after_c_catches_a_failed_call() {
    let script = "(import values) (defn f [i] (+ i (length (values/attempt |(inc (error $)) i)))) \
                  (prin (sum (map f (range 100))))";
    for (jit, stress) in TIERS {
        let mut command = common::jamjit();
        command.args(["-e", script]).env("JAMJIT_JIT", jit).env("JAMJIT_STRESS", stress);
        assert_eq!(transcript(&mut command), "5150");
    }
}

/// The functions and data that the header declares for this target.
fn declared_symbols() -> Vec<String> {
    let text = output_of(compiler().args(["-E", "-P"]).arg(STOCK_SOURCE.join("janet.h")));
    let words = text.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
    let mut names: Vec<_> = words.filter(|w| w.starts_with("janet_")).map(String::from).collect();
    names.sort();
    names.dedup();
    names
}

#[test]
fn exports_match_the_header() {
    let declared = declared_symbols();
    assert!(declared.len() > 400);
    for binary in [library("libjamjit.so"), common::JAMJIT.into()] {
        let table = output_of(Command::new("readelf").args(["--dyn-syms", "-W"]).arg(&binary));
        let defined = table.lines().filter(|line| !line.contains(" UND "));
        let exported: Vec<_> = defined.filter_map(|line| line.split_whitespace().last()).collect();
        let missing: Vec<_> =
            declared.iter().filter(|name| !exported.contains(&&***name)).collect();
        assert_eq!(missing, OMITTED, "{}", binary.display());
        let mut ours = exported.iter().filter(|name| name.starts_with("janet_"));
        assert_eq!(ours.find(|name| !declared.contains(&name.to_string())), None);
    }
    let manual = fs::read_to_string(source("../../docs/c-api.md")).unwrap();
    assert!(OMITTED.iter().all(|name| manual.contains(name)));
}

#[test]
#[ignore = "builds stock Janet"]
fn expected_outputs_are_those_of_stock() {
    let stock = stock_program(&source("host.c"), "host-stock", "-O0");
    for name in MODULES.into_iter().chain(["host"]) {
        let script = (name != "host").then(|| format!("{name}.janet"));
        let (found, file) =
            (transcript(program(&stock).args(script)), source(&format!("{name}.out")));
        if std::env::var_os("REWRITE").is_some() {
            fs::write(&file, &found).unwrap();
        }
        assert_eq!(fs::read_to_string(file).unwrap(), found, "{name}");
    }
}
