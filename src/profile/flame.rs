//! A profile as a flame graph.

use std::collections::BTreeMap;
use std::io;

use inferno::flamegraph::color::{Color, PaletteMap};
use inferno::flamegraph::{self, Options, TextTruncateDirection};

use super::{Profile, Tier};

impl Tier {
    /// A suffix that tells frames apart and that `inferno` does not show, and their colour.
    fn style(self) -> (&'static str, [u8; 3]) {
        match self {
            Self::Interpreted => ("_[i]", [245, 170, 90]),
            Self::Compiled => ("_[j]", [130, 205, 130]),
            Self::Native => ("_[k]", [140, 185, 235]),
            Self::Collector => ("_[w]", [195, 195, 195]),
        }
    }
}

impl Profile {
    /// An SVG document, in which `inferno` has escaped every name.
    pub fn flame_graph(&self, title: &str) -> io::Result<Vec<u8>> {
        let mut palette = PaletteMap::default();
        let mut named = |name: &str, tier: Tier| {
            let (suffix, [r, g, b]) = tier.style();
            // In the folded format, `;` separates frames and a line that starts `# ` is a comment.
            let name =
                format!("{}{suffix}", name.replace(';', "\u{FF1B}").replace("# ", "#\u{A0}"));
            palette.insert(&name, Color { r, g, b });
            name
        };
        let mut folded: BTreeMap<String, u128> = BTreeMap::new();
        for (stack, time) in &self.stacks {
            let frames = stack.frames.iter();
            let mut names: Vec<_> =
                frames.map(|it| named(&self.functions[it.function].to_string(), it.tier)).collect();
            if stack.frames.last().is_some_and(|last| last.tier != stack.tier) {
                let is_collector = stack.tier == Tier::Collector;
                names.push(named(
                    if is_collector { "(collector)" } else { "(runtime)" },
                    stack.tier,
                ));
            }
            *folded.entry(names.join(";")).or_default() += time.as_micros().max(1);
        }
        if folded.is_empty() {
            folded.insert(named("(no samples)", Tier::Collector), 1);
        }
        palette.insert("", Color { r: 225, g: 225, b: 225 });

        let lines: Vec<_> = folded.iter().map(|(names, time)| format!("{names} {time}")).collect();
        let mut options = Options::default();
        options.title = title.replace(char::is_control, "?");
        options.subtitle =
            Some("orange: interpreted, green: compiled, blue: native, grey: collector".into());
        options.count_name = "µs".into();
        options.text_truncate_direction = TextTruncateDirection::Right;
        options.font_width = 0.62;
        options.palette_map = Some(&mut palette);
        let mut svg = Vec::new();
        flamegraph::from_lines(&mut options, lines.iter().map(String::as_str), &mut svg)?;
        Ok(svg)
    }
}
