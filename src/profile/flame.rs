//! A profile as a flame graph.

use std::collections::BTreeMap;
use std::io;

use inferno::flamegraph::color::{Color, PaletteMap};
use inferno::flamegraph::{self, Options, TextTruncateDirection};

use super::{Profile, Report, Stack, Tier};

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
    /// Outermost first. Work that the runtime does for the last frame gets one of its own.
    pub(super) fn named_frames(&self, stack: &Stack) -> impl Iterator<Item = (String, Tier)> {
        let helper = if stack.tier == Tier::Collector { "(collector)" } else { "(runtime)" };
        let has_helper = stack.frames.last().is_some_and(|last| last.tier != stack.tier);
        let calls =
            stack.frames.iter().map(|it| (self.functions[it.function].to_string(), it.tier));
        calls.chain(has_helper.then(|| (helper.into(), stack.tier)))
    }
}

impl Report {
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
        let profile = self.merged_profile();
        for (stack, time) in profile.timed_stacks() {
            let names = Vec::from_iter(profile.named_frames(stack).map(|it| named(&it.0, it.1)));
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
