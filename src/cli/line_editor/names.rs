//! Completing and describing the names that an environment binds.

use super::line::Line;
use super::screen::Screen;
use super::terminal;
use crate::compiler::{Binding, BindingKind};
use crate::format::type_name;
use crate::value::{MAX_PROTO_DEPTH, Str, Symbol, Table};

const SPECIAL_FORMS: &str =
    "break def do fn if quasiquote quote set splice unquote upscope var while";
const COLUMN_GAP: usize = 4;

/// Extends the name at the cursor as far as it is certain. If that adds nothing, lists the choices.
pub(super) fn complete(line: &mut Line, env: Table, screen: &mut Screen) {
    let typed = line.finish_name();
    if typed.is_empty() {
        return;
    }
    let chain = std::iter::successors(Some(env), |table| table.proto.get());
    let keys = chain.take(MAX_PROTO_DEPTH).flat_map(Table::entries).map(|(key, _)| key);
    let symbols: Vec<Symbol> = keys.filter_map(|key| key.to()).collect();
    let bound = symbols.iter().map(Symbol::as_bytes);
    let known = bound.chain(SPECIAL_FORMS.split(' ').map(str::as_bytes));
    let mut names: Vec<&[u8]> = known.filter(|name| name.starts_with(typed)).collect();
    names.sort();
    names.dedup();
    let (Some(first), Some(last)) = (names.first(), names.last()) else { return };
    let shared = first.iter().zip(*last).take_while(|(left, right)| left == right).count();
    match &first[typed.len()..shared] {
        [] if names.len() > 1 => screen.restart_below(&in_columns(&names)),
        rest => line.insert(rest),
    }
}

fn in_columns(names: &[&[u8]]) -> Vec<u8> {
    let width = names.iter().map(|name| name.len()).max().unwrap_or(0) + COLUMN_GAP;
    let mut text = Vec::new();
    for row in names.chunks((terminal::columns() / width).max(1)) {
        for name in row {
            text.extend(name.iter().chain(std::iter::repeat(&b' ')).take(width));
        }
        text.truncate(text.trim_ascii_end().len());
        text.push(b'\n');
    }
    text
}

/// Shows the kind and the docstring of the name at the cursor.
pub(super) fn describe(line: &mut Line, env: Table, screen: &mut Screen) {
    let entry = env.get(Symbol::new(line.finish_name()).into());
    let Some(binding) = Binding::from_entry(entry) else { return };
    let doc = entry.to::<Table>().and_then(|entry| entry.get(keyword!("doc")).to::<Str>());
    let Some(doc) = doc else { return };
    let kind =
        if binding.kind == BindingKind::Macro { "macro" } else { type_name(binding.value()) };
    screen.restart_below(&[b"\n", kind.as_bytes(), b"\n\n", doc.as_bytes(), b"\n\n"].concat());
}
