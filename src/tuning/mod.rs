//! Every switch and tuning constant: [`jit`] has those of the code that runs, and [`heap`] those of the
//! collector and the containers. `JAMJIT_TUNE` changes them for the whole process, so that each
//! optimisation can be measured alone, or ruled out as the cause of a fault.
//!
//! No setting changes what a program computes.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

const KB: usize = 1 << 10;
const MB: usize = 1 << 20;
/// Times are held in nanoseconds.
const US: usize = 1000;
const MS: usize = 1000 * US;

/// A number may be set to at most this many times its default, so that no sum or recursion overflows.
const MAX_FACTOR: usize = 16;

/// One line of a table.
pub(crate) struct Setting {
    pub name: &'static str,
    pub doc: &'static str,
    is_switch: bool,
    default: usize,
    value: &'static AtomicUsize,
}

/// The type that a setting is read as.
trait Reading {
    const IS_SWITCH: bool = false;
    fn from_word(word: usize) -> Self;
}

impl Reading for bool {
    const IS_SWITCH: bool = true;
    fn from_word(word: usize) -> Self {
        word != 0
    }
}

impl Reading for usize {
    fn from_word(word: usize) -> Self {
        word
    }
}

impl Reading for u32 {
    fn from_word(word: usize) -> Self {
        word as u32
    }
}

impl Reading for Duration {
    fn from_word(word: usize) -> Self {
        Self::from_nanos(word as u64)
    }
}

/// Declares a function for each line, which gives its current value, and `settings`, which lists them.
macro_rules! table {
    ($($(#[doc = $doc:literal])+ $name:ident: $ty:ty = $default:expr;)+) => {
        #[allow(non_camel_case_types, reason = "the variants are the settings' names")]
        enum Line { $($name),+ }

        static VALUES: [super::AtomicUsize; [$(Line::$name),+].len()] =
            [$(super::AtomicUsize::new($default as usize)),+];

        $($(#[doc = $doc])+
        #[inline(always)]
        pub(crate) fn $name() -> $ty {
            super::Reading::from_word(VALUES[Line::$name as usize].load(super::Relaxed))
        })+

        #[cold]
        pub(super) fn settings() -> Vec<super::Setting> {
            vec![$(super::Setting {
                name: stringify!($name),
                doc: concat!($($doc),+),
                is_switch: <$ty as super::Reading>::IS_SWITCH,
                default: $default as usize,
                value: &VALUES[Line::$name as usize],
            }),+]
        }
    };
}

pub(crate) mod clock;
pub(crate) mod heap;
pub(crate) mod jit;

pub(crate) fn settings() -> Vec<Setting> {
    [jit::settings(), heap::settings()].into_iter().flatten().collect()
}

impl Setting {
    pub fn shown_default(&self) -> String {
        match (self.is_switch, self.default) {
            (true, 0) => "off".into(),
            (true, _) => "on".into(),
            (false, number) => number.to_string(),
        }
    }

    fn parse(&self, text: &str) -> Result<usize, String> {
        let (name, most) = (self.name, self.default * MAX_FACTOR);
        match (self.is_switch, text, text.parse()) {
            (true, "on" | "off", _) => Ok(usize::from(text == "on")),
            (true, ..) => Err(format!("{name} is on or off, not {text:?}")),
            (false, _, Ok(number)) if (1..=most).contains(&number) => Ok(number),
            (false, ..) => Err(format!("{name} is a whole number from 1 to {most}, not {text:?}")),
        }
    }
}

/// The changes that a list such as `inlining=off,max_nodes=500` asks for.
fn parse(list: &str) -> Result<Vec<(&'static AtomicUsize, usize)>, String> {
    let all = settings();
    let parse_one = |item: &str| {
        let (name, text) =
            item.split_once('=').ok_or_else(|| format!("expected NAME=VALUE, got {item:?}"))?;
        let setting = all.iter().find(|setting| setting.name == name.trim());
        let setting =
            setting.ok_or_else(|| format!("unknown name {name:?}; `jamjit tuning` lists them"))?;
        Ok((setting.value, setting.parse(text.trim())?))
    };
    list.split(',').map(str::trim).filter(|item| !item.is_empty()).map(parse_one).collect()
}

/// Applies `JAMJIT_TUNE`, the first time that it is called. A list with a mistake changes nothing.
pub(crate) fn load() -> Result<(), String> {
    static OUTCOME: OnceLock<Result<(), String>> = OnceLock::new();
    let apply = || {
        let Some(list) = std::env::var_os("JAMJIT_TUNE") else { return Ok(()) };
        let changes = parse(&list.to_string_lossy()).map_err(|it| format!("JAMJIT_TUNE: {it}"))?;
        changes.into_iter().for_each(|(value, word)| value.store(word, Relaxed));
        Ok(())
    };
    OUTCOME.get_or_init(apply).clone()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_is_parsed_or_its_mistake_is_named() {
        let words = |list| parse(list).map(|all| all.iter().map(|it| it.1).collect::<Vec<_>>());
        assert_eq!(words(" inlining = off, ,max_nodes=500,"), Ok(vec![0, 500]));
        for (list, cause) in [
            ("inlining", "expected NAME=VALUE"),
            ("inline=off", "unknown name \"inline\""),
            ("inlining=0", "inlining is on or off"),
            ("max_nodes=0", "from 1 to 480000"),
            ("max_nodes=-1", "from 1 to 480000"),
            ("max_nodes=480001", "from 1 to 480000"),
        ] {
            assert!(words(list).unwrap_err().contains(cause), "{list}");
        }
    }

    #[test]
    fn the_two_tables_share_no_name() {
        let mut names: Vec<_> = settings().iter().map(|setting| setting.name).collect();
        names.sort_unstable();
        assert!(names.windows(2).all(|pair| pair[0] != pair[1]));
    }
}
