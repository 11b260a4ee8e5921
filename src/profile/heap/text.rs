//! A report on the heap as tables, and the difference between two.

use std::cmp::Reverse;

use super::{HeapReport, Row, Section};

const TITLES: [(Section, &str); 6] = [
    (Section::Threads, "thread"),
    (Section::Types, "type"),
    (Section::Bindings, "binding"),
    (Section::Fibers, "fiber"),
    (Section::Containers, "container"),
    (Section::Lines, "line"),
];

fn size(bytes: usize) -> String {
    match bytes {
        0 => "-".into(),
        1..1000 => format!("{bytes} B"),
        1000..999_500 => format!("{:.0} KB", bytes as f64 / 1e3),
        999_500..999_950_000 => format!("{:.1} MB", bytes as f64 / 1e6),
        _ => format!("{:.2} GB", bytes as f64 / 1e9),
    }
}

fn described(name: &str, row: &Row) -> String {
    if row.shape.is_empty() { name.into() } else { format!("{name}: {}", row.shape) }
}

/// Nothing if there are no rows.
fn table(headings: [&str; 3], rows: impl IntoIterator<Item = [String; 3]>) -> String {
    let line = |[first, second, name]: [String; 3]| format!("{first:>9} {second:>10}  {name}\n");
    let body: String = rows.into_iter().map(line).collect();
    if body.is_empty() { body } else { format!("\n{}{body}", line(headings.map(String::from))) }
}

impl HeapReport {
    /// The `top` largest rows of each section.
    pub fn text(&self, top: usize) -> String {
        let Row { bytes, objects, .. } = self.total();
        let mut out = String::new();
        if objects > 0 {
            out += &format!("{} live in {objects} objects\n", size(bytes));
        }
        for thread in &self.missing {
            out += &format!("The heap of {thread} is left out: it is waiting or working in C.\n");
        }
        for (section, title) in TITLES {
            let mut rows = self.section(section);
            let (headings, second): (_, fn(&Row) -> String) = match section {
                Section::Threads | Section::Types => {
                    (["live", "objects"], |it| it.objects.to_string())
                }
                Section::Lines => (["live", "allocated"], |row| size(row.allocated)),
                _ => (["holds", "alone"], |row| row.alone.map(size).unwrap_or_default()),
            };
            let cells =
                |&(name, row): &(&str, &Row)| [size(row.bytes), second(row), described(name, row)];
            let shown = rows.iter().take(top).filter(|(_, row)| row.bytes > 0);
            out += &table([headings[0], headings[1], title], shown.map(cells));
            if section == Section::Lines {
                rows.sort_by_key(|(_, row)| Reverse(row.allocated));
                let swapped = rows.iter().take(top).map(cells).map(|[a, b, name]| [b, a, name]);
                out += &table([headings[1], headings[0], title], swapped);
            }
        }
        out
    }

    /// The `top` rows of each section that have grown most since `earlier`.
    pub fn growth_since(&self, earlier: &Self, top: usize) -> String {
        let (before, now) = (earlier.total(), self.total());
        let change = match now.bytes.cmp(&before.bytes) {
            std::cmp::Ordering::Equal => "stayed".into(),
            std::cmp::Ordering::Less => format!("shrank by {},", size(before.bytes - now.bytes)),
            std::cmp::Ordering::Greater => format!("grew by {},", size(now.bytes - before.bytes)),
        };
        let direction = if now.bytes == before.bytes { "at" } else { "to" };
        let mut out = format!("The live heap {change} {direction} {}\n", size(now.bytes));
        for (section, title) in TITLES {
            let grown = self.section(section).into_iter().filter_map(|(name, row)| {
                let before = earlier.rows.get(&(section, name.into())).map_or(0, |row| row.bytes);
                (row.bytes > before).then(|| (row.bytes - before, name, row))
            });
            let mut grown = Vec::from_iter(grown);
            grown.sort_by_key(|&(growth, ..)| Reverse(growth));
            let rows = grown.into_iter().take(top).map(|(growth, name, row)| {
                [format!("+{}", size(growth)), size(row.bytes), described(name, row)]
            });
            out += &table(["growth", "now", title], rows);
        }
        out
    }
}
