//! `parser/*`.

use crate::bytecode::SourcePosition;
use crate::reader::{Construct, OpenForm, Parser, ParserStatus};
use crate::value::{
    AbstractType, Array, Handle, Keyword, Mutable, Res, Table, Tuple, Userdata, Value,
};
use crate::vm::{Args, Library, Native};

pub(super) static LIBRARIES: &[&Library] = &[&PARSER];

static PARSER_TYPE: AbstractType = AbstractType {
    trace: Some(|object| object.expect::<Mutable<Parser>>().borrow().trace()),
    get: Some(|_, key| Ok(method_index(key).map(|index| PARSER.function(index).into()))),
    next: Some(|_, key| Ok(next_method(key))),
    ..AbstractType::of::<Mutable<Parser>>(c"core/parser")
};

impl Userdata for Mutable<Parser> {
    fn abstract_type() -> &'static AbstractType {
        &PARSER_TYPE
    }
}

/// The library's first functions are also the methods, without their prefix.
fn method_names() -> impl Iterator<Item = &'static str> {
    let names = PARSER.natives.iter().map(|native| &native.name["parser/".len()..]);
    names.take_while(|&name| name != "new")
}

fn method_index(key: Value) -> Option<usize> {
    let wanted = key.text_of::<Keyword>()?;
    method_names().position(|name| name.as_bytes() == wanted)
}

fn next_method(key: Value) -> Value {
    let index = if key.is_nil() { Some(0) } else { method_index(key).map(|index| index + 1) };
    index.and_then(|index| method_names().nth(index)).map(Value::keyword).into()
}

static PARSER: Library = Library::new(&[
    Native::new("(parser/byte parser byte)", "Feed `parser` one byte. Returns `parser`.", |args| {
        parser(args)?.borrow_mut().consume(&[args.get::<i32>(1)? as u8])?;
        Ok(args[0])
    }),
    Native::new(
        "(parser/clone parser)",
        "A new parser in the same state as `parser`, which then goes its own way.",
        |args| Ok(Handle::new(Mutable::new(parser(args)?.borrow().clone())).into()),
    ),
    Native::new(
        "(parser/consume parser bytes &opt start)",
        "Feed `parser` the `bytes` from index `start` on. A syntax error stops it without \
         raising. Returns how many bytes it took.",
        consume,
    ),
    Native::new(
        "(parser/eof parser)",
        "Tell `parser` that no more input will come. Returns `parser`.",
        |args| parser(args)?.borrow_mut().finish().map(|()| args[0]),
    ),
    Native::new(
        "(parser/error parser)",
        "The message of the syntax error that stopped `parser`, or nil. Taking it flushes the \
         parser, so produce its finished values first.",
        |args| Ok(parser(args)?.borrow_mut().take_error().map(|text| Value::string(&*text)).into()),
    ),
    Native::new(
        "(parser/flush parser)",
        "Drop all of `parser`'s values, finished or not, but keep its position. Returns `parser`.",
        |args| {
            parser(args)?.borrow_mut().flush();
            Ok(args[0])
        },
    ),
    Native::new(
        "(parser/has-more parser)",
        "Whether a finished value is waiting for `parser/produce`.",
        |args| Ok(parser(args)?.borrow().has_more().into()),
    ),
    Native::new(
        "(parser/insert parser value)",
        "Add `value` as though `parser` had just read it. Inside a string literal this adds \
         the value's text. Returns `parser`.",
        |args| parser(args)?.borrow_mut().insert(args[1]).map(|()| args[0]),
    ),
    Native::new(
        "(parser/produce parser &opt wrap)",
        "Take the oldest finished value, or nil if there is none. With `wrap`, it comes inside \
         a tuple whose source map says where it began.",
        |args| {
            let wanted = if args.value(1).is_truthy() { wrapped } else { |(value, _)| value };
            Ok(parser(args)?.borrow_mut().produce().map(wanted).into())
        },
    ),
    Native::new(
        "(parser/state parser &opt key)",
        "What `parser` is in the middle of, as a table, or just its entry for `key`. \
         `:delimiters` is a string of those still open, and `:frames` has a table for each \
         unfinished construct, outermost first.",
        state,
    ),
    Native::new(
        "(parser/status parser)",
        "`:root` between values, `:pending` inside one, `:error` after a syntax error, or \
         `:dead` after the end of the input.",
        |args| {
            Ok(match parser(args)?.borrow().status() {
                ParserStatus::Root => keyword!("root"),
                ParserStatus::Pending => keyword!("pending"),
                ParserStatus::Error => keyword!("error"),
                ParserStatus::Dead => keyword!("dead"),
            })
        },
    ),
    Native::new(
        "(parser/where parser &opt line column)",
        "The line and column that `parser` has reached, after setting those that are given.",
        position,
    ),
    Native::new(
        "(parser/new)",
        "A parser, which takes source text in pieces and gives back the values in it.",
        |_| Ok(Handle::new(Mutable::new(Parser::default())).into()),
    ),
]);

