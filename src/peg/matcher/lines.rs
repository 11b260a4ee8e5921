//! Line and column numbers.

/// The line that was last asked about. The next is usually the same or near it.
#[derive(Default)]
pub(super) struct Lines {
    /// How many lines come before it.
    earlier: usize,
    start: usize,
    /// It has no newline before this.
    seen_to: usize,
}

impl Lines {
    /// The line and column of `at`. Both count from one, and a newline ends its line.
    #[inline]
    pub fn locate(&mut self, text: &[u8], at: usize) -> (usize, usize) {
        if at < self.start || at > self.seen_to {
            self.move_to(text, at);
        }
        (self.earlier + 1, at - self.start + 1)
    }

    fn move_to(&mut self, text: &[u8], at: usize) {
        let newlines = |part: &[u8]| memchr::memchr_iter(b'\n', part).count();
        let crossed = if at < self.start {
            let crossed = newlines(&text[at..self.start]);
            // A callback may have rewritten the text since the lines were counted.
            self.earlier = self.earlier.saturating_sub(crossed);
            crossed.max(1)
        } else {
            let crossed = newlines(&text[self.seen_to..at]);
            self.earlier += crossed;
            crossed
        };
        if crossed > 0 {
            self.start = memchr::memrchr(b'\n', &text[..at]).map_or(0, |newline| newline + 1);
        }
        self.seen_to = memchr::memchr(b'\n', &text[at..]).map_or(text.len(), |length| at + length);
    }
}
