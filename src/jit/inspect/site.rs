//! Places in the user's program, and their names.

use std::fmt;

use crate::bytecode::{CallTarget, FuncDef, Insn, Observed};
use crate::jit::ir::{Origin, OriginId};
use crate::value::Value;
use crate::vm::CFunction;

/// One decoded instruction of a function that has run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Site {
    pub def: FuncDef,
    pub index: usize,
}

impl Site {
    /// The instruction at `id`, and then each call that it was inlined through.
    pub(super) fn chain(origins: &[Origin], id: OriginId) -> impl Iterator<Item = Self> {
        let ids = std::iter::successors(Some(id), |id| origins[id.index()].caller);
        ids.map(|id| Self::of(origins[id.index()]))
    }

    pub(super) fn of(origin: Origin) -> Self {
        Self { def: origin.def, index: origin.index as usize }
    }

    pub fn insn(&self) -> Option<&Insn> {
        self.def.decoded_if_run()?.insns.get(self.index)
    }

    /// The index of the instruction word.
    pub(super) fn pc(self) -> Option<usize> {
        self.insn().and(self.def.decoded_if_run()).map(|decoded| decoded.source_pc(self.index))
    }

    pub fn line(self) -> Option<u32> {
        self.def.position(self.pc()?)?.line.try_into().ok()
    }

    /// What the call here has been seen to reach.
    pub fn targets(&self) -> impl Iterator<Item = CallTarget> {
        let is_call = self.insn().is_some_and(|insn| insn.op.is_call());
        let decoded = self.def.decoded_if_run().filter(|_| is_call);
        decoded.into_iter().flat_map(move |decoded| decoded.targets(self.index))
    }

    /// Whether the call here has reached more than `targets` lists.
    pub fn has_many_targets(&self) -> bool {
        self.insn().is_some_and(|insn| insn.observed.get().has(Observed::MANY_TARGETS))
    }
}

/// A function's name and whereabouts, safe to print.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Label {
    pub name: String,
    pub source: Option<String>,
    pub line: Option<u32>,
}

/// Names come from the program, and must not drive a terminal or break a line of a report.
pub(crate) fn printable(bytes: &[u8]) -> String {
    let mut text = String::new();
    for c in String::from_utf8_lossy(bytes).chars() {
        // XML forbids the two noncharacters.
        match c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}') {
            true => text.extend(c.escape_default()),
            false => text.push(c),
        }
    }
    text
}

impl Label {
    const LOADING: &str = "loading";

    /// Stands for reading, expanding and compiling the file at `path`.
    pub fn loading(path: &[u8]) -> Self {
        Self { source: Some(printable(path)), ..Self::plain(Self::LOADING) }
    }

    pub fn is_loading(&self) -> bool {
        self.name == Self::LOADING && self.line.is_none()
    }

    pub fn of(def: FuncDef) -> Self {
        let lines = def.parts.source_map.iter().filter_map(|at| u32::try_from(at.line).ok());
        Self {
            name: def.parts.name.map_or("<anonymous>".into(), |name| printable(name.as_bytes())),
            source: def.parts.source.map(|source| printable(source.as_bytes())),
            line: lines.min(),
        }
    }

    pub fn of_native(native: Value) -> Self {
        let name = native.to::<CFunction>().and_then(|native| {
            native.name().map(|known| known.name).or(native.builtin().map(|it| it.name.into()))
        });
        Self::plain(&printable(name.as_deref().unwrap_or("<cfunction>").as_bytes()))
    }

    pub fn plain(name: &str) -> Self {
        Self { name: name.into(), source: None, line: None }
    }

    /// Whether it is the user's own code, and not the core library's.
    pub fn is_users(&self) -> bool {
        self.source.as_ref().is_some_and(|source| !source.starts_with("prelude/"))
    }

    /// `line` of this function, as in `app.janet:12 (main)`.
    pub fn describe_line(&self, line: Option<u32>) -> String {
        match self.source {
            Some(_) => format!("{} ({})", self.place(line), self.name),
            None => self.name.clone(),
        }
    }

    /// `line` of this function's source, as in `app.janet:12`.
    pub fn place(&self, line: Option<u32>) -> String {
        let source = self.source.as_deref().unwrap_or("?");
        line.map_or_else(|| source.into(), |line| format!("{source}:{line}"))
    }
}

impl fmt::Display for Label {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.source {
            Some(_) => write!(out, "{} ({})", self.name, self.place(self.line)),
            None => out.write_str(&self.name),
        }
    }
}
