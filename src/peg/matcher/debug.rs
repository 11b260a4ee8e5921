//! The `??` form, which prints the state of the match.

use std::io::Write;

use super::{End, Mark, Matcher};
use crate::format::format;
use crate::value::Res;
use crate::vm::{vm, write_escaped};

impl Matcher<'_> {
    #[cold]
    pub(super) fn debug(&mut self, at: usize) -> End {
        self.has_called_out = true;
        let printed = self.describe_state(at).and_then(|text| (self.debug_output)(&text));
        let result = self.find_text_again().and(printed);
        self.or_raise(result).and(Some(at))
    }

    fn describe_state(&self, at: usize) -> Res<Vec<u8>> {
        const PREVIEW: usize = 31;
        let mut out = b"?? at [".to_vec();
        out.extend(self.whole[at..].iter().take(PREVIEW).take_while(|&&byte| byte != 0));
        let _infallible = writeln!(out, "] (index {at})");
        let accumulated = self.accumulated_since(Mark::default());
        if !accumulated.is_empty() {
            out.extend(b"accumulate buffer: @");
            write_escaped(&mut out, &accumulated);
            out.push(b'\n');
        }
        let style = if vm().dynamic(keyword!("err-color")).is_truthy() { "%M\n" } else { "%m\n" };
        if !self.captures.is_empty() {
            let _infallible = writeln!(out, "stack [{}]:", self.captures.len());
        }
        for (index, &value) in self.captures.as_slice().iter().enumerate() {
            format(&mut out, format!("  [{index}]: {style}").as_bytes(), &[value], 0)?;
        }
        let recorded = self.recorded();
        if !recorded.is_empty() {
            let _infallible = writeln!(out, "tag stack [{}]:", recorded.len() / 2);
        }
        for (index, &[tag, value]) in recorded.as_chunks().0.iter().enumerate() {
            format(&mut out, format!("  [{index}] tag={tag}: {style}").as_bytes(), &[value], 0)?;
        }
        Ok(out)
    }
}
