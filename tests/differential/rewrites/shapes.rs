//! Which parts of a special form or a macro call are expressions, and which bind names.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use crate::common;
use crate::engine::Engine;

#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Expression,
    /// An expression on a line of its own, which shrinking may leave out.
    Statement,
    Verbatim,
    /// A pattern whose names the later parts can read.
    Binder,
    /// Patterns and expressions in turn, as in `let`.
    Bindings,
    /// Whatever binds names in a way that is not followed here.
    Obscure,
}

use Part::{Binder, Bindings, Expression, Obscure, Statement, Verbatim};

/// The last part stands for all the rest.
pub fn parts_of(head: &str) -> Option<&'static [Part]> {
    Some(match head {
        "if" | "if-not" | "cond" | "case" | "and" | "or" | "assert" | "note" => &[Expression],
        "do" | "protect" | "coro" | "attempt" => &[Statement],
        "when" | "unless" | "repeat" | "defer" | "edefer" | "prompt" => &[Expression, Statement],
        // Without one of its statements, such a loop might not end.
        "while" | "forever" => &[Expression],
        "set" | "+=" | "-=" | "*=" | "/=" | "%=" | "++" | "--" => &[Verbatim, Expression],
        "let" | "when-let" => &[Bindings, Statement],
        "each" | "eachk" | "eachp" => &[Binder, Expression, Statement],
        "for" => &[Binder, Expression, Expression, Statement],
        "label" => &[Binder, Statement],
        "try" => &[Expression, Verbatim],
        "loop" | "seq" | "catseq" | "generate" | "with" | "with-dyns" => &[Obscure, Statement],
        "if-let" | "tabseq" => &[Obscure, Expression],
        _ => return None,
    })
}

const SPECIAL_FORMS: &str =
    "def var fn do quote if splice while break set quasiquote unquote upscope";

/// Whether `name` is a special form or a macro of the core library.
pub fn is_core_syntax(name: &str) -> bool {
    static NAMES: LazyLock<BTreeSet<String>> = LazyLock::new(|| {
        let script = tempfile::NamedTempFile::new().unwrap();
        let text = "(eachp [name entry] root-env (if (get entry :macro) (print name)))";
        std::fs::write(&script, text).unwrap();
        let finished = common::finish(Engine::Interpreter.command().arg(script.path()));
        assert!(finished.status.success(), "{}", finished.stderr);
        let macros = String::from_utf8(finished.stdout).unwrap();
        macros.lines().chain(SPECIAL_FORMS.split(' ')).map(String::from).collect()
    });
    NAMES.contains(name)
}

/// The names of the macros that `source` defines.
pub fn macros_in(source: &str) -> impl Iterator<Item = &str> {
    source
        .split("(defmacro")
        .skip(1)
        .filter_map(|rest| rest.trim_start_matches('-').split_whitespace().next())
}
