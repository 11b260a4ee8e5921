//! `marshal`, `unmarshal` and `env-lookup`.

use crate::format::with_scratch;
use crate::image::{self, Flags};
use crate::value::{Buffer, Res};
use crate::vm::{Args, Library, Native, Sandbox};

pub(super) static LIBRARIES: &[&Library] = &[&MARSHAL];

static MARSHAL: Library = Library::new(&[
    Native::new(
        "(marshal x &opt reverse-lookup buffer no-cycles)",
        "Appends an image of `x` to `buffer`, or to a new one, and returns it. A value that \
         `reverse-lookup` maps to a symbol is written as that name alone. With `no-cycles`, \
         shared values are written out each time they occur.",
        marshal,
    ),
    Native::new(
        "(unmarshal buffer &opt lookup)",
        "Rebuilds the value whose image is at the start of `buffer`. The table `lookup` gives \
         the values of the names in it.",
        unmarshal,
    ),
    Native::new(
        "(env-lookup env)",
        "Returns a table from each symbol bound in `env` or its prototypes to its value, as \
         `unmarshal` takes. Its `invert` is what `marshal` takes.",
        |args| Ok(image::env_lookup(args.get(0)?).into()),
    ),
]);

fn marshal(args: Args) -> Res {
    let lookup = args.given(1)?;
    let target = args.given::<Buffer>(2)?;
    let flags = if args.value(3).is_truthy() { Flags::NO_CYCLES } else { Flags::empty() };
    with_scratch(|bytes| {
        image::marshal(bytes, args[0], lookup, flags)?;
        let buffer = target.unwrap_or_else(|| Buffer::with_capacity(bytes.len()));
        buffer.extend_from_slice(bytes)?;
        Ok(buffer.into())
    })
}

fn unmarshal(args: Args) -> Res {
    Sandbox::UNMARSHAL.require()?;
    let bytes = args.bytes(0)?;
    Ok(image::unmarshal(&bytes, args.given(1)?, Flags::empty())?.0)
}
