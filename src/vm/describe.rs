//! The two short printed forms of a value: `string` and `describe`.

use std::fmt;
use std::io::Write;

use super::{CFunction, write_general};
use crate::bytecode::Function;
use crate::value::{Abstract, Buffer, RawText, Str, Type, Value};

/// Appends `value` as `(string value)` gives it.
#[inline]
pub(crate) fn write_string(out: &mut Vec<u8>, value: Value) {
    if let Some(text) = value.as_text() {
        out.extend_from_slice(text.as_bytes());
    } else if let Some(number) = value.as_number() {
        write_number(out, number);
    } else if let Some(buffer) = value.to::<Buffer>() {
        out.extend_from_slice(&buffer.as_bytes());
    } else {
        write_other(out, value);
    }
}

fn write_other(out: &mut Vec<u8>, value: Value) {
    let mut write_named = |name: &[u8]| {
        out.extend([b"<", value.ty().name().as_bytes(), b" ", name, b">"].into_iter().flatten());
    };
    if let Some(name) = value.to::<Function>().and_then(|function| function.def().parts.name) {
        write_named(name.as_bytes());
    } else if let Some(known) = value.to::<CFunction>().and_then(CFunction::name) {
        write_named(known.name.as_bytes());
    } else if let Some(object) = value.to::<Abstract>() {
        match object.ty().to_string {
            Some(hook) => hook(object, out),
            None => write_address(out, object.ty().name(), value.address()),
        }
    } else if let Some(flag) = value.to::<bool>() {
        out.extend_from_slice(if flag { b"true" } else { b"false" });
    } else if !value.is_nil() {
        write_address(out, value.ty().name(), value.address());
    }
}

/// Appends `value` as `(describe value)` and `%v` give it.
pub(crate) fn write_description(out: &mut Vec<u8>, value: Value) {
    if let Some(text) = value.to::<Str>() {
        write_escaped(out, text.as_bytes());
    } else if let Some(buffer) = value.to::<Buffer>() {
        out.push(b'@');
        write_escaped(out, &buffer.as_bytes());
    } else if let Some(object) = value.to::<Abstract>().filter(|o| o.ty().to_string.is_some()) {
        out.extend([b"<", object.ty().name().as_bytes(), b" "].into_iter().flatten());
        write_string(out, value);
        out.push(b'>');
    } else {
        match value.ty() {
            Type::Nil => out.extend_from_slice(b"nil"),
            Type::Keyword => out.push(b':'),
            _ => {}
        }
        write_string(out, value);
    }
}

/// Appends `<title 0x00ADDRESS00>`.
fn write_address(out: &mut Vec<u8>, title: &str, address: usize) {
    out.push(b'<');
    out.extend(title.bytes().take(32));
    let _infallible = write!(out, " 0x{:012X}>", address & 0xFFFF_FFFF_FFFF);
}

/// Appends `bytes` as a quoted string literal.
pub(crate) fn write_escaped(out: &mut Vec<u8>, bytes: &[u8]) {
    const SPECIAL: &[u8] = b"\"\\\n\r\t\0\x0C\x0B\x07\x08\x1B";
    const LETTERS: &[u8] = b"\"\\nrt0fvabe";
    out.push(b'"');
    let mut rest = bytes;
    loop {
        let (plain, after) = rest.split_at(plain_length(rest));
        out.extend_from_slice(plain);
        let Some((&byte, after)) = after.split_first() else { break };
        match SPECIAL.iter().position(|&special| special == byte) {
            Some(index) => out.extend([b'\\', LETTERS[index]]),
            None => _ = write!(out, "\\x{byte:02X}"),
        }
        rest = after;
    }
    out.push(b'"');
}

/// How many bytes at the start of `bytes` need no escape.
#[inline(always)]
fn plain_length(bytes: &[u8]) -> usize {
    let needs_escape =
        |&byte: &u8| !(b' '..=b'~').contains(&byte) | (byte == b'"') | (byte == b'\\');
    // With no early exit, a block compiles to vector instructions.
    let is_plain =
        |block: &&[u8; 16]| !block.iter().fold(false, |any, byte| any | needs_escape(byte));
    let skipped = 16 * bytes.as_chunks().0.iter().take_while(is_plain).count();
    skipped + bytes[skipped..].iter().take_while(|byte| !needs_escape(byte)).count()
}

/// Appends whole numbers up to 2^53 in full, and others as C's `%.15g` does.
#[inline]
fn write_number(out: &mut Vec<u8>, number: f64) {
    match Value::number(number).as_i53() {
        Some(whole) => out.extend_from_slice(itoa::Buffer::new().format(whole).as_bytes()),
        None => write_fraction(out, number),
    }
}

fn write_fraction(out: &mut Vec<u8>, number: f64) {
    if write_general(out, number, 15).is_some() {
        return;
    }
    let mut text = [0u8; 32];
    let length = crate::sys::text::print_float(&mut text, b".15", b'g', number);
    out.extend_from_slice(&text[..length]);
}

/// As `%v`.
impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut text = Vec::new();
        write_description(&mut text, *self);
        write!(out, "{}", RawText(&text))
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}
