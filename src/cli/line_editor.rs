//! Line editing, history and completion for `getline`, and so for the REPL.

use std::cell::RefCell;
use std::io::{self, IsTerminal};
use std::path::PathBuf;

use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::history::FileHistory;
use rustyline::validate::Validator;
use rustyline::{CompletionType, Config, Context, Editor, Helper};

use crate::reader::is_symbol_char;
use crate::stdlib;
use crate::value::{Buffer, MAX_PROTO_DEPTH, Res, Symbol, Table};

const HISTORY_LENGTH: usize = 1000;
const SPECIAL_FORMS: [&str; 13] = [
    "break",
    "def",
    "do",
    "fn",
    "if",
    "quasiquote",
    "quote",
    "set",
    "splice",
    "unquote",
    "upscope",
    "var",
    "while",
];

thread_local! {
    static EDITOR: RefCell<Option<Editor<Names, FileHistory>>> = const { RefCell::new(None) };
}

/// Has `getline` use the editor, if the user is at a terminal.
pub(super) fn install() {
    if io::stdin().is_terminal() && io::stdout().is_terminal() {
        stdlib::io::set_line_reader(read_line);
    }
}

fn history_file() -> Option<PathBuf> {
    std::env::var_os("JANET_HISTFILE").filter(|name| !name.is_empty()).map(PathBuf::from)
}

fn new_editor() -> rustyline::Result<Editor<Names, FileHistory>> {
    let config = Config::builder()
        .max_history_size(HISTORY_LENGTH)?
        .auto_add_history(true)
        .completion_type(CompletionType::List);
    let mut editor = Editor::with_config(config.build())?;
    if let Some(file) = history_file() {
        let _absent_at_first = editor.load_history(&file);
    }
    Ok(editor)
}

fn edit(prompt: &str, env: Option<Table>) -> rustyline::Result<String> {
    EDITOR.with_borrow_mut(|slot| {
        let editor = match slot {
            Some(editor) => editor,
            None => slot.insert(new_editor()?),
        };
        editor.set_helper(Some(Names(env)));
        let line = editor.readline(prompt)?;
        if let Some(file) = history_file() {
            let _not_worth_losing_the_line = editor.append_history(&file);
        }
        Ok(line)
    })
}

fn read_line(prompt: &[u8], buffer: Buffer, env: Option<Table>) -> Res {
    match edit(&String::from_utf8_lossy(prompt), env) {
        Ok(line) => buffer.extend_from_slice((line + "\n").as_bytes())?,
        // The REPL drops the form that it has read so far.
        Err(ReadlineError::Interrupted) => return Ok(keyword!("cancel")),
        Err(ReadlineError::Eof) => {}
        Err(cause) => bail!("could not read a line: {cause}"),
    }
    Ok(buffer.into())
}

/// Completes the names bound in an environment. It is used only while `getline` holds that.
struct Names(Option<Table>);

impl Completer for Names {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        at: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let typed = line[..at].bytes().rev().take_while(|&byte| is_symbol_char(byte)).count();
        let prefix = &line[at - typed..at];
        let Some(env) = self.0.filter(|_| typed > 0) else { return Ok((at, Vec::new())) };
        let chain = std::iter::successors(Some(env), |table| table.proto.get());
        let keys = chain.take(MAX_PROTO_DEPTH).flat_map(Table::entries).map(|(key, _)| key);
        let bound = keys.filter_map(|key| std::str::from_utf8(key.to::<Symbol>()?.as_bytes()).ok());
        let matching = bound.chain(SPECIAL_FORMS).filter(|name| name.starts_with(prefix));
        let mut names: Vec<String> = matching.map(String::from).collect();
        names.sort();
        names.dedup();
        Ok((at - typed, names))
    }
}

impl Hinter for Names {
    type Hint = String;
}

impl Highlighter for Names {}
impl Validator for Names {}
impl Helper for Names {}
