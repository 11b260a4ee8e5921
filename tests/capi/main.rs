//! The C API, through native modules and hosts built against stock's header and ours.
//!
//! `cargo test --test capi -- --ignored` checks the expected outputs against stock itself. With
//! `REWRITE=1` it replaces them.

#[cfg(target_os = "linux")]
mod cache;
#[path = "../common/mod.rs"]
mod common;
#[cfg(target_os = "linux")]
#[path = "../common/filter.rs"]
mod filter;
mod header;
mod profiling;
mod signatures;
mod toolchain;

use std::env::consts::EXE_SUFFIX;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use common::program;
use toolchain::{Header, built, compiler, module, output_of, source, stock_program};

const TIERS: [(&str, &str); 6] = [
    ("off", ""),
    ("auto", ""),
    ("eager", ""),
    ("off", "gc"),
    ("eager", "gc,deopt"),
    ("eager", "baseline"),
];

/// Each has a C file, a script that imports it, and that script's output.
const MODULES: [&str; 16] = [
    "hiding",
    "values",
    "objects",
    "events",
    "collector",
    "nested",
    "relink",
    "wipe",
    "storage",
    "signals",
    "listeners",
    "workers",
    "through-ffi",
    "direct",
    "failing-hooks",
    "finalizers",
];

/// These use descriptors or signals.
const POSIX_MODULES: [&str; 4] = ["events", "signals", "listeners", "finalizers"];

/// Its output is that of stock when MinGW has built it.
const WINDOWS_MODULE: &str = "overlapped";

/// Each has a C file with a `main`, and its output.
const HOSTS: [&str; 3] = ["host", "internals", "small-stack"];

fn build_modules(header: Header) -> PathBuf {
    let names = MODULES.iter().filter(|name| cfg!(unix) || !POSIX_MODULES.contains(name));
    let names = names
        .filter(|&&name| cfg!(all(target_os = "linux", target_env = "gnu")) || name != "storage");
    let names = names.chain(cfg!(windows).then_some(&WINDOWS_MODULE));
    let paths: Vec<_> =
        names.map(|name| module(header, &source(&format!("{name}.c")), name, &[])).collect();
    paths[0].parent().unwrap().into()
}

static STOCK_MODULES: LazyLock<PathBuf> = LazyLock::new(|| build_modules(Header::Stock));
static OUR_MODULES: LazyLock<PathBuf> = LazyLock::new(|| build_modules(Header::Ours));

/// Cargo leaves the libraries beside the test's own executable.
fn library(name: &str) -> PathBuf {
    std::env::current_exe().unwrap().with_file_name(name)
}

/// Both outputs of a command that must succeed.
fn transcript(command: &mut Command) -> String {
    transcript_with(&STOCK_MODULES, command)
}

fn transcript_with(modules: &Path, command: &mut Command) -> String {
    command.current_dir(source("")).env("JANET_PATH", modules);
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
    let script = format!("{name}.janet");
    check_every_tier(name, common::jamjit().arg(&script));
    let expected = fs::read_to_string(source(&format!("{name}.out"))).unwrap();
    assert_eq!(transcript_with(&OUR_MODULES, common::jamjit().arg(script)), expected);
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
#[cfg_attr(windows, ignore = "the module needs POSIX")]
fn module_uses_the_event_loop() {
    check_module("events");
}

#[test]
#[cfg_attr(windows, ignore = "the module needs POSIX")]
fn module_objects_are_finalised_in_time() {
    check_module("finalizers");
}

#[test]
fn module_steers_the_collector() {
    check_module("collector");
}

#[test]
fn module_writes_to_old_arrays_with_no_barrier() {
    check_module("nested");
}

#[test]
fn module_hides_young_values_in_old_objects() {
    check_module("hiding");
    let expected = fs::read_to_string(source("hiding.out")).unwrap();
    // As where they are few, where they are many, and where the system cannot watch pages either.
    for tuning in [
        "max_unprotected_work=600000",
        "max_unprotected_work=1",
        "max_unprotected_work=1,write_watch=off",
    ] {
        let mut command = common::jamjit();
        command.arg("hiding.janet").env("JAMJIT_STRESS", "gc").env("JAMJIT_TUNE", tuning);
        assert_eq!(transcript_with(&OUR_MODULES, &mut command), expected, "{tuning}");
    }
}

#[test]
fn stress_finds_a_store_that_the_collector_was_not_told_of() {
    let script = "(import hiding) (def old (array 0)) (gccollect)
                  (for i 0 20000 (hiding/unannounced old (array i)))";
    let mut command = common::jamjit();
    command.args(["-e", script]).env("JAMJIT_STRESS", "gc").env("JANET_PATH", &*OUR_MODULES);
    // A stale word in a compiled frame would keep the value alive.
    command.env("JAMJIT_JIT", "off");
    assert!(common::finish(&mut command).stderr.contains("a write barrier is missing"));
}

#[test]
fn module_changes_a_prototype_under_hot_methods() {
    check_module("relink");
}

#[test]
fn module_empties_buckets_under_hot_fields() {
    check_module("wipe");
}

#[test]
fn built_executable_shares_a_module_that_was_loaded_twice() {
    let folder = tempfile::tempdir().unwrap();
    let (script, app) = (folder.path().join("app.janet"), folder.path().join("app.exe"));
    let source = r#"(import objects :as one) (native (string/replace "objects." "./objects." (first (module/find "objects"))) (curenv))
        (defn main [&] (pp [(= code one/code) (string (code "abcd")) (string (one/code "efgh"))]))"#;
    fs::write(&script, source).unwrap();
    transcript(common::jamjit().arg("build").arg(script).arg("-o").arg(&app));
    let expected = "(true \"abcd\" \"efgh\")\n";
    assert_eq!(transcript_with("/none".as_ref(), &mut program(&app)), expected);
    #[cfg(target_os = "linux")]
    if !common::is_emulated() {
        let mut hardened = program(&app);
        filter::intercept(
            &mut hardened,
            &[libc::SYS_memfd_create],
            0,
            libc::SECCOMP_RET_KILL_PROCESS,
        );
        assert_eq!(transcript_with("/none".as_ref(), &mut hardened), expected);
    }
}

#[test]
#[cfg_attr(
    not(all(target_os = "linux", target_env = "gnu")),
    ignore = "it asks glibc what is in use"
)]
fn module_frees_and_replaces_the_storage_of_containers() {
    check_module("storage");
}

