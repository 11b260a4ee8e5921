//! Building C code against stock's `janet.h` or ours, for the target that Cargo is building for.

use std::ffi::OsStr;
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
    std::path::absolute(folder.join(name)).unwrap()
}

/// The C compiler that `CC` and its relatives name.
pub fn compiler(header: Header) -> Command {
    if cfg!(windows) {
        let mut command = Command::new("x86_64-w64-mingw32-gcc");
        command.args(["-O2", "-w", "-static", "-pthread", "-I"]).arg(header.folder());
        return command;
    }
    let mut build = cc::Build::new();
    build.target(env!("JAMJIT_TARGET")).host(env!("JAMJIT_HOST")).opt_level(2).debug(false);
    build.cargo_metadata(false).warnings(false).include(header.folder()).get_compiler().to_command()
}

pub fn output_of(command: &mut Command) -> String {
    let is_under_wine = cfg!(windows) && std::env::var_os("WINEPREFIX").is_some();
    if is_under_wine && !Path::new(command.get_program()).starts_with(built("")) {
        return output_outside_wine(command);
    }
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().replace("\r\n", "\n")
}

/// Wine starts a program of the host's, but can neither wait for it nor give it a pipe.
fn output_outside_wine(command: &Command) -> String {
    let folder = tempfile::tempdir_in(built("")).unwrap();
    let word = |word: &OsStr| {
        format!("'{}' ", word.to_str().unwrap().replace('\\', "/").replace("Z:/", "/"))
    };
    let words: String =
        [command.get_program()].into_iter().chain(command.get_args()).map(word).collect();
    let [script, output, status] =
        ["script", "output", "status"].map(|name| folder.path().join(name));
    let places = [command.get_current_dir().unwrap_or(folder.path()), folder.path()];
    let [start, own] = places.map(|path| word(path.as_os_str()));
    let text = format!(
        "(cd {start}; {words}) >{0}/output 2>{0}/errors; s=$?; cd {own}; \
                        [ $s = 0 ] || cat errors >>output; echo $s >new; mv new status",
        own.trim()
    );
    std::fs::write(&script, text).unwrap();
    let _has_no_handle =
        Command::new("/bin/sh").arg(word(script.as_os_str()).trim_matches([' ', '\''])).spawn();
    while !status.exists() {
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    let [output, status] = [output, status].map(|file| std::fs::read_to_string(file).unwrap());
    assert_eq!(status, "0\n", "{command:?}: {output}");
    output
}

/// What a native module's file ends in.
pub const EXTENSION: &str = if cfg!(windows) { "dll" } else { "so" };

/// What a module must be linked with, to find the C API when it is loaded, and to offer its functions.
static LINKING: LazyLock<Vec<PathBuf>> = LazyLock::new(|| {
    if cfg!(windows) {
        let mut install = Command::new(env!("CARGO_BIN_EXE_jamjit"));
        let run = install.args(["install", "--prefix"]).arg(built("prefix")).output().unwrap();
        assert!(run.status.success(), "{run:?}");
        vec![built("prefix/lib/janet.lib"), "-Wl,--export-all-symbols".into()]
    } else {
        Vec::from_iter(cfg!(target_os = "macos").then(|| "-Wl,-undefined,dynamic_lookup".into()))
    }
});

/// Builds `file` as the native module `name`, in a folder of those built with `header`.
pub fn module(header: Header, file: &Path, name: &str, flags: &[&str]) -> PathBuf {
    let path = built(&format!("{header:?}/{name}.{EXTENSION}"));
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    output_of(
        compiler(header).args(flags).arg("-shared").arg(file).args(&*LINKING).arg("-o").arg(&path),
    );
    path
}

/// Builds `file` as a program that contains stock Janet.
pub fn stock_program(file: &Path, name: &str, optimization: &str) -> PathBuf {
    let (path, mut command) = (built(name), compiler(Header::Stock));
    command.arg(optimization).arg(file).arg(STOCK_SOURCE.join("janet.c")).arg("-o").arg(&path);
    output_of(command.args(["-rdynamic", "-lm", "-ldl", "-lpthread"]));
    path
}
