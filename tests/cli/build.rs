//! `jamjit build`. `tests/capi` has it with native modules.

use std::env::consts::EXE_SUFFIX;
use std::fs;

use crate::common::{self, Finished};
use crate::{Folder, PRIMES};

fn launch(folder: &Folder, name: &str, args: &[&str], jit: &str) -> Finished {
    let mut command = common::program(&folder.path(name));
    common::finish(command.args(args).current_dir("/").env("JAMJIT_JIT", jit))
}

#[test]
fn an_executable_has_its_modules_and_takes_every_argument() {
    let source = r#"(import ./near) (import far) (print "built " ;(dyn :args)) (os/cd "/")
        (defn main [_ & args] (pp [args (near/total 1000) far/name]) (os/exit (length args)))"#;
    let folder = Folder::with("app.janet", source);
    folder.write("near.janet", "(defn total [n] (var sum 0) (for i 0 n (+= sum i)) sum)");
    fs::create_dir(folder.path("modules")).unwrap();
    folder.write("modules/far.janet", "(def name :far)");
    let mut build = common::jamjit();
    build.current_dir(folder.path("")).env("JANET_PATH", folder.path("modules"));
    assert_eq!(common::finish(build.args(["build", "app.janet"])).stdout, b"built app.janet\n");
    fs::remove_dir_all(folder.path("modules")).unwrap();
    ["app.janet", "near.janet"].iter().for_each(|name| fs::remove_file(folder.path(name)).unwrap());

    for jit in ["off", "auto", "eager"] {
        let run = launch(&folder, "app", &["run", "--help", "-e", "--", ""], jit);
        let expected = "((\"run\" \"--help\" \"-e\" \"--\" \"\") 499500 :far)\n";
        assert_eq!(String::from_utf8_lossy(&run.stdout), expected, "{}", run.stderr);
        assert_eq!(run.status.code(), Some(5));
    }
}

#[test]
fn an_image_of_stocks_becomes_an_executable() {
    let folder = Folder::with("primes.jbc", PRIMES);
    folder.write(&format!("out{EXE_SUFFIX}"), "old");
    folder.output(&format!("build primes.jbc -o out{EXE_SUFFIX}"));
    let found = launch(&folder, "out", &["500"], "auto").stdout;
    assert_eq!(String::from_utf8(found).unwrap(), folder.output("run primes.jbc 500"));
}

#[test]
fn an_error_in_main_gives_its_trace() {
    let folder = Folder::with("app.janet", "(defn main [&]\n (error :broken) nil)");
    folder.output("build app.janet");
    let run = launch(&folder, "app", &[], "auto");
    assert_eq!(run.status.code(), Some(1));
    assert!(run.stderr.starts_with("error: broken\n  in main [app.janet]"), "{run:?}");
}

#[test]
fn a_failure_gets_one_line_and_leaves_the_old_output() {
    let folder = Folder::with("out", "old");
    let cases = [
        ("(def x 1)", "out", "app.janet: there is no main function"),
        ("(def main 1)", "out", "app.janet: main must be a function, but is 1"),
        (
            "(def log (file/temp)) (defn main [&] (:close log))",
            "out",
            "app.janet: cannot save log: cannot marshal file in safe mode",
        ),
        ("(defn main [&])", "app.janet", "app.janet: the output would replace the input"),
        (
            "(defn main [&])",
            "no/out.exe",
            "no/out.exe: the output must be a file, in a folder that exists",
        ),
    ];
    for (source, output, message) in cases {
        folder.write("app.janet", source);
        assert_eq!(
            folder.refusal(&format!("build app.janet -o {output}")),
            format!("jamjit: {message}")
        );
    }
    assert!(
        folder.refusal("build app.janet -o /proc/out.exe").starts_with("jamjit: /proc/out.exe: ")
    );
    folder.write("app.janet", "(defn main [&] (unknown))");
    assert_eq!(folder.run("build app.janet -o out").status.code(), Some(1));
    assert_eq!(folder.read("out"), b"old");
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 2);
}

