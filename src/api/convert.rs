//! Conversions between Rust's values and Janet's.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, Hash};

use super::{Result, Value, Vm};
use crate::int64::{self, S64, U64};
use crate::value::{self, Array, Dictionary, Table, Type, Value as Raw};

/// A Rust value that can become a Janet value.
///
/// | Rust | Janet |
/// | --- | --- |
/// | `()`, `None` | nil |
/// | `bool` | boolean |
/// | `f32`, `f64`, integers | number, or `int/s64` or `int/u64` beyond 2<sup>53</sup> |
/// | `&str`, `String`, [`Bytes`] | string |
/// | [`Keyword`] | keyword |
/// | `Vec<T>` | array |
/// | `[T; N]` | tuple |
/// | `HashMap<K, V>`, `BTreeMap<K, V>` | table |
pub trait IntoJanet {
    /// Makes the value in `vm`.
    fn into_janet(self, vm: &Vm) -> Result<Value>;
}

/// A Rust type that can be read from a Janet value.
///
/// It is the reverse of [`IntoJanet`], and copies. Text comes from a string, buffer, symbol or
/// keyword, a `Vec` from an array or tuple, and a map from a table or struct. An integer must fit
/// exactly. `bool` is whether the value is truthy, and `()` discards it.
///
/// ```
/// use jamjit::{FromJanet, Keyword, Result, Value, Vm};
///
/// struct Point(f64, f64);
///
/// impl FromJanet for Point {
///     fn from_janet(value: Value) -> Result<Self> {
///         Ok(Self(value.get(Keyword::from("x"))?, value.get(Keyword::from("y"))?))
///     }
/// }
///
/// let Point(x, y) = Vm::new()?.eval("{:x 3 :y 4}")?;
/// assert_eq!(x.hypot(y), 5.0);
/// # Ok::<(), jamjit::Error>(())
/// ```
pub trait FromJanet: Sized {
    /// Reads `value`.
    fn from_janet(value: Value) -> Result<Self>;
}

/// A keyword, by its name without the colon.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Keyword(pub String);

impl From<&str> for Keyword {
    fn from(name: &str) -> Self {
        Self(name.into())
    }
}

/// A string that need not be UTF-8.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bytes(pub Vec<u8>);

macro_rules! into_janet {
    ($($ty:ty: |$this:pat_param| $raw:expr;)+) => {$(
        impl IntoJanet for $ty {
            fn into_janet(self, vm: &Vm) -> Result<Value> {
                let $this = self;
                vm.machine.make(|| Ok($raw))
            }
        }
    )+};
}

into_janet! {
    (): |()| Raw::NIL;
    bool: |truth| truth.into();
    f32: |number| Raw::foreign_number(number.into());
    f64: |number| Raw::foreign_number(number);
    &str: |text| Raw::string(text);
    String: |text| Raw::string(text);
    Bytes: |Bytes(bytes)| Raw::string(bytes);
    Keyword: |Keyword(name)| Raw::keyword(name);
}

macro_rules! from_janet {
    ($($ty:ty, $expected:literal: $view:expr;)+) => {$(
        impl FromJanet for $ty {
            fn from_janet(value: Value) -> Result<Self> {
                value.expect($expected, $view)
            }
        }
    )+};
}

from_janet! {
    (), "anything": |_| Some(());
    bool, "anything": |raw| Some(raw.is_truthy());
    f32, "number": |raw| raw.as_number().map(|number| number as f32);
    f64, "number": Raw::as_number;
    String, "UTF-8 text": |raw| String::from_utf8(raw.as_bytes()?.to_vec()).ok();
    Bytes, "string, symbol, keyword or buffer": |raw| Some(Bytes(raw.as_bytes()?.to_vec()));
    Keyword, "keyword": |raw| Some(str::from_utf8(raw.to::<value::Keyword>()?.as_bytes()).ok()?.into());
}

fn integer(whole: i128) -> Raw {
    match i64::try_from(whole) {
        Ok(small) if small.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS => Raw::number(small as f64),
        Ok(large) => S64(large).into(),
        Err(_) => U64(whole as u64).into(),
    }
}

fn whole_number(raw: Raw) -> Option<i128> {
    match raw.as_number() {
        Some(number) => (number.fract() == 0.0).then_some(number as i128),
        None => int64::exact_value(raw),
    }
}

macro_rules! integers {
    ($($ty:ty),+) => {$(
        into_janet! { $ty: |whole| integer(whole as i128); }

        impl FromJanet for $ty {
            fn from_janet(value: Value) -> Result<Self> {
                let expected = concat!("integer that fits ", stringify!($ty));
                value.expect(expected, |raw| whole_number(raw)?.try_into().ok())
            }
        }
    )+};
}
integers!(i8, i16, i32, i64, isize, u8, u16, u32, u64, usize);

