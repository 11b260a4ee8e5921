//! Imports point down the list of modules in `docs/architecture.md`, and only the last two reach
//! the system and the processor.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Each module's row in the manual's first table.
fn rows() -> HashMap<String, usize> {
    let manual = fs::read_to_string(Path::new(ROOT).join("docs/architecture.md")).unwrap();
    let table = manual.lines().skip_while(|line| !line.starts_with("| `"));
    let mut rows = HashMap::new();
    for (row, line) in table.take_while(|line| line.starts_with('|')).enumerate() {
        for name in line.split('|').nth(1).unwrap().split(',') {
            rows.insert(name.trim().trim_matches('`').to_owned(), row);
        }
    }
    rows
}

fn sources(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) if path.extension().is_some_and(|ending| ending == "rs") => vec![path.into()],
        Err(_) => Vec::new(),
    }
}

/// Each file under `path` as one line, without its comments and unit tests. Those may start a whole
/// VM, or call the system.
fn product_code(path: &Path) -> impl Iterator<Item = (PathBuf, String)> {
    sources(path).into_iter().filter(|file| !file.ends_with("tests.rs")).map(|file| {
        let text = fs::read_to_string(&file).unwrap();
        let product = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let lines: Vec<_> = product.lines().filter(|line| !line.trim().starts_with("//")).collect();
        (file, lines.join(" "))
    })
}

/// The first name of each path that starts at `root`, including those in braces.
fn first_names<'a>(code: &'a str, root: &str) -> Vec<&'a str> {
    let mut names = Vec::new();
    for path in code.split(&format!("{root}::")).skip(1) {
        let mut depth = 0;
        for (at, mark) in path.char_indices() {
            depth += i32::from(mark == '{') - i32::from(mark == '}');
            if depth == 0 {
                names.extend((at == 0).then_some(path));
                break;
            } else if depth == 1 && (mark == '{' || mark == ',') {
                names.push(path[at + 1..].trim_start());
            }
        }
    }
    names.into_iter().filter_map(|path| path.split(|mark| !is_part_of_name(mark)).next()).collect()
}

fn is_part_of_name(mark: char) -> bool {
    mark.is_alphanumeric() || mark == '_'
}

/// The words of `code` that tie it to one system or processor.
fn platform_words(code: &str) -> Vec<String> {
    const CRATES: [&str; 5] = ["libc", "libloading", "mio", "rustix", "socket2"];
    const MACROS: [&str; 3] = ["asm", "global_asm", "naked_asm"];
    const TARGET_KEYS: [&str; 6] = [
        "target_arch",
        "target_env",
        "target_family",
        "target_feature",
        "target_os",
        "target_vendor",
    ];
    let code = code.replace('!', " ! ");
    let words: Vec<_> = code
        .split(|mark| !is_part_of_name(mark) && mark != '!')
        .filter(|word| !word.is_empty())
        .collect();
    let mut found = Vec::new();
    for (at, word) in words.iter().enumerate() {
        let is_macro = words.get(at + 1) == Some(&"!");
        if CRATES.contains(word) || TARGET_KEYS.contains(word) || is_macro && MACROS.contains(word)
        {
            found.push(word.to_string());
        }
    }
    for library in ["std", "core"] {
        let modules = first_names(&code, library).into_iter();
        found.extend(
            modules
                .filter(|name| ["os", "arch"].contains(name))
                .map(|name| format!("{library}::{name}")),
        );
    }
    for rest in code.split("cfg").skip(1) {
        let condition = rest.split([']', '{', ';']).next().unwrap();
        let names = condition.split(|mark| !is_part_of_name(mark));
        found.extend(names.filter(|name| ["unix", "windows"].contains(name)).map(String::from));
    }
    found
}

#[test]
fn platform_words_are_found_in_every_form() {
    let code = "use std::{fs, os::fd}; use mio as m; libc::free(p); core::arch::asm!(); \
                #[cfg(not(unix))] if cfg!(any(windows, target_os = x)) {}";
    let expected = ["mio", "libc", "asm", "target_os", "std::os", "core::arch", "unix", "windows"];
    assert_eq!(platform_words(code), expected);
    let portable = "#[cfg(test)] use crate::arch; stdlib::os::at_exit(asm); libcall(a.windows(2))";
    assert_eq!(platform_words(portable), [""; 0]);
}

#[test]
fn only_sys_and_arch_know_the_platform() {
    const EXEMPT: [&str; 2] = ["sys", "arch"];
    let (src, mut faults) = (Path::new(ROOT).join("src"), Vec::new());
    for (file, code) in product_code(&src) {
        if !EXEMPT.iter().any(|path| file.starts_with(src.join(path))) {
            let words = platform_words(&code).into_iter();
            faults.extend(words.map(|word| format!("{} names {word}", file.display())));
        }
    }
    assert_eq!(faults, [""; 0]);
}

#[test]
fn imports_are_found_in_every_form() {
    let code = "use crate::a::{X, Y}; use crate::{b, c::{D, E},\n f}; crate::g_2::h(i, j)";
    assert_eq!(first_names(code, "crate"), ["a", "b", "c", "f", "g_2"]);
}

#[test]
fn imports_point_down_the_list() {
    let (rows, mut faults) = (rows(), Vec::new());
    for entry in Path::new(ROOT).join("src").read_dir().unwrap() {
        let top = entry.unwrap().path();
        let module = top.file_stem().unwrap().to_str().unwrap();
        if ["lib", "main"].contains(&module) {
            continue;
        }
        let row = *rows.get(module).unwrap_or_else(|| panic!("the manual does not list {module}"));
        for (file, code) in product_code(&top) {
            for name in first_names(&code, "crate") {
                if name != module && rows.get(name).is_some_and(|&other| other <= row) {
                    faults.push(format!("{} imports {name}", file.display()));
                }
            }
        }
    }
    assert_eq!(faults, [""; 0]);
}