#[test]
#[cfg_attr(windows, ignore = "the module needs POSIX")]
fn module_posts_and_interrupts_from_signal_handlers() {
    check_module("signals");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "its output is that of epoll")]
fn listeners_hear_only_what_their_streams_are_for() {
    check_module("listeners");
}

#[test]
#[cfg(windows)]
fn listeners_hear_that_their_own_operations_have_ended() {
    check_module(WINDOWS_MODULE);
}

/// Windows finds the C API by the name of the program.
#[test]
fn modules_load_whatever_the_command_is_called() {
    let folder = tempfile::tempdir().unwrap();
    let run_as = |name: &str| {
        let command = folder.path().join(name);
        fs::copy(common::JAMJIT, &command).unwrap();
        let script = "(prin (try ((((require `values`) 'add) :value) 1 2) ([error] error)))";
        transcript(program(&command).args(["-e", script]))
    };
    for name in ["janet.exe", "my tool-1.2.exe", "café.exe"] {
        assert_eq!(run_as(name), "3", "{name}");
    }
    let outcome = if cfg!(windows) { "does not end in .exe)" } else { "3" };
    assert!(run_as("bare").ends_with(outcome));
}

#[test]
fn threads_with_no_vm_use_the_api() {
    check_module("workers");
}

#[test]
fn c_that_is_called_through_ffi_uses_the_api() {
    check_module("through-ffi");
}

#[test]
fn compiled_calls_to_c_meet_unusual_cases() {
    check_module("direct");
}

/// Stock takes these bits for a pointer.
#[test]
fn a_nan_from_c_stays_a_number() {
    let script = r#"(ffi/context (first (module/find "direct")))
        (ffi/defbind real-from :double [bits :u64])
        (def ones (string/repeat "\xFF" 8))
        (defn reals [] [(real-from 0xFFFF800000000008:u) (ffi/read :double ones) (ffi/read :float ones)])
        (prin ;(distinct (map type (mapcat (fn [_] (reals)) (range 100)))))"#;
    for (jit, stress) in TIERS {
        let mut command = common::jamjit();
        command.args(["-e", script]).env("JAMJIT_JIT", jit).env("JAMJIT_STRESS", stress);
        assert_eq!(transcript(&mut command), "number");
    }
}

#[test]
fn panics_in_hooks_are_raised() {
    check_module("failing-hooks");
}

#[test]
fn built_executable_carries_its_native_modules() {
    let folder = tempfile::tempdir().unwrap();
    let (script, app) = (folder.path().join("app.janet"), folder.path().join("app.exe"));
    let source = r#"(import values) (native (first (module/find "objects")) (curenv))
        (def kept (code "1234" :label))
        (defn main [&] (gccollect) (pp [(values/add 1 2) (:label kept) (string (code "abcd"))]))"#;
    fs::write(&script, source).unwrap();
    transcript(common::jamjit().arg("build").arg(script).arg("-o").arg(&app));
    let refused = common::finish(
        common::jamjit()
            .args(["build", "--target", common::JAMJIT])
            .arg(folder.path().join("app.janet"))
            .env("JANET_PATH", &*STOCK_MODULES)
            .current_dir(&folder),
    );
    assert!(refused.stderr.contains("can be built only for this system"), "{refused:?}");
    for (jit, stress) in TIERS {
        let mut command = program(&app);
        command.env("JAMJIT_JIT", jit).env("JAMJIT_STRESS", stress).env("TMPDIR", "/none");
        assert_eq!(transcript_with("/none".as_ref(), &mut command), "(3 :label \"abcd\")\n");
    }
}