#[test]
fn a_value_that_cannot_be_saved_is_traced_to_its_binding() {
    let folder =
        Folder::with("db.janet", "\n(def- spool (file/temp)) (defn save [] (:flush spool))");
    folder.write("c.janet", "(ffi/context) (ffi/defbind abs :int [n :int])");
    let advice = "give `ffi/context` the option `:lazy true`";
    for (source, subject, is_ffi) in [
        (
            "(import ./db) (defn main [&] (db/save))",
            "spool (db.janet:2): cannot marshal file",
            false,
        ),
        ("(var pool @[(file/temp)]) (defn main [&])", "pool: cannot marshal file", false),
        ("(setdyn :log (file/temp)) (defn main [&])", "(dyn :log): cannot marshal file", false),
        ("(def lib (ffi/native)) (defn main [&])", "lib: cannot marshal <core/ffi-native", true),
        ("(import ./c) (defn main [&] (c/abs -1))", "c/abs (c.janet:1): ", true),
        (
            "(ffi/context) (ffi/defbind abs :int [n :int]) (defn main [&])",
            "(dyn :ffi-context)",
            true,
        ),
    ] {
        folder.write("app.janet", source);
        let refusal = folder.refusal("build app.janet");
        assert!(
            refusal.starts_with(&format!("jamjit: app.janet: cannot save {subject}")),
            "{refusal}"
        );
        assert_eq!(refusal.contains(advice), is_ffi, "{refusal}");
    }
    let lazy = "(ffi/context nil :lazy true) (ffi/defbind abs :int [n :int]) (defn main [&] (print (abs -3)))";
    folder.write("app.janet", lazy);
    folder.output("build app.janet");
    assert_eq!(launch(&folder, "app", &[], "auto").stdout, b"3\n");
}

#[test]
fn an_executable_can_inspect_itself() {
    let source =
        "(import jamjit/inspect) (defn main [&] (print (pos? ((inspect/stats) :heap-bytes))))";
    let folder = Folder::with("app.janet", source);
    folder.output("build app.janet");
    assert_eq!(launch(&folder, "app", &[], "auto").stdout, b"true\n");
}

#[test]
fn a_script_named_like_a_newer_command_still_runs() {
    for name in ["build", "header", "heap", "install", "uninstall"] {
        let folder = Folder::with(name, "(pp (dyn :args))");
        assert_eq!(folder.output(&format!("{name} -x")), format!("@[\"{name}\" \"-x\"]\n"));
    }
    let folder = Folder::with("app.janet", "(defn main [&])");
    fs::create_dir(folder.path("build")).unwrap();
    folder.output("build app.janet -o build/app");
    assert!(folder.path(&format!("build/app{EXE_SUFFIX}")).is_file());
}

#[test]
#[cfg_attr(
    not(all(target_os = "linux", target_arch = "x86_64")),
    ignore = "the host's strip may not know the target"
)]
fn an_executable_survives_strip() {
    let folder = Folder::with("app.janet", "(defn main [&] (print :alive))");
    folder.output("build app.janet");
    for option in ["--strip-debug", "--strip-unneeded", "--strip-all"] {
        let run =
            common::finish(std::process::Command::new("strip").arg(option).arg(folder.path("app")));
        assert!(run.status.success() && run.stderr.is_empty(), "{run:?}");
        assert_eq!(launch(&folder, "app", &[], "auto").stdout, b"alive\n");
    }
}

#[test]
fn the_target_may_be_a_command_a_prefix_or_an_archive() {
    let folder = Folder::with("app.janet", "(defn main [&] (print :built))");
    let command = format!("other/bin/jamjit{EXE_SUFFIX}");
    fs::create_dir_all(folder.path("other/bin")).unwrap();
    fs::copy(common::JAMJIT, folder.path(&command)).unwrap();
    let file = fs::File::create(folder.path("other.tar.gz")).unwrap();
    let mut archive =
        tar::Builder::new(flate2::write::GzEncoder::new(file, flate2::Compression::none()));
    archive.append_dir_all("other", folder.path("other")).unwrap();
    archive.into_inner().unwrap().finish().unwrap();
    for target in [&command, "other", "other.tar.gz"] {
        folder.output(&format!("build app.janet --target {target}"));
        assert_eq!(launch(&folder, "app", &[], "auto").stdout, b"built\n");
        fs::rename(folder.path(&format!("app{EXE_SUFFIX}")), folder.path("built")).unwrap();
    }

    let whole = folder.read("other.tar.gz");
    folder.write("short.tar.gz", &whole[..whole.len() - 100]);
    for (target, cause) in [
        ("app.janet", "expected jamjit"),
        ("other/bin", "expected jamjit"),
        ("built", "is damaged, or has no room"),
        ("short.tar.gz", "short.tar.gz: "),
    ] {
        let refusal = folder.refusal(&format!("build app.janet --target {target}"));
        assert!(refusal.contains(cause), "{refusal}");
    }
}
