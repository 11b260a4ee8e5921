//! Turns source text into data, a byte at a time and without native recursion.

mod frame;
mod number;
mod parser;
mod strings;
mod token;

pub(crate) use frame::{Bracket, Construct, OpenForm};
pub(crate) use number::scan_number;
pub(crate) use parser::{Parser, ParserStatus};
