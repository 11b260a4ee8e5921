//! The model of a Janet value.

use std::collections::{BTreeMap, HashMap};

use fastrand::Rng;
use jamjit::{Bytes, FromJanet, IntoJanet, Keyword, Result, Value, Vm};

#[derive(Clone, Debug, PartialEq)]
pub enum Datum {
    Truth(bool),
    Number(f64),
    Huge(i64),
    Text(Vec<u8>),
    Name(String),
    Pair(Box<[Datum; 2]>),
    List(Vec<Datum>),
    Map(BTreeMap<String, Datum>),
}

impl Datum {
    pub fn random(rng: &mut Rng, depth: u32) -> Self {
        let inner = |rng: &mut Rng| Self::random(rng, depth - 1);
        match rng.u8(..if depth == 0 { 5 } else { 9 }) {
            0 => Self::Truth(rng.bool()),
            1 => Self::Number(f64::from(rng.i32(..)) / 4.0),
            2 => Self::Huge(rng.i64(1 << 60..)),
            3 => Self::Text(vec![rng.u8(..); [0, 5, 300, 20_000][rng.usize(..4)]]),
            4 => Self::Name(format!("k{}", rng.u16(..))),
            5 => Self::Pair(Box::new([inner(rng), inner(rng)])),
            6 => Self::Map((0..rng.u8(..6)).map(|key| (format!("f{key}"), inner(rng))).collect()),
            _ => Self::List((0..rng.u8(..6)).map(|_| inner(rng)).collect()),
        }
    }
}

impl IntoJanet for Datum {
    fn into_janet(self, vm: &Vm) -> Result<Value> {
        match self {
            Self::Truth(truth) => truth.into_janet(vm),
            Self::Number(number) => number.into_janet(vm),
            Self::Huge(number) => number.into_janet(vm),
            Self::Text(bytes) => Bytes(bytes).into_janet(vm),
            Self::Name(name) => Keyword(name).into_janet(vm),
            Self::Pair(pair) => (*pair).into_janet(vm),
            Self::List(items) => items.into_janet(vm),
            Self::Map(entries) => entries.into_janet(vm),
        }
    }
}

impl FromJanet for Datum {
    fn from_janet(value: Value) -> Result<Self> {
        Ok(match &*value.type_name()? {
            "boolean" => Self::Truth(value.to()?),
            "number" => Self::Number(value.to()?),
            "core/s64" => Self::Huge(value.to()?),
            "string" => Self::Text(value.to::<Bytes>()?.0),
            "keyword" => Self::Name(value.to::<Keyword>()?.0),
            "tuple" => Self::Pair(Box::new([value.get(0)?, value.get(1)?])),
            "array" => Self::List(value.to()?),
            _ => Self::Map(value.to::<HashMap<String, Datum>>()?.into_iter().collect()),
        })
    }
}