fn parser(args: Args) -> Res<Handle<Mutable<Parser>>> {
    args.get(0)
}

fn wrapped((value, start): (Value, SourcePosition)) -> Value {
    Tuple::at(&[value], start).into()
}

fn consume(args: Args) -> Res {
    let (parser, bytes) = (parser(args)?, args.bytes(1)?);
    let start: i32 = if args.len() > 2 { args.get(2)? } else { 0 };
    let rest = usize::try_from(start).ok().and_then(|start| bytes.get(start..));
    let rest =
        rest.ok_or_else(|| error!("invalid offset {start} out of range [0,{}]", bytes.len()))?;
    parser.borrow_mut().consume(rest).map(Value::from)
}

fn position(args: Args) -> Res {
    let parser = parser(args)?;
    let position = &mut parser.borrow_mut().position;
    let fields = [(&mut position.line, "line", 1), (&mut position.column, "column", 0)];
    for (slot, (field, name, lowest)) in (1..args.len()).zip(fields) {
        let given: i32 = args.get(slot)?;
        if given < lowest {
            bail!("invalid {name} number {given}");
        }
        *field = given;
    }
    Ok(Value::tuple(&[position.line.into(), position.column.into()]))
}

fn state(args: Args) -> Res {
    let parser = parser(args)?;
    let parser = parser.borrow();
    let delimiters =
        || Value::string(parser.frames().iter().map(OpenForm::opening).collect::<String>());
    if args.len() == 1 {
        let table = Table::with_capacity(0);
        table.put(keyword!("frames"), describe_frames(&parser));
        table.put(keyword!("delimiters"), delimiters());
        return Ok(table.into());
    }
    match args.get::<Keyword>(1)?.as_bytes() {
        b"frames" => Ok(describe_frames(&parser)),
        b"delimiters" => Ok(delimiters()),
        _ => bail!("unexpected keyword {}", args[1]),
    }
}

fn describe_frames(parser: &Parser) -> Value {
    let describe =
        |kind: &str, start: SourcePosition, items: Option<Array>, text: Option<&[u8]>| {
            let table = Table::with_capacity(0);
            table.put(keyword!("args"), items.into());
            table.put(keyword!("type"), Value::keyword(kind));
            table.put(keyword!("buffer"), text.map(Value::string).into());
            table.put(keyword!("line"), start.line.into());
            table.put(keyword!("column"), start.column.into());
            Value::from(table)
        };
    let mut items = parser.items();
    let mut described = Vec::with_capacity(parser.frames().len() + 1);
    for frame in parser.frames().iter().rev() {
        let (own_items, text) = match frame.construct {
            Construct::Collection { first_item, .. } => {
                (items.split_off(first_item..).map(Array::from_slice), None)
            }
            Construct::Prefix(_) | Construct::At => (None, None),
            _ => (None, Some(parser.text())),
        };
        described.push(describe(frame.kind(), frame.start, own_items, text));
    }
    let finished = parser.finished().map(wrapped).collect();
    described.push(describe("root", Parser::default().position, Some(finished), None));
    described.into_iter().rev().collect::<Array>().into()
}
