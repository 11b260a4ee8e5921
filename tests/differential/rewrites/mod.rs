//! Programs whose expressions have been moved into helpers, closures and fibers, or passed through
//! aliases and containers. The rewriting knows Janet's syntax, and nothing of the optimiser.

mod rewriter;
mod shapes;
mod syntax;
mod wrappers;

use std::sync::LazyLock;

use fastrand::Rng;

use crate::form::{Form, fill};
use crate::{objects, source};
use rewriter::Rewriter;

const SCRIPTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/scripts");

/// A script that has one of these is not rewritten.
const UNSUITABLE: &[&str] = &[
    // It reaches outside the process, which the driver's sandbox forbids.
    "os/",
    "net/",
    "file/",
    "ffi/",
    "filewatch/",
    "spit",
    "scratch-directory",
    "/process",
    "sandbox",
    // It depends on the time, or on what is reachable.
    "ev/",
    "weak",
    "debug/break",
    // Repeated, it moves an array that stock's compiler is reading, and stock reads freed memory.
    "grow-elements",
];

/// A generated program, rewritten, and perhaps with its `main` repeated until it is hot.
pub fn generated_program(seed: u64) -> Form {
    let mut rng = Rng::with_seed(!seed);
    let base = if rng.u32(..4) == 0 { source::program(seed) } else { objects::program(seed) };
    let nodes = syntax::read(&base.text());
    let is_short = !base.text().contains(" 350])");
    let mut rewriter = Rewriter::new(rng, vec!["note", "attempt"]);
    let mut lines = Vec::new();
    for node in &nodes {
        // Data is made once, so rewriting it would test nothing.
        if !node.atoms().iter().any(|atom| ["fn", "defn"].contains(atom)) {
            lines.push(node.text().into());
            continue;
        }
        let (helpers, form) = rewriter.top_level(node);
        lines.extend(helpers);
        lines.push(form);
    }
    if is_short && rewriter.rng.u32(..4) == 0 {
        let times = [3, 3, 10, 60][rewriter.rng.usize(..4)];
        let template = "(def main (let [once main] (fn [from to] (repeat $ (once from to)))))";
        lines.push(fill(template, vec![times.into()]));
    }
    Form::Lines(lines)
}

/// The name and text of each file in `folder` that is Janet source.
fn sources_in(folder: &std::path::Path) -> Vec<(String, String)> {
    let entries = std::fs::read_dir(folder).into_iter().flatten();
    let paths = entries.map(|entry| entry.unwrap().path());
    let mut sources: Vec<_> = paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "janet"))
        .map(|path| {
            let name = path.file_name().unwrap().display().to_string();
            (name, std::fs::read_to_string(path).unwrap())
        })
        .collect();
    sources.sort();
    sources
}

/// One of `tests/scripts`, rewritten, with some of its top-level forms repeated until they are hot.
pub fn script(seed: u64) -> Form {
    static SUITABLE: LazyLock<Vec<(String, String)>> = LazyLock::new(|| {
        let mut scripts = sources_in(SCRIPTS.as_ref());
        scripts.retain(|(_, text)| !UNSUITABLE.iter().any(|word| text.contains(word)));
        scripts
    });
    static SUPPORT: LazyLock<String> = LazyLock::new(|| {
        let folders = std::fs::read_dir(SCRIPTS).unwrap().map(|entry| entry.unwrap().path());
        folders.flat_map(|folder| sources_in(&folder)).map(|(_, text)| text).collect()
    });
    let mut rng = Rng::with_seed(seed);
    let (name, text) = rng.choice(&*SUITABLE).unwrap();
    let nodes = syntax::read(text);
    let macros = shapes::macros_in(text).chain(shapes::macros_in(&SUPPORT)).collect();
    let mut rewriter = Rewriter::new(rng, macros);
    let mut lines = Vec::new();
    for node in &nodes {
        let (helpers, mut form) = rewriter.top_level(node);
        if !rewriter.may_define(node) && rewriter.rng.u32(..3) == 0 {
            // Loops are hot already, as is all of a script for the JIT or the collector.
            let is_hot = ["jit-", "collector-"].iter().any(|prefix| name.starts_with(prefix))
                || node
                    .atoms()
                    .iter()
                    .any(|atom| ["for", "loop", "repeat", "while"].contains(atom));
            let times = if is_hot { 2 } else { [4, 12, 30][rewriter.rng.usize(..3)] };
            form = Form::Wrapped(format!("(repeat {times} "), form.into(), ")".into());
        }
        lines.extend(helpers);
        lines.push(form);
    }
    fill("# From $$", vec![name.into(), Form::Lines(lines)])
}
