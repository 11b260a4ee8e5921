//! No safe function hands out a reference that nothing limits. See `src/value/mod.rs`.

use std::fs;
use std::path::{Path, PathBuf};

use static_assertions::assert_not_impl_any;

assert_not_impl_any!(jamjit::Vm: Send, Sync);
assert_not_impl_any!(jamjit::Value: Send, Sync);
assert_not_impl_any!(jamjit::Function: Send, Sync);
assert_not_impl_any!(jamjit::Fiber: Send, Sync);

/// Types that live in collected objects, so that no reference to one is `'static`.
const IN_THE_HEAP: [&str; 6] = ["Value", "Bucket", "Header", "FrameHeader", "Insn", "Decoded"];

fn sources(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) if path.extension().is_some_and(|ending| ending == "rs") => vec![path.into()],
        Err(_) => Vec::new(),
    }
}

/// Names, and lifetimes with their quote.
fn words(code: &str) -> Vec<&str> {
    let is_separator = |mark: char| !mark.is_alphanumeric() && !"_'$".contains(mark);
    code.split(is_separator).filter(|word| !word.is_empty()).collect()
}

/// Splits what follows `fn` into the name with its generics, the parameters, and the result.
fn signature(code: &str) -> Option<[&str; 3]> {
    let (mut depth, mut ends) = (0, Vec::new());
    for (at, mark) in code.char_indices() {
        match mark {
            '(' if depth == 0 && ends.is_empty() => ends.push(at),
            ')' if depth == 1 && ends.len() == 1 => ends.push(at),
            '{' | ';' if depth == 0 => {
                let &[open, close] = ends.as_slice() else { return None };
                return Some([&code[..open], &code[open..close], &code[close..at]]);
            }
            _ => {}
        }
        let is_arrow = code[..at].ends_with('-');
        depth += i32::from("<([".contains(mark)) - i32::from(">)]".contains(mark) && !is_arrow);
    }
    None
}

/// The safe functions in `code` whose result has a lifetime that comes from no input. This reads
/// text, so that it sees inside macros too.
fn unbounded(code: &str) -> Vec<&str> {
    let is_safe = |at: usize| !code[..at].trim_end_matches("extern \"C\" ").ends_with("unsafe ");
    let starts = code.match_indices("fn ").map(|(at, _)| at).filter(|&at| is_safe(at));
    let faults = starts.filter_map(|at| {
        let [head, inputs, output] = signature(&code[at + "fn ".len()..])?.map(words);
        let is_chosen_by_caller = |word: &&str| {
            word.starts_with('\'')
                && *word != "'static"
                && head.iter().filter(|other| *other == word).count() == 1
                && !inputs.contains(word)
        };
        let is_static_in_heap = |pair: &[&str]| {
            pair[0] == "'static" && (IN_THE_HEAP.contains(&pair[1]) || pair[1].ends_with("Head"))
        };
        let is_unbounded =
            output.iter().any(is_chosen_by_caller) || output.windows(2).any(is_static_in_heap);
        is_unbounded.then(|| head[0])
    });
    faults.collect()
}

#[test]
fn no_safe_function_returns_an_unbounded_reference() {
    let files = sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
    assert!(files.len() > 100, "the sources were not found");
    let mut faults = Vec::new();
    for file in files {
        let code = fs::read_to_string(&file).unwrap();
        faults.extend(unbounded(&code).iter().map(|name| format!("{}: {name}", file.display())));
    }
    assert!(faults.is_empty(), "borrow an input, or make these unsafe:\n{}", faults.join("\n"));
}

#[test]
fn the_search_tells_bounded_references_from_unbounded_ones() {
    let code = r#"
        pub fn plain<'a>(self) -> &'a [u8] {}
        fn nested<'a, F: Fn(u8) -> u8>(&self, f: F) -> Option<(u8, &'a [Value; 2])> {}
        fn second<'a, 'b>(text: &'a str) -> &'b str;
        fn forever(&self) -> &'static [Insn] {}
        fn borrowed<'a>(args: Args<'a>) -> &'a [Value] {}
        fn bounded<'a, I: Iterator<Item = &'a u8>>(items: I) -> &'a u8 {}
        fn name(self) -> &'static str {}
        unsafe fn promised<'a>(start: *const u8) -> &'a u8 {}
        unsafe extern "C" fn foreign<'a>() -> &'a u8 {}
    "#;
    assert_eq!(unbounded(code), ["plain", "nested", "second", "forever"]);
}
