use crate::vm::Library;

pub(super) static LIBRARIES: &[&Library] = &[];

/// Lets this VM load PEGs from images.
pub(crate) fn register_types() {}
