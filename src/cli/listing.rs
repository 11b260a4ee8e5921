//! Listings of slvm bytecode, which the commands know by their extension.

use std::path::Path;

use super::failure::{Failure, message_of};
use super::program::{has_extension, read};
use crate::bytecode::Function;
use crate::value::Value;
use crate::{slvm, vm};

pub(super) fn is_listing(file: &Path) -> bool {
    has_extension(file, "slvm")
}

/// A function that runs `file`, if that is a listing.
pub(super) fn translate_if_listing(file: &Path) -> Result<Option<Function>, Failure> {
    if !is_listing(file) {
        return Ok(None);
    }
    let text = read(file)?;
    let main =
        vm::guarded(|| slvm::translate(&text, file.as_os_str().as_encoded_bytes(), Value::NIL));
    main.map(Some).map_err(|raise| Failure::new(message_of(raise)))
}
