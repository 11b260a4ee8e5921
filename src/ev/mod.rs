use crate::vm::Library;

pub(crate) static LIBRARIES: &[&Library] = &[];
