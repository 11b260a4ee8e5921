//! The pretty printer: which parts of a value are shown, and in what order.

use std::io::Write;

use super::jdn::delimiters;
use super::layout::{Color, Layout};
use super::{DEFAULT_DEPTH, append, describe};
use crate::value::{Bytes, Dictionary, Res, Struct, Table, Type, Value};
use crate::vm::native_stack_is_low;

/// A longer array or tuple is shown by its two ends.
const MAX_ELEMENTS: usize = 160;
const ELEMENTS_AT_EACH_END: usize = 3;
const MAX_ENTRIES: usize = 30;
/// A larger dictionary is shown in iteration order.
const MAX_SORTED_ENTRIES: usize = 2000;

/// The default is that of `%p`.
#[derive(Clone, Copy)]
pub(crate) struct PrettyOptions {
    /// Containers at this level are shown without their contents.
    pub depth: usize,
    pub columns: usize,
    pub color: bool,
    pub one_line: bool,
    /// Whether large containers are abridged.
    pub truncate: bool,
}

impl PrettyOptions {
    pub const COLUMNS: usize = 80;
}

impl Default for PrettyOptions {
    fn default() -> Self {
        let (depth, columns) = (DEFAULT_DEPTH, Self::COLUMNS);
        Self { depth, columns, color: false, one_line: false, truncate: true }
    }
}

/// Appends `value` for people to read. It fails only if the text is too long for a buffer.
pub(crate) fn pretty(out: &mut Vec<u8>, value: Value, options: PrettyOptions) -> Res<()> {
    let mut printer = Printer { layout: Layout::new(out, options), options, ancestors: Vec::new() };
    printer.value(value)?;
    printer.layout.join_closed_group();
    Ok(())
}

struct Printer<'a> {
    layout: Layout<'a>,
    options: PrettyOptions,
    /// The containers that are open, outermost first.
    ancestors: Vec<Value>,
}

/// What takes one line of a container that is not joined.
enum Item {
    Element(Value),
    Entry(Value, Value),
    Ellipsis,
}

impl Printer<'_> {
    fn value(&mut self, value: Value) -> Res<()> {
        let color = match value.ty() {
            Type::Array | Type::Tuple | Type::Table | Type::Struct => return self.container(value),
            Type::Number => Color::Green,
            Type::Keyword => Color::Yellow,
            Type::Symbol => Color::Blue,
            Type::String | Type::Buffer => Color::Magenta,
            _ => Color::Cyan,
        };
        self.layout.colored(color, |out| describe(out, value))
    }

    fn container(&mut self, container: Value) -> Res<()> {
        if let Some(level) = self.level_of(container) {
            return self.layout.colored(Color::Cyan, |out| {
                let _infallible = write!(out, "<cycle {level}>");
                Ok(())
            });
        }
        let (open, close) = delimiters(container);
        let (sigil, bracket) = open.split_at(open.len() - 1);
        self.layout.text(sigil)?;
        if let Some(name) = class_name(container) {
            self.layout.colored(Color::Blue, |out| append(out, &name))?;
        }
        self.layout.text(bracket)?;
        self.ancestors.push(container);
        if self.ancestors.len() >= self.options.depth || native_stack_is_low() {
            self.items([Item::Ellipsis].into_iter())?;
        } else if let Some(dictionary) = container.to::<Dictionary>() {
            self.entries(dictionary)?;
        } else {
            self.elements(container)?;
        }
        self.ancestors.pop();
        self.layout.text(close)
    }

    /// How deep the open container that equals `container` is, if there is one.
    fn level_of(&self, container: Value) -> Option<usize> {
        let by_content = container.is(Type::Tuple) || container.is(Type::Struct);
        self.ancestors.iter().position(|&open| {
            let may_equal = by_content && open.is(container.ty());
            open == container
                || (may_equal
                    && open.hash_code() == container.hash_code()
                    && open.equals(container))
        })
    }

    /// An element's `tostring` hook may change the array, so each is looked up afresh.
    fn elements(&mut self, container: Value) -> Res<()> {
        let elements = || container.as_indexed().unwrap_or_default();
        let length = elements().len();
        let abridged = self.options.truncate && length > MAX_ELEMENTS;
        let (head, tail) = match abridged {
            true => (ELEMENTS_AT_EACH_END, length - ELEMENTS_AT_EACH_END),
            false => (length, length),
        };
        let [head, tail] = [0..head, tail..length]
            .map(|part| part.map_while(|index| elements().get(index).copied().map(Item::Element)));
        self.items(head.chain(abridged.then_some(Item::Ellipsis)).chain(tail))
    }

    fn entries(&mut self, dictionary: Dictionary) -> Res<()> {
        let abridged = self.options.truncate && dictionary.len() > MAX_ENTRIES;
        let shown = if abridged { MAX_ENTRIES } else { dictionary.len() };
        let ellipsis = abridged.then_some(Item::Ellipsis);
        let item = |(key, value): (Value, Value)| Item::Entry(key, value);
        if dictionary.len() > MAX_SORTED_ENTRIES {
            return self.items(dictionary.entries().take(shown).map(item).chain(ellipsis));
        }
        // Keys that hold NaN have no total order, which the library's sorts may panic on.
        let mut sorted: Vec<(Value, Value)> = Vec::with_capacity(dictionary.len());
        for entry in dictionary.entries() {
            sorted.insert(sorted.partition_point(|(key, _)| entry.0.compare(*key).is_ge()), entry);
        }
        self.items(sorted.into_iter().take(shown).map(item).chain(ellipsis))
    }

    fn items(&mut self, items: impl Iterator<Item = Item>) -> Res<()> {
        let indent = self.layout.open_group();
        for (index, item) in items.enumerate() {
            if index > 0 {
                self.layout.separate(indent)?;
            }
            match item {
                Item::Element(element) => self.value(element)?,
                Item::Entry(key, value) => {
                    self.value(key)?;
                    self.layout.text(b" ")?;
                    self.value(value)?;
                }
                Item::Ellipsis => self.layout.text(b"...")?,
            }
        }
        Ok(())
    }
}

/// The `:_name` that a table or struct inherits.
fn class_name(container: Value) -> Option<Bytes> {
    let name = match container.to::<Table>() {
        Some(table) => table.proto.get()?.get(keyword!("_name")),
        None => container.to::<Struct>()?.proto()?.get(keyword!("_name")),
    };
    name.as_bytes()
}