/// Lets a type that wraps a [`Value`] be passed, owned or borrowed.
macro_rules! handles_into_janet {
    ($([$($generics:tt)*] $ty:ty: |$this:ident| $value:expr;)+) => {$(
        impl<$($generics)*> $crate::api::IntoJanet for &$ty {
            fn into_janet(self, _: &$crate::api::Vm) -> $crate::api::Result<$crate::api::Value> {
                let $this = self;
                Ok($value.clone())
            }
        }

        impl<$($generics)*> $crate::api::IntoJanet for $ty {
            fn into_janet(self, vm: &$crate::api::Vm) -> $crate::api::Result<$crate::api::Value> {
                (&self).into_janet(vm)
            }
        }
    )+};
}
pub(super) use handles_into_janet;

handles_into_janet! { [] Value: |value| value; }

impl FromJanet for Value {
    fn from_janet(value: Value) -> Result<Self> {
        Ok(value)
    }
}

impl<T: IntoJanet> IntoJanet for Option<T> {
    fn into_janet(self, vm: &Vm) -> Result<Value> {
        self.map_or_else(|| ().into_janet(vm), |value| value.into_janet(vm))
    }
}

impl<T: FromJanet> FromJanet for Option<T> {
    fn from_janet(value: Value) -> Result<Self> {
        (!value.raw()?.is(Type::Nil)).then(|| T::from_janet(value)).transpose()
    }
}

pub(super) fn all_into_janet<T: IntoJanet>(
    items: impl IntoIterator<Item = T>,
    vm: &Vm,
) -> Result<Vec<Value>> {
    items.into_iter().map(|item| item.into_janet(vm)).collect()
}

/// Valid while `values` are held.
pub(super) fn raw_values(values: &[Value]) -> Result<Vec<Raw>> {
    values.iter().map(Value::raw).collect()
}

fn container(vm: &Vm, items: &[Value], build: fn(&[Raw]) -> Raw) -> Result<Value> {
    let items = raw_values(items)?;
    vm.machine.make(|| Ok(build(&items)))
}

impl<T: IntoJanet> IntoJanet for Vec<T> {
    fn into_janet(self, vm: &Vm) -> Result<Value> {
        container(vm, &all_into_janet(self, vm)?, |items| Array::from_slice(items).into())
    }
}

impl<T: IntoJanet, const N: usize> IntoJanet for [T; N] {
    fn into_janet(self, vm: &Vm) -> Result<Value> {
        container(vm, &all_into_janet(self, vm)?, Raw::tuple)
    }
}

impl<T: FromJanet> FromJanet for Vec<T> {
    fn from_janet(value: Value) -> Result<Self> {
        // Converting an element may run code that changes the array, so all are held first.
        let machine = value.vm()?.machine;
        let items: Vec<Value> = value.expect("array or tuple", |raw| {
            Some(raw.as_indexed()?.iter().map(|&item| Value::hold(&machine, item)).collect())
        })?;
        let convert = |(index, item): (usize, Value)| {
            T::from_janet(item).map_err(|error| error.within(format_args!("bad element #{index}")))
        };
        items.into_iter().enumerate().map(convert).collect()
    }
}

fn table_of<K: IntoJanet, V: IntoJanet>(
    entries: impl IntoIterator<Item = (K, V)>,
    vm: &Vm,
) -> Result<Value> {
    let mut flat = Vec::new();
    for (key, value) in entries {
        flat.extend([key.into_janet(vm)?, value.into_janet(vm)?]);
    }
    container(vm, &flat, |flat| Table::from_pairs(flat).into())
}

fn entries_of<K: FromJanet, V: FromJanet, Map: FromIterator<(K, V)>>(value: Value) -> Result<Map> {
    let machine = value.vm()?.machine;
    let entries: Vec<[Value; 2]> = value.expect("table or struct", |raw| {
        let hold = |(key, value)| [key, value].map(|raw| Value::hold(&machine, raw));
        Some(raw.to::<Dictionary>()?.entries().map(hold).collect())
    })?;
    let convert = |[key, value]: [Value; 2]| {
        let entry = key.to().and_then(|key| Ok((key, V::from_janet(value)?)));
        entry.map_err(|error| error.within(format_args!("bad entry {key:?}")))
    };
    entries.into_iter().map(convert).collect()
}

impl<K: IntoJanet, V: IntoJanet, S> IntoJanet for HashMap<K, V, S> {
    fn into_janet(self, vm: &Vm) -> Result<Value> {
        table_of(self, vm)
    }
}

impl<K: IntoJanet, V: IntoJanet> IntoJanet for BTreeMap<K, V> {
    fn into_janet(self, vm: &Vm) -> Result<Value> {
        table_of(self, vm)
    }
}

impl<K: FromJanet + Eq + Hash, V: FromJanet, S: BuildHasher + Default> FromJanet
    for HashMap<K, V, S>
{
    fn from_janet(value: Value) -> Result<Self> {
        entries_of(value)
    }
}

impl<K: FromJanet + Ord, V: FromJanet> FromJanet for BTreeMap<K, V> {
    fn from_janet(value: Value) -> Result<Self> {
        entries_of(value)
    }
}
