//! The parser. C allocates a `JanetParser` itself, so ours hangs off that struct's first words.

use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};
use std::ptr;

use super::abi::Ptr;
use crate::reader::{Parser, ParserStatus};
use crate::value::{Abstract, AbstractType, Mutable, Res, Tuple, Value};

/// `JanetParser`. Of stock's fields, only the position is kept up to date.
#[repr(C)]
pub(super) struct Hosted {
    /// Tells this from the payload of a parser that Janet code made.
    mark: u64,
    _error: usize,
    parser: *mut Parser,
    _buffers: [usize; 7],
    line: usize,
    column: usize,
    _rest: [usize; 2],
}

pub(super) const SIZE: usize = size_of::<Hosted>();
/// No pointer, length or position in a `Parser` has these bits.
const MARK: u64 = 0xA55A_7E57_A55A_7E57;

/// For a `JanetParser` that C has put in an abstract value. Its payload starts as zeros.
pub(super) static HOSTED_PARSER: AbstractType = AbstractType {
    // SAFETY: the payload is a `Hosted`, whose parser is null or its own.
    trace: Some(|object| {
        unsafe { (*object.data().cast::<Hosted>()).parser.as_ref() }.map_or((), Parser::trace)
    }),
    // SAFETY: as for `trace`.
    finalize: Some(|object| unsafe { Place(object.data().cast()).release() }),
    ..AbstractType::of::<()>(c"core/parser")
};

/// A `JanetParser *`.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub(super) struct Place(*mut Hosted);

impl Place {
    fn hosted<'a>(self) -> Option<&'a mut Hosted> {
        // SAFETY: both kinds of parser are at least a word long, and only one has the mark.
        unsafe { (self.0.cast::<u64>().read() == MARK).then(|| &mut *self.0) }
    }

    fn with<T>(self, work: impl FnOnce(&mut Parser) -> T) -> Res<T> {
        let Some(hosted) = self.hosted() else {
            let parser = Ptr::<Abstract>::at(self.0 as usize).handle::<Mutable<Parser>>()?;
            return Ok(work(&mut parser.borrow_mut()));
        };
        // SAFETY: the pointer is null, or from `janet_parser_init`.
        let parser =
            unsafe { hosted.parser.as_mut() }.ok_or_else(|| error!("parser has been freed"))?;
        (parser.position.line, parser.position.column) = (hosted.line as i32, hosted.column as i32);
        let result = work(parser);
        (hosted.line, hosted.column) =
            (parser.position.line as usize, parser.position.column as usize);
        Ok(result)
    }

    /// # Safety
    /// The place must be a `Hosted`, even if only one of zeros.
    unsafe fn release(self) {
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

c_api!(
    fn janet_parser_init(place: Place) {
        let parser = Box::<Parser>::default();
        let (line, column) = (parser.position.line as usize, parser.position.column as usize);
        let parser = Box::into_raw(parser);
        place.0.write(Hosted {
            mark: MARK,
            _error: 0,
            parser,
            _buffers: [0; 7],
            line,
            column,
            _rest: [0; 2],
        })
    }

    fn janet_parser_deinit(place: Place) {
        place.release()
    }
    fn janet_parser_consume(place: Place, byte: u8) {
        place.with(|parser| parser.consume(&[byte]))??;
    }
    fn janet_parser_eof(place: Place) {
        place.with(Parser::finish)??
    }
    fn janet_parser_flush(place: Place) {
        place.with(Parser::flush)?
    }
    fn janet_parser_has_more(place: Place) -> c_int {
        place.with(|parser| parser.has_more())?.into()
    }
    fn janet_parser_produce(place: Place) -> Value {
        place.with(Parser::produce)?.map(|form| form.0).into()
    }

    fn janet_parser_produce_wrapped(place: Place) -> Value {
        place.with(Parser::produce)?.map(|(form, position)| Tuple::at(&[form], position)).into()
    }

    fn janet_parser_status(place: Place) -> c_int {
        match place.with(|parser| parser.status())? {
            ParserStatus::Root => 0,
            ParserStatus::Error => 1,
            ParserStatus::Pending => 2,
            ParserStatus::Dead => 3,
        }
    }

    fn janet_parser_error(place: Place) -> *const c_char {
        place.with(Parser::take_error)?.map_or(ptr::null(), |message| {
            LAST_ERROR.set(CString::new(message.replace('\0', "")).unwrap_or_default());
            LAST_ERROR.with_borrow(|message| message.as_ptr())
        })
    }
);
