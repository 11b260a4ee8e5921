//! Compiles the C half of the C API, and has the command export that API to native modules.

fn main() {
    const SHIM: &str = "src/capi/shim.c";
    println!("cargo::rerun-if-changed={SHIM}");
    cc::Build::new().file(SHIM).flag("-fvisibility=hidden").compile("jamjit_shim");
    println!("cargo::rustc-link-arg-bins=-Wl,--export-dynamic-symbol=janet_*");
    println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libjamjit.so");
    shorten_start_up();
    // The C API is left out where `src/arch` has no assembly for it.
    println!("cargo::rustc-check-cfg=cfg(has_c_api)");
    if matches!(std::env::var("CARGO_CFG_TARGET_ARCH").as_deref(), Ok("x86_64" | "aarch64")) {
        println!("cargo::rustc-cfg=has_c_api");
    }
    // The tests build C code for the same target.
    println!("cargo::rustc-env=JAMJIT_TARGET={}", std::env::var("TARGET").unwrap_or_default());
    println!("cargo::rustc-env=JAMJIT_HOST={}", std::env::var("HOST").unwrap_or_default());
}

/// Each of these saves the command about a tenth of its start-up.
fn shorten_start_up() {
    // Cranelift's tables have 15,000 addresses, which would be relocated in every run. The heap,
    // the stack, compiled code and shared libraries are still placed at random.
    println!("cargo::rustc-link-arg-bins=-no-pie");
    // Of the linkers that a user may have chosen, not all can add to their own script.
    let flags = std::env::var("CARGO_ENCODED_RUSTFLAGS").unwrap_or_default();
    let is_usual_linker = !flags.contains("link") && std::env::var_os("RUSTC_LINKER").is_none();
    if is_usual_linker && std::env::var("PROFILE").is_ok_and(|profile| profile == "release") {
        const ORDER: &str = "src/cli/text-order.ld";
        println!("cargo::rerun-if-changed={ORDER}");
        println!("cargo::rustc-link-arg-bins=-T{}/{ORDER}", env!("CARGO_MANIFEST_DIR"));
    }
    // With the unwinder linked in, `libgcc_s` need not be loaded.
    let mut query = cc::Build::new().get_compiler().to_command();
    let answer = query.arg("-print-file-name=libgcc_eh.a").output();
    let unwinder = answer.map(|answer| String::from_utf8_lossy(&answer.stdout).trim().to_owned());
    if let Some(path) = unwinder.ok().filter(|path| std::path::Path::new(path).is_absolute()) {
        println!("cargo::rustc-link-arg-bins=-Wl,--whole-archive,{path},--no-whole-archive");
    }
}
