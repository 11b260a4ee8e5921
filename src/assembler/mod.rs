//! Functions to and from their description as data, and a listing for people to read.

mod assemble;
mod disassemble;
mod instruction;
mod legacy;
mod listing;

pub(crate) use assemble::assemble;
pub(crate) use disassemble::{disassemble, disassemble_field, instruction as decode_instruction};
pub(crate) use listing::listing;

use crate::value::Res;
use crate::vm::{MAX_NESTING, native_stack_is_low};

/// Fails if definitions cannot be nested `depth` deep.
fn check_depth(depth: usize) -> Res<()> {
    if depth > MAX_NESTING as usize || native_stack_is_low() {
        bail!("function definitions are nested too deeply");
    }
    Ok(())
}
