use crate::vm::Library;

pub(super) static LIBRARIES: &[&Library] = &[];
