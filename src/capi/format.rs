//! Values as text, and C's variadic way to format them.

use std::ffi::{c_int, c_void};

use super::abi::{Ptr, Text};
use crate::arch::VA_LIST_IS_A_POINTER;
use crate::format::{self, PrettyOptions, with_scratch};
use crate::int64::{S64, U64};
use crate::value::{Buffer, Res, Str, TypeSet, Value};

/// A `va_list`, or the address of one.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub(super) struct Variadic(*mut c_void);

// SAFETY: the shim defines these, and C vouches that its template matches its arguments.
unsafe extern "C" {
    safe fn jamjit_next_int(arguments: Variadic) -> c_int;
    safe fn jamjit_next_word(arguments: Variadic) -> u64;
    safe fn jamjit_next_double(arguments: Variadic) -> f64;
}

/// Exports the shim's variadic functions, by jumping to them with the arguments untouched.
macro_rules! forward {
    ($($shim:ident: $name:ident($($arg:ident: $ty:ty),+) $(-> $result:ty)?;)+) => {$(
        prototype!($name($($arg: $ty,)+ ...: ()) $(-> $result)?);

        unsafe extern "C" {
            fn $shim();
        }

        #[unsafe(naked)]
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name() {
            crate::arch::jump_to!($shim);
        }
    )+};
}

forward! {
    jamjit_dynprintf: janet_dynprintf(name: Text, fallback: *mut FILE, format: Text);
    jamjit_formatb: janet_formatb(buffer: Buffer, format: Text) -> Buffer;
    jamjit_formatc: janet_formatc(format: Text) -> Ptr<Str>;
    jamjit_panicf: janet_panicf(format: Text) -> Never;
}

/// Takes the argument of one conversion, and gives it with the letter that shows it in Janet.
fn take(letter: u8, arguments: Variadic) -> (u8, Value) {
    let word = || jamjit_next_word(arguments);
    match letter {
        b'c' | b'd' | b'i' => (letter, jamjit_next_int(arguments).into()),
        b'D' | b'I' => (b'd', S64(word() as i64).into()),
        b'x' | b'X' | b'o' | b'u' => (letter, U64(word()).into()),
        b'a' | b'A' | b'e' | b'E' | b'f' | b'g' | b'G' => {
            (letter, Value::number(jamjit_next_double(arguments)))
        }
        // SAFETY: this conversion takes a C string.
        b's' => (letter, Value::string(unsafe { Text::at(word() as *const _) }.bytes())),
        // SAFETY: this one takes a `JanetString`.
        b'S' => (b's', unsafe { Ptr::<Str>::at(word() as usize) }.value()),
        b'T' => (b'V', Value::string(TypeSet(jamjit_next_int(arguments) as u16).to_string())),
        _ if b"vVtjpPqQmMnN".contains(&letter) => {
            // SAFETY: these conversions take a `Janet`.
            (letter, unsafe { Value::from_bits(word()) })
        }
        _ => (letter, Value::NIL),
    }
}

fn format_variadic(out: &mut Vec<u8>, mut template: &[u8], arguments: Variadic) -> Res<()> {
    while let Some(start) = memchr::memchr(b'%', template) {
        format::append(out, &template[..start])?;
        let after = &template[start + 1..];
        let (modifiers, rest) = after
            .split_at(after.iter().take_while(|byte| b"-+ #.0123456789".contains(byte)).count());
        template = rest.get(1..).unwrap_or_default();
        match (modifiers, take(rest.first().copied().unwrap_or(0), arguments)) {
            ([], (b'%', _)) => out.push(b'%'),
            // Unlike Janet's own `%s`, this may hold zeros.
            ([], (b's', text)) => format::append_value(out, text)?,
            (_, (letter, value)) => {
                format::format(out, &[b"%", modifiers, &[letter]].concat(), &[value], 0)?;
            }
        }
    }
    format::append(out, template)
}

/// Appends to `buffer` what `write` makes.
fn append(buffer: Buffer, write: impl FnOnce(&mut Vec<u8>) -> Res<()>) -> Res<()> {
    with_scratch(|text| write(text).and_then(|()| buffer.extend_from_slice(text)))
}

fn string(write: impl FnOnce(&mut Vec<u8>) -> Res<()>) -> Res<Ptr<Str>> {
    with_scratch(|text| write(text).map(|()| Ptr::of(Str::new(text))))
}

c_api!(
    fn janet_formatbv(buffer: Buffer, format: Text, arguments: Variadic) {
        let mut copy = arguments;
        let list = if VA_LIST_IS_A_POINTER { Variadic((&raw mut copy).cast()) } else { arguments };
        append(buffer, |out| format_variadic(out, format.bytes(), list))?
    }

    fn janet_to_string_b(buffer: Buffer, value: Value) {
        append(buffer, |out| format::append_value(out, value))?
    }
    fn janet_description_b(buffer: Buffer, value: Value) {
        append(buffer, |out| format::describe(out, value))?
    }
    fn janet_description(value: Value) -> Ptr<Str> {
        string(|out| format::describe(out, value))?
    }

    fn janet_to_string(value: Value) -> Ptr<Str> {
        match value.as_text() {
            Some(text) => Ptr::of(text),
            None => string(|out| format::append_value(out, value))?,
        }
    }

    fn janet_pretty(buffer: Option<Buffer>, depth: c_int, flags: c_int, value: Value) -> Buffer {
        let buffer = buffer.unwrap_or_else(|| super::sequences::new_buffer(0));
        let standard = PrettyOptions::default();
        let options = PrettyOptions {
            depth: if depth > 0 { depth as usize } else { standard.depth },
            color: flags & 1 != 0,
            one_line: flags & 2 != 0,
            truncate: flags & 4 == 0,
            ..standard
        };
        append(buffer, |out| format::pretty(out, value, options))?;
        buffer
    }
);
