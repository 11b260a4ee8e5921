//! Compiles the C half of the C API, and has the command export that API to native modules.

use std::collections::BTreeMap;
use std::{env, fs};

fn main() {
    const SHIM: &str = "src/capi/shim.c";
    println!("cargo::rerun-if-changed={SHIM}");
    cc::Build::new().file(SHIM).flag("-fvisibility=hidden").compile("jamjit_shim");
    match &*target("OS") {
        "macos" => link_for_macos(),
        "windows" => link_for_windows(),
        _ => link_elf(),
    }
    // The C API is left out where `src/arch` has no assembly for it.
    println!("cargo::rustc-check-cfg=cfg(has_c_api)");
    if matches!(&*target("ARCH"), "x86_64" | "aarch64") {
        println!("cargo::rustc-cfg=has_c_api");
    }
    // The tests build C code for the same target.
    println!("cargo::rustc-env=JAMJIT_TARGET={}", env::var("TARGET").unwrap_or_default());
    println!("cargo::rustc-env=JAMJIT_HOST={}", env::var("HOST").unwrap_or_default());
}

/// What `cfg(target_*)` says of the target.
fn target(key: &str) -> String {
    env::var(format!("CARGO_CFG_TARGET_{key}")).unwrap_or_default()
}

fn link_command_with(argument: &str) {
    println!("cargo::rustc-link-arg-bins={argument}");
}

/// Zig links for other systems and for older C libraries, but knows few of GNU ld's options.
fn links_with_zig() -> bool {
    env::var("RUSTC_LINKER").is_ok_and(|linker| linker.contains("zig"))
}

/// Writes a file for the linker, and gives its path.
fn generated(name: &str, text: &str) -> String {
    let path = format!("{}/{name}", env::var("OUT_DIR").unwrap_or_default());
    fs::write(&path, text).unwrap_or_else(|error| panic!("{path}: {error}"));
    path
}

/// The functions and variables that the header declares, each with whether it is a variable.
fn exports() -> BTreeMap<String, bool> {
    const HEADER: &str = "include/janet.h";
    println!("cargo::rerun-if-changed={HEADER}");
    let (header, mut exports) = (fs::read_to_string(HEADER).unwrap_or_default(), BTreeMap::new());
    for rest in header.split("\nJANET_API ").skip(1) {
        let declaration = rest.split([';', '(']).next().unwrap_or_default();
        let words = declaration.split(|mark: char| !mark.is_alphanumeric() && mark != '_');
        let names = words.filter(|word| word.starts_with("janet_"));
        exports.extend(names.map(|name| (name.into(), declaration.starts_with("extern"))));
    }
    exports
}

fn link_for_macos() {
    println!("cargo::rustc-link-arg-cdylib=-Wl,-install_name,@rpath/libjamjit.dylib");
    if links_with_zig() {
        // Zig strips whatever the command itself does not use, unless it is asked for by name.
        exports().keys().for_each(|name| link_command_with(&format!("-Wl,-u,_{name}")));
        return link_command_with("-rdynamic");
    }
    let names: String = exports().keys().map(|name| format!("_{name}\n")).collect();
    link_command_with(&format!("-Wl,-exported_symbols_list,{}", generated("exports.txt", &names)));
}

fn link_for_windows() {
    let line =
        |(name, is_variable): (String, bool)| name + if is_variable { " DATA\n" } else { "\n" };
    let lines: String = exports().into_iter().map(line).collect();
    link_command_with(&generated("janet.def", &format!("NAME janet.exe\nEXPORTS\n{lines}")));
    // What Unix gives the first thread. Unoptimised frames are several times larger.
    let megabytes = if env::var("OPT_LEVEL").is_ok_and(|level| level == "0") { 64 } else { 8 };
    link_command_with(&format!("-Wl,--stack,{}", megabytes << 20));
}

fn link_elf() {
    // `jamjit build` reuses the entry of this note.
    link_command_with("-Wl,--build-id");
    if target("FEATURE").contains("crt-static") {
        return;
    }
    println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libjamjit.so");
    if links_with_zig() {
        let script = generated("exports.map", "{ global: janet_*; local: *; };");
        link_command_with(&format!("-Wl,--version-script={script}"));
        return link_command_with("-rdynamic");
    }
    link_command_with("-Wl,--export-dynamic-symbol=janet_*");
    if target("ENV") == "gnu" {
        link_unwinder();
        order_code();
    }
}

/// Groups the command's code by how often it is needed, which keeps megabytes of it out of memory.
fn order_code() {
    const ORDER: &str = "src/sys/linux/text-order.ld";
    // Of the linkers that a user may have chosen, not all can add to their own script.
    let flags = env::var("CARGO_ENCODED_RUSTFLAGS").unwrap_or_default();
    let is_usual_linker = !flags.contains("link") && env::var_os("RUSTC_LINKER").is_none();
    if is_usual_linker && env::var("PROFILE").is_ok_and(|profile| profile == "release") {
        println!("cargo::rerun-if-changed={ORDER}");
        link_command_with(&format!("-T{}/{ORDER}", env!("CARGO_MANIFEST_DIR")));
    }
}

/// With the unwinder linked in, `libgcc_s` need not be loaded, which saves a tenth of start-up.
fn link_unwinder() {
    let mut query = cc::Build::new().get_compiler().to_command();
    let answer = query.arg("-print-file-name=libgcc_eh.a").output();
    let unwinder = answer.map(|answer| String::from_utf8_lossy(&answer.stdout).trim().to_owned());
    if let Some(path) = unwinder.ok().filter(|path| std::path::Path::new(path).is_absolute()) {
        link_command_with(&format!("-Wl,--whole-archive,{path},--no-whole-archive"));
    }
}
