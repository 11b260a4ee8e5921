//! Compiles the C half of the C API, and has the command export that API to native modules.

fn main() {
    const SHIM: &str = "src/capi/shim.c";
    println!("cargo::rerun-if-changed={SHIM}");
    cc::Build::new().file(SHIM).flag("-fvisibility=hidden").compile("jamjit_shim");
    println!("cargo::rustc-link-arg-bins=-Wl,--export-dynamic-symbol=janet_*");
    println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libjamjit.so");
    // The tests build C code for the same target.
    println!("cargo::rustc-env=JAMJIT_TARGET={}", std::env::var("TARGET").unwrap_or_default());
    println!("cargo::rustc-env=JAMJIT_HOST={}", std::env::var("HOST").unwrap_or_default());
}
