//! The spellings of operands: `R(0x01)` as `dasm` has it, and also `R(1)`, `R1` or `1`.

use super::opcode::Role;

pub(super) fn number(text: &str) -> Option<usize> {
    let number = text
        .strip_prefix("0x")
        .map_or_else(|| text.parse(), |digits| u32::from_str_radix(digits, 16));
    number.ok().map(|number| number as usize)
}

/// `dasm` gives a jump as an index into a table that it leaves out, and then as an offset.
pub(super) fn split_operands(text: &str) -> Vec<&str> {
    let words = text.split(|c: char| c.is_whitespace() || c == ',');
    let mut words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
    if let [.., index, _] = words[..]
        && index.starts_with("J(")
    {
        words.remove(words.len() - 2);
    }
    words
}

/// What is inside `R(...)` or `R[...]`, for the letter `R`.
fn inside(word: &str, letter: char) -> Option<&str> {
    let rest = word.strip_prefix([letter, letter.to_ascii_lowercase()])?;
    rest.strip_prefix(['(', '['])?.strip_suffix([')', ']'])
}

/// The name or number of a global, or the label or offset of a jump.
pub(super) fn name(word: &str, role: Role) -> Option<&str> {
    let bare = Some(word).filter(|word| !word.contains(['(', '[', ')', ']']));
    match role {
        Role::Jump => inside(word, 'J').filter(|label| number(label).is_none()).or(bare),
        _ => inside(word, 'G').or(bare),
    }
}

/// A register, a constant's index or an immediate.
pub(super) fn numbered(word: &str, role: Role) -> Option<usize> {
    let letter = match role {
        Role::Register => 'R',
        Role::Constant => 'K',
        _ => return number(word),
    };
    // `CONS`, `MOVI` and `MOVII` wrap their registers twice, and `CONS` leaves a bracket open.
    let mut word = word.strip_prefix("conscell(").unwrap_or(word);
    while let Some(inner) = inside(word, letter) {
        word = inner;
    }
    number(word.strip_prefix([letter, letter.to_ascii_lowercase()]).unwrap_or(word))
}
