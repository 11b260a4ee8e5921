//! Messages that quote a program's text, which need not be UTF-8.

use std::fmt::{self, Display, Write};

const REPLACEMENT: &[u8] = "\u{FFFD}".as_bytes();

/// A formatter passes on only `str`. So each byte that is not UTF-8 is written as its own copy of the
/// replacement character, from whose address [`message_bytes`] gets the byte back.
static STAND_INS: [[u8; REPLACEMENT.len()]; 256] = [*REPLACEMENT.first_chunk().unwrap(); 256];

/// Shows bytes: exactly in [`message_bytes`], and elsewhere with replacement characters.
pub(crate) struct RawText<T>(pub T);

impl<T: AsRef<[u8]>> Display for RawText<T> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.as_ref().utf8_chunks().try_for_each(|chunk| {
            out.write_str(chunk.valid())?;
            chunk.invalid().iter().try_for_each(|&byte| {
                out.write_str(
                    str::from_utf8(&STAND_INS[usize::from(byte)]).map_err(|_| fmt::Error)?,
                )
            })
        })
    }
}

struct Message(Vec<u8>);

impl Write for Message {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let offset = text.as_ptr().addr().wrapping_sub(STAND_INS.as_ptr().addr());
        match u8::try_from(offset / REPLACEMENT.len()) {
            Ok(byte) if text.as_bytes() == REPLACEMENT => self.0.push(byte),
            _ => self.0.extend_from_slice(text.as_bytes()),
        }
        Ok(())
    }
}

/// As `to_string`, but with every byte of each [`RawText`] as it was.
pub(crate) fn message_bytes(message: impl Display) -> Vec<u8> {
    let mut out = Message(Vec::new());
    let _infallible = write!(out, "{message}");
    out.0
}