#[test]
fn hosts_link_the_shared_library() {
    // That one asks for its stack in a way that only Linux has.
    for name in HOSTS.into_iter().filter(|&name| cfg!(target_os = "linux") || name != "small-stack")
    {
        let (host, folder) = (built(&format!("{name}-shared{EXE_SUFFIX}")), library(""));
        let mut build = compiler(Header::Ours);
        build.arg(source(&format!("{name}.c"))).arg("-o").arg(&host).arg("-L").arg(&folder);
        if cfg!(debug_assertions) {
            build.arg("-DUNOPTIMIZED_LIBRARY");
        }
        if cfg!(target_os = "linux") {
            // The older kind of run path beats Cargo's `LD_LIBRARY_PATH`, which may lead to a stale copy.
            build.arg("-Wl,--disable-new-dtags");
        }
        if cfg!(windows) {
            build.arg(library("libjamjit.dll.a"));
            fs::copy(library("jamjit.dll"), built("jamjit.dll")).unwrap();
        } else {
            build.args(["-ljamjit", "-lpthread", &format!("-Wl,-rpath,{}", folder.display())]);
        }
        output_of(&mut build);
        check_every_tier(name, &mut program(&host));
    }
}

#[test]
fn host_links_the_static_library() {
    let (host, mut build) = (built(&format!("host-static{EXE_SUFFIX}")), compiler(Header::Stock));
    build.arg(source("host.c")).arg(library("libjamjit.a")).arg("-o").arg(&host);
    if cfg!(target_env = "musl") {
        // Zig would otherwise link musl statically, which cannot load the host's module.
        build.args(["-lunwind", "-dynamic"]);
    }
    let linking = match cfg!(windows) {
        true => [concat!(env!("OUT_DIR"), "/janet.def"), "-lws2_32", "-lntdll", "-luserenv"],
        false => ["-rdynamic", "-lm", "-ldl", "-lpthread"],
    };
    output_of(build.args(linking));
    check_every_tier("host", &mut program(&host));
}

/// What `native` says of a module that is built from `versioned.c` with `flags`.
fn load_versioned(name: &str, flags: &[&str]) -> String {
    let path = module(Header::Stock, &source("versioned.c"), name, flags);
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
#[cfg_attr(windows, ignore = "such a module cannot be linked")]
fn missing_symbol_is_named_at_load() {
    let message = load_versioned("needy", &["-DMINOR=42", "-DNEEDS=janet_of_the_future"]);
    assert!(message.starts_with("could not load native"), "{message}");
    assert!(message.contains("janet_of_the_future"), "{message}");
}

#[test]
fn panic_under_a_lookup_is_raised_by_the_interpreter_and_reported_by_compiled_code() {
    let script = "(import objects) (defn look-up [t key] (get t key)) (def t (table))
                  (for i 0 100 (look-up t [i]))
                  (prin (try (look-up t (objects/broken)) ([error] error)))";
    let run = |jit| transcript(common::jamjit().args(["-e", script]).env("JAMJIT_JIT", jit));
    assert_eq!(run("off"), "no hash");
    assert_eq!(run("eager"), "error in a hash or compare hook: \"no hash\"\n");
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

#[test]
#[cfg_attr(any(windows, target_os = "macos"), ignore = "it reads ELF")]
fn exports_match_the_header() {
    let declared = header::names_in(Header::Stock, "janet_");
    assert!(declared.len() > 400);
    for binary in [library("libjamjit.so"), common::JAMJIT.into()] {
        let table = output_of(Command::new("readelf").args(["--dyn-syms", "-W"]).arg(&binary));
        let defined = table.lines().filter(|line| !line.contains(" UND "));
        let exported: Vec<_> = defined.filter_map(|line| line.split_whitespace().last()).collect();
        let missing: Vec<_> =
            declared.iter().filter(|name| !exported.contains(&&***name)).collect();
        assert!(missing.is_empty(), "{}: {missing:?}", binary.display());
        let mut ours = exported.iter().filter(|name| name.starts_with("janet_"));
        assert_eq!(ours.find(|name| !declared.contains(&name.to_string())), None);
    }
}

#[test]
#[ignore = "builds stock Janet"]
fn expected_outputs_are_those_of_stock() {
    let hosts = HOSTS.map(|name| stock_program(&source(&format!("{name}.c")), name, "-O0"));
    let scripts = MODULES.map(|name| (name, &hosts[0], Some(format!("{name}.janet"))));
    let programs = HOSTS.into_iter().zip(&hosts).map(|(name, host)| (name, host, None));
    for (name, stock, script) in programs.chain(scripts) {
        let (found, file) =
            (transcript(program(stock).args(&script)), source(&format!("{name}.out")));
        if std::env::var_os("REWRITE").is_some() {
            fs::write(&file, &found).unwrap();
        }
        assert_eq!(fs::read_to_string(file).unwrap(), found, "{name}");
        assert_eq!(transcript_with(&OUR_MODULES, program(stock).args(script)), found, "{name}");
    }
    signatures::check_with_stock(&hosts[0]);
}
