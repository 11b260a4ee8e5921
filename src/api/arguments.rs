//! Lists of arguments, as Rust tuples.

use super::convert::all_into_janet;
use super::{Error, FromJanet, IntoJanet, Result, Value, Vm};

/// Any number of arguments of one type.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Variadic<T>(pub Vec<T>);

/// The arguments of a call into Janet: a tuple of up to eight [`IntoJanet`] values, such as `()`,
/// `(1,)` or `("a", 2.5)`, or a [`Variadic`].
pub trait IntoArgs: sealed::IntoArgs {}

/// The parameters of a callback: a tuple of up to eight [`FromJanet`] types, or a [`Variadic`].
///
/// A missing argument is nil, so `Option` makes a parameter optional. An extra one is an error.
pub trait FromArgs: sealed::FromArgs {}

impl<T: sealed::IntoArgs> IntoArgs for T {}
impl<T: sealed::FromArgs> FromArgs for T {}

mod sealed {
    use super::{Result, Value, Vm};

    pub trait IntoArgs {
        fn into_args(self, vm: &Vm) -> Result<Vec<Value>>;
    }

    pub trait FromArgs: Sized {
        /// Reads `args[first..]`.
        fn from_args(args: &[Value], first: usize, vm: &Vm) -> Result<Self>;
    }
}

pub(super) fn argument<T: FromJanet>(args: &[Value], slot: usize, vm: &Vm) -> Result<T> {
    let value = args.get(slot).into_janet(vm)?;
    T::from_janet(value).map_err(|error| error.within(format_args!("bad slot #{slot}")))
}

impl<T: IntoJanet> sealed::IntoArgs for Variadic<T> {
    fn into_args(self, vm: &Vm) -> Result<Vec<Value>> {
        all_into_janet(self.0, vm)
    }
}

impl<T: FromJanet> sealed::FromArgs for Variadic<T> {
    fn from_args(args: &[Value], first: usize, vm: &Vm) -> Result<Self> {
        (first..args.len()).map(|slot| argument(args, slot, vm)).collect::<Result<_>>().map(Self)
    }
}

fn check_count(given: usize, most: usize) -> Result<()> {
    if given > most {
        return Err(Error::runtime(format!(
            "arity mismatch, expected at most {most}, got {given}"
        )));
    }
    Ok(())
}

macro_rules! tuples {
    ($($count:literal: $($ty:ident $index:tt)*;)+) => {$(
        impl<$($ty: IntoJanet),*> sealed::IntoArgs for ($($ty,)*) {
            fn into_args(self, _vm: &Vm) -> Result<Vec<Value>> {
                Ok(vec![$(self.$index.into_janet(_vm)?),*])
            }
        }

        impl<$($ty: FromJanet),*> sealed::FromArgs for ($($ty,)*) {
            fn from_args(args: &[Value], first: usize, _vm: &Vm) -> Result<Self> {
                check_count(args.len(), first + $count)?;
                Ok(($(argument::<$ty>(args, first + $index, _vm)?,)*))
            }
        }
    )+};
}

tuples! {
    0: ;
    1: A 0;
    2: A 0 B 1;
    3: A 0 B 1 C 2;
    4: A 0 B 1 C 2 D 3;
    5: A 0 B 1 C 2 D 3 E 4;
    6: A 0 B 1 C 2 D 3 E 4 F 5;
    7: A 0 B 1 C 2 D 3 E 4 F 5 G 6;
    8: A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7;
}
