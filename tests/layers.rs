//! Imports point down the list of modules in `docs/architecture.md`.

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

/// The first name of each path that starts at `crate::`, including those in braces.
fn imports(code: &str) -> Vec<&str> {
    let mut names = Vec::new();
    for path in code.split("crate::").skip(1) {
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
    let is_part_of_name = |mark: char| mark.is_alphanumeric() || mark == '_';
    names.into_iter().filter_map(|path| path.split(|mark| !is_part_of_name(mark)).next()).collect()
}

#[test]
fn imports_are_found_in_every_form() {
    let code = "use crate::a::{X, Y}; use crate::{b, c::{D, E},\n f}; crate::g_2::h(i, j)";
    assert_eq!(imports(code), ["a", "b", "c", "f", "g_2"]);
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
        // Unit tests may start a whole VM.
        for file in sources(&top).into_iter().filter(|file| !file.ends_with("tests.rs")) {
            let text = fs::read_to_string(&file).unwrap();
            let product = text.split("#[cfg(test)]\nmod tests").next().unwrap();
            let code: String =
                product.lines().filter(|line| !line.trim().starts_with("//")).collect();
            for name in imports(&code) {
                if name != module && rows.get(name).is_some_and(|&other| other <= row) {
                    faults.push(format!("{} imports {name}", file.display()));
                }
            }
        }
    }
    assert_eq!(faults, [""; 0]);
}
