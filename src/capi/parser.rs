//! The parser. C allocates a `JanetParser` itself, so ours hangs off that struct's first words.

use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};
use std::ptr;

use super::abi::Ptr;
use super::c_names::ParserState;
use crate::reader::{Parser, ParserStatus};
use crate::value::{Abstract, AbstractType, Mutable, Res, Tuple, Value};

/// `JanetParser`. The position and the counts are kept up to date, but not the buffers.
#[repr(C)]
pub(super) struct Hosted {
    /// Tells this from the payload of a parser that Janet code made.
    mark: u64,
    error: *const c_char,
    parser: *mut Parser,
    _text: usize,
    /// The count and capacity of the values, the states and the bytes of text.
    sizes: [[usize; 2]; 3],
    line: usize,
    column: usize,
    pending: usize,
    _lookback_and_flag: usize,
}

pub(super) const SIZE: usize = size_of::<Hosted>();
/// No pointer, length or position in a `Parser` has these bits.
const MARK: u64 = 0xA55A_7E57_A55A_7E57;

impl Hosted {
    fn describe(&mut self, parser: &Parser) {
        (self.line, self.column) = (parser.position.line as usize, parser.position.column as usize);
        self.pending = parser.finished().size_hint().0;
        let values = self.pending + parser.items().len();
        self.sizes = [values, parser.frames().len(), parser.text().len()].map(|count| [count; 2]);
        self.error = parser.error().map_or(ptr::null(), lend);
    }
}

/// For a `JanetParser` that C has put in an abstract value. Its payload starts as zeros.
pub(super) static HOSTED_PARSER: AbstractType = AbstractType {
    trace: Some(|object| ParserPtr(object.data().cast()).trace()),
    finalize: Some(|object| ParserPtr(object.data().cast()).release()),
    ..AbstractType::of::<()>(c"core/parser")
};

/// A `JanetParser *`.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub(super) struct ParserPtr(*mut Hosted);

impl ParserPtr {
    fn hosted(&mut self) -> Option<&mut Hosted> {
        // SAFETY: both kinds of parser are at least a word long, and only one has the mark.
        unsafe { (self.0.cast::<u64>().read() == MARK).then(|| &mut *self.0) }
    }

    fn with<T>(mut self, work: impl FnOnce(&mut Parser) -> T) -> Res<T> {
        let Some(hosted) = self.hosted() else {
            // SAFETY: a parser that is not hosted is an abstract value's payload.
            let parser =
                unsafe { Ptr::<Abstract>::at(self.0 as usize) }.handle::<Mutable<Parser>>()?;
            return Ok(work(&mut parser.borrow_mut()));
        };
        // SAFETY: the pointer is null, or from `janet_parser_init`.
        let parser =
            unsafe { hosted.parser.as_mut() }.ok_or_else(|| error!("parser has been freed"))?;
        (parser.position.line, parser.position.column) = (hosted.line as i32, hosted.column as i32);
        let result = work(parser);
        hosted.describe(parser);
        Ok(result)
    }

    /// The parser at `data`, unless Janet code made it.
    pub fn if_hosted(data: *mut u8) -> Option<Self> {
        Some(Self(data.cast())).filter(|&place| { place }.hosted().is_some())
    }

    pub fn trace(mut self) {
        // SAFETY: the pointer is null, or from `janet_parser_init`.
        self.hosted().and_then(|hosted| unsafe { hosted.parser.as_ref() }).inspect(|it| it.trace());
    }

    pub fn release(mut self) {
        if let Some(hosted) = self.hosted().filter(|hosted| !hosted.parser.is_null()) {
            // SAFETY: the box came from `janet_parser_init`, and is forgotten here.
            drop(unsafe { Box::from_raw(std::mem::take(&mut hosted.parser)) });
        }
    }
}

thread_local! {
    /// C borrows each message until it asks for the next.
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

fn lend(message: &str) -> *const c_char {
    LAST_ERROR.with_borrow_mut(|last| {
        if last.as_bytes() != message.as_bytes() {
            *last = CString::new(message.replace('\0', "")).unwrap_or_default();
        }
        last.as_ptr()
    })
}

c_api!(
    fn janet_parser_init(place: ParserPtr) {
        let parser = Box::into_raw(Box::<Parser>::default());
        place.0.write(Hosted { mark: MARK, parser, ..std::mem::zeroed() });
        (*place.0).describe(&*parser);
    }

    fn janet_parser_deinit(place: ParserPtr) {
        place.release()
    }
    fn janet_parser_consume(place: ParserPtr, byte: u8) {
        place.with(|parser| parser.consume(&[byte]))??;
    }
    fn janet_parser_eof(place: ParserPtr) {
        place.with(Parser::finish)??
    }
    fn janet_parser_flush(place: ParserPtr) {
        place.with(Parser::flush)?
    }
    fn janet_parser_has_more(place: ParserPtr) -> c_int {
        place.with(|parser| parser.has_more())?.into()
    }
    fn janet_parser_produce(place: ParserPtr) -> Value {
        place.with(Parser::produce)?.map(|form| form.0).into()
    }

    fn janet_parser_produce_wrapped(place: ParserPtr) -> Value {
        place.with(Parser::produce)?.map(|(form, position)| Tuple::at(&[form], position)).into()
    }

    fn janet_parser_status(place: ParserPtr) -> ParserState {
        match place.with(|parser| parser.status())? {
            ParserStatus::Root => 0,
            ParserStatus::Error => 1,
            ParserStatus::Pending => 2,
            ParserStatus::Dead => 3,
        }
    }

    fn janet_parser_error(place: ParserPtr) -> *const c_char {
        place.with(Parser::take_error)?.map_or(ptr::null(), |message| lend(&message))
    }
);
