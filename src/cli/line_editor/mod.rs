//! The command's `getline`: line editing, history and completion, and so the REPL's too.
//!
//! It works on bytes, and reads no further than the end of the line. Whatever was typed or pasted
//! after that stays in the terminal for the next reader, which may be another program.

mod history;
mod keys;
mod line;
mod names;
mod screen;
mod terminal;

use std::cell::RefCell;
use std::io::{self, IsTerminal};

use self::history::History;
use self::keys::{Key, Keyboard, Motion};
use self::line::Line;
use self::screen::Screen;
use self::terminal::Terminal;
use crate::stdlib::io::{Stream, append_line, set_line_reader};
use crate::value::{Buffer, Res, Table};

/// Values of `TERM` whose terminals cannot move the cursor, or that edit lines themselves.
const PLAIN_TERMINALS: [&str; 3] = ["cons25", "dumb", "emacs"];

/// What lasts from one line to the next.
#[derive(Default)]
struct Editor {
    history: History,
    keyboard: Keyboard,
    /// The text that was last cut.
    clipboard: Vec<u8>,
}

thread_local! {
    static EDITOR: RefCell<Option<Editor>> = const { RefCell::new(None) };
}

pub(super) fn install() {
    set_line_reader(read_line);
}

fn read_line(input: Stream, prompt: &[u8], buffer: Buffer, env: Option<Table>) -> Res {
    let is_plain = || std::env::var("TERM").is_ok_and(|name| PLAIN_TERMINALS.contains(&&*name));
    if input != Stream::stdin() || !io::stdin().is_terminal() || is_plain() {
        return append_line(input, buffer).map(|()| buffer.into());
    }
    // Raw mode comes first, so that whoever answers a prompt at once finds it in force.
    let terminal = io::stdout().is_terminal().then(Terminal::open).flatten();
    Stream::stdout().flush();
    let Some(terminal) = terminal else {
        terminal::write(prompt);
        return append_line(input, buffer).map(|()| buffer.into());
    };
    let ending = EDITOR.with_borrow_mut(|slot| {
        let editor =
            slot.get_or_insert_with(|| Editor { history: History::load(), ..<_>::default() });
        editor.edit(terminal, prompt, env)
    });
    match ending {
        Ending::Entered(text) => buffer.extend_from_slice(&[&text[..], b"\n"].concat())?,
        Ending::EndOfInput => {}
        // The REPL drops the form that it has read so far.
        Ending::Cancelled => return Ok(keyword!("cancel")),
    }
    Ok(buffer.into())
}

enum Ending {
    Entered(Vec<u8>),
    EndOfInput,
    Cancelled,
}

impl Editor {
    fn edit(&mut self, mut terminal: Terminal, prompt: &[u8], env: Option<Table>) -> Ending {
        let (mut line, mut screen) = (Line::default(), Screen::start(prompt));
        let mut place = self.history.start_browsing();
        let mut unhandled = None;
        let ending = loop {
            match unhandled.take().unwrap_or_else(|| self.keyboard.read(&mut terminal)) {
                Key::Enter => break Ending::Entered(line.text().to_vec()),
                Key::Closed => break Ending::EndOfInput,
                Key::DeleteOrEnd if line.text().is_empty() => break Ending::EndOfInput,
                Key::Cancel => break Ending::Cancelled,
                Key::Interrupt => {
                    // This returns only if the program handles or ignores the signal.
                    terminal.interrupt_this_process();
                    break Ending::Cancelled;
                }
                Key::Suspend => {
                    terminal.suspend_this_process();
                    screen.restart_below(b"");
                }
                Key::Byte(byte) => line.insert(&[byte]),
                Key::Move(motion) => line.move_cursor(motion),
                Key::DeleteOrEnd => _ = line.cut(Motion::Right),
                Key::Delete(motion) => _ = line.cut(motion),
                Key::Cut(motion) => self.clipboard = line.cut(motion),
                Key::Paste => line.insert(&self.clipboard),
                Key::Recall(steps) => {
                    line = Line::from(self.history.step(&mut place, steps, line.text()))
                }
                Key::Search => unhandled = Some(self.search(&mut terminal, &mut screen, &mut line)),
                Key::Complete => match env {
                    Some(env) => names::complete(&mut line, env, &mut screen),
                    None => line.insert(b"  "),
                },
                Key::Describe => {
                    env.into_iter().for_each(|env| names::describe(&mut line, env, &mut screen))
                }
                Key::ClearScreen => screen.clear(),
                Key::Unbound => {}
            }
            screen.show(&line);
        };
        drop(terminal);
        terminal::write(b"\n");
        if let Ending::Entered(text) = &ending {
            self.history.add(text);
        }
        ending
    }

    /// Finds an earlier line by part of its text. Gives the key that ended the search.
    fn search(&mut self, terminal: &mut Terminal, screen: &mut Screen, line: &mut Line) -> Key {
        let (mut wanted, mut skipped) = (Line::default(), 0);
        loop {
            let found = self.history.containing(wanted.text()).nth(skipped);
            let mut shown = Line::from([b"(search: ", wanted.text()].concat());
            shown.insert(&[b") ", found.unwrap_or_default()].concat());
            screen.show(&shown);
            match self.keyboard.read(terminal) {
                Key::Search => {
                    skipped += usize::from(
                        self.history.containing(wanted.text()).nth(skipped + 1).is_some(),
                    );
                    continue;
                }
                Key::Byte(byte) => wanted.insert(&[byte]),
                Key::Delete(Motion::Left) => _ = wanted.cut(Motion::Left),
                // Ctrl-G gives up a search, as it does in a shell.
                Key::Describe => return Key::Unbound,
                other => {
                    found.inspect(|text| *line = Line::from(text.to_vec()));
                    screen.show(line);
                    return other;
                }
            }
            skipped = 0;
        }
    }
}
