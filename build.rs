//! Compiles the C half of the C API, and has the command export that API to native modules.

fn main() {
    const SHIM: &str = "src/capi/shim.c";
    println!("cargo::rerun-if-changed={SHIM}");
    cc::Build::new().file(SHIM).flag("-fvisibility=hidden").compile("jamjit_shim");
    println!("cargo::rustc-link-arg-bins=-Wl,--export-dynamic-symbol=janet_*");
    println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libjamjit.so");
    link_unwinder();
    order_code();
    // The C API is left out where `src/arch` has no assembly for it.
    println!("cargo::rustc-check-cfg=cfg(has_c_api)");
    if matches!(std::env::var("CARGO_CFG_TARGET_ARCH").as_deref(), Ok("x86_64" | "aarch64")) {
        println!("cargo::rustc-cfg=has_c_api");
    }
    // The tests build C code for the same target.
    println!("cargo::rustc-env=JAMJIT_TARGET={}", std::env::var("TARGET").unwrap_or_default());
    println!("cargo::rustc-env=JAMJIT_HOST={}", std::env::var("HOST").unwrap_or_default());
}

/// Groups the command's code by how often it is needed, which keeps megabytes of it out of memory.
fn order_code() {
    const ORDER: &str = "src/sys/linux/text-order.ld";
    // Of the linkers that a user may have chosen, not all can add to their own script.
    let flags = std::env::var("CARGO_ENCODED_RUSTFLAGS").unwrap_or_default();
    let is_usual_linker = !flags.contains("link") && std::env::var_os("RUSTC_LINKER").is_none();
    if is_usual_linker && std::env::var("PROFILE").is_ok_and(|profile| profile == "release") {
        println!("cargo::rerun-if-changed={ORDER}");
        println!("cargo::rustc-link-arg-bins=-T{}/{ORDER}", env!("CARGO_MANIFEST_DIR"));
    }
}

/// With the unwinder linked in, `libgcc_s` need not be loaded, which saves a tenth of start-up.
fn link_unwinder() {
    let mut query = cc::Build::new().get_compiler().to_command();
    let answer = query.arg("-print-file-name=libgcc_eh.a").output();
    let unwinder = answer.map(|answer| String::from_utf8_lossy(&answer.stdout).trim().to_owned());
    if let Some(path) = unwinder.ok().filter(|path| std::path::Path::new(path).is_absolute()) {
        println!("cargo::rustc-link-arg-bins=-Wl,--whole-archive,{path},--no-whole-archive");
    }
}
