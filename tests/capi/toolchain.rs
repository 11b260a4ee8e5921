//! Building C code against stock's `janet.h` or ours, for the target that Cargo is building for.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

/// The folder of `janet.h` and `janet.c` in the `evil-janet` crate, which Cargo only downloads.
pub static STOCK_SOURCE: LazyLock<PathBuf> = LazyLock::new(|| {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["metadata", "--format-version=1", "--locked"]);
    let listing = output_of(cargo.current_dir(env!("CARGO_MANIFEST_DIR")));
    let metadata: serde_json::Value = serde_json::from_str(&listing).unwrap();
    let mut packages = metadata["packages"].as_array().unwrap().iter();
    let stock = packages.find(|package| package["name"] == "evil-janet").unwrap();
    Path::new(stock["manifest_path"].as_str().unwrap()).with_file_name("csrc")
});

#[derive(Clone, Copy, Debug)]
pub enum Header {
    Stock,
    Ours,
}

impl Header {
    pub fn folder(self) -> PathBuf {
        match self {
            Self::Stock => STOCK_SOURCE.clone(),
            Self::Ours => Path::new(env!("CARGO_MANIFEST_DIR")).join("include"),
        }
    }
}

pub fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/capi").join(name)
}

/// Where built files go.
pub fn built(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(env!("CARGO_CRATE_NAME"));
    std::fs::create_dir_all(&folder).unwrap();
    folder.join(name)
}

/// The C compiler that `CC` and its relatives name.
pub fn compiler(header: Header) -> Command {
    let mut build = cc::Build::new();
    build.target(env!("JAMJIT_TARGET")).host(env!("JAMJIT_HOST")).opt_level(2).debug(false);
    build.cargo_metadata(false).warnings(false).include(header.folder()).get_compiler().to_command()
}

pub fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Builds `file` as the native module `name`, in a folder of those built with `header`.
pub fn module(header: Header, file: &Path, name: &str, flags: &[&str]) -> PathBuf {
    let path = built(&format!("{header:?}/{name}.so"));
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    output_of(compiler(header).args(flags).arg("-shared").arg(file).arg("-o").arg(&path));
    path
}

/// Builds `file` as a program that contains stock Janet.
pub fn stock_program(file: &Path, name: &str, optimization: &str) -> PathBuf {
    let (path, mut command) = (built(name), compiler(Header::Stock));
    command.arg(optimization).arg(file).arg(STOCK_SOURCE.join("janet.c")).arg("-o").arg(&path);
    output_of(command.args(["-rdynamic", "-lm", "-ldl", "-lpthread"]));
    path
}
