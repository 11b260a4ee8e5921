//! The header, the tuning tables, and the completions and manual page, which come from the options' declarations.

use std::io;

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use super::failure::Failure;
use super::options::CommandLine;
use crate::tuning::{Setting, settings};

pub(super) const HEADER: &str = include_str!("../../include/janet.h");

/// A line for each setting: its name, its default and what it does.
pub(super) fn tuning() -> String {
    let line = |it: Setting| format!("{:32} {:>9} {}\n", it.name, it.shown_default(), it.doc);
    settings().into_iter().map(line).collect()
}

pub(super) fn completions(shell: Shell) -> Vec<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut CommandLine::command(), "jamjit", &mut script);
    script
}

pub(super) fn man_page() -> Result<Vec<u8>, Failure> {
    render().map_err(Failure::new)
}

/// One page, with a section for each command.
fn render() -> io::Result<Vec<u8>> {
    let mut top =
        CommandLine::command().version(env!("CARGO_PKG_VERSION")).disable_version_flag(true);
    top.build();
    let (mut page, man) = (Vec::new(), Man::new(top.clone()));
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    verbatim(&mut page, "DESCRIPTION", &top.render_help().to_string());
    for command in top.get_subcommands_mut().filter(|command| command.get_name() != "help") {
        let title = format!("JAMJIT {}", command.get_name().to_uppercase());
        verbatim(&mut page, &title, &command.render_long_help().to_string());
    }
    Ok(page)
}

/// Help text is laid out in columns, which filling would destroy.
fn verbatim(page: &mut Vec<u8>, title: &str, text: &str) {
    let mut section = clap_mangen::roff::Roff::new();
    section.control("SH", [title]).control("nf", []);
    for line in text.lines() {
        section.text([clap_mangen::roff::roman(line)]);
    }
    page.extend(section.control("fi", []).to_roff().bytes());
}

#[cfg(test)]
mod tests {
    use crate::bytecode::Opcode;

    #[test]
    fn the_instruction_set_page_matches_the_opcode_table() {
        let page = include_str!("../../docs/instruction-set.md");
        let rows = page.lines().map(|line| line.split('|').map(str::trim).collect::<Vec<_>>());
        let rows = rows.filter(|cells| cells.len() == 6 && cells[1].parse::<u8>().is_ok());
        let documented: Vec<_> = rows.map(|cells| cells[1..4].join("|")).collect();
        let declared = Opcode::ALL.iter().map(|&opcode| {
            let operands: Vec<_> = opcode.operands().iter().map(|it| format!("{it:?}")).collect();
            format!(
                "{}|`{}`|{}",
                opcode as u8,
                opcode.mnemonic(),
                operands.join(" ").to_lowercase()
            )
        });
        assert_eq!(documented, declared.collect::<Vec<_>>());
    }
}
