//! What programs call the C functions that they use. A library's own symbols may be missing, or mean
//! little to a Janet programmer.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

/// By address, for the profiler to read from any thread.
static NAMES: Mutex<BTreeMap<usize, String>> = Mutex::new(BTreeMap::new());

pub(crate) fn name_c_function(address: usize, name: String) {
    NAMES.lock().unwrap_or_else(PoisonError::into_inner).insert(address, name);
}

pub(crate) fn c_function_name(address: usize) -> Option<String> {
    NAMES.lock().unwrap_or_else(PoisonError::into_inner).get(&address).cloned()
}
