//! The C library's strings, numbers and locale.

use std::ffi::{CStr, CString, c_char};
use std::sync::Mutex;

use crate::sys::family::c_library::{decimal_point, snprintf};
use crate::sys::types::LocaleCategory;

/// Writes what `printf` would for `%`, `modifiers` and `conversion`, as far as it fits in `out`, and
/// gives its whole length. The modifiers are at most 13 bytes of flags, digits and a point.
pub(crate) fn print_float(out: &mut [u8], modifiers: &[u8], conversion: u8, number: f64) -> usize {
    assert!(modifiers.iter().all(|byte| byte.is_ascii_digit() || b"-+ #.".contains(byte)));
    assert!(b"feEgGaA".contains(&conversion));
    let mut template = [0u8; 16];
    let [percent, text @ .., _terminator] = &mut template;
    *percent = b'%';
    text[..modifiers.len()].copy_from_slice(modifiers);
    text[modifiers.len()] = conversion;
    // SAFETY: the template is terminated and takes one double, and the length is that of `out`.
    let length =
        unsafe { snprintf(out.as_mut_ptr().cast(), out.len(), template.as_ptr().cast(), number) };
    length as usize
}

/// Whether the locale writes `1.5`, and not `1,5`.
pub(crate) fn has_plain_decimal_point() -> bool {
    decimal_point() == b'.'
}

/// Changes to `locale`, if one is given, and gives the name of the locale in force. It is `None` if
/// there is no such locale.
pub(crate) fn set_locale(category: LocaleCategory, locale: Option<&CStr>) -> Option<CString> {
    static CHANGING: Mutex<()> = Mutex::new(());
    let category = match category {
        LocaleCategory::All => libc::LC_ALL,
        LocaleCategory::Collate => libc::LC_COLLATE,
        LocaleCategory::CharacterType => libc::LC_CTYPE,
        LocaleCategory::Monetary => libc::LC_MONETARY,
        LocaleCategory::Numeric => libc::LC_NUMERIC,
        LocaleCategory::Time => libc::LC_TIME,
    };
    let _alone = (CHANGING.lock(), crate::sys::family::environ::hold_still());
    // SAFETY: the locale is null or a C string. The name stays valid until the next such call,
    // which the lock holds off. The C library never frees a locale's data, which others may be using.
    unsafe {
        let name = libc::setlocale(category, locale.map_or(std::ptr::null(), CStr::as_ptr));
        (!name.is_null()).then(|| CStr::from_ptr(name).into())
    }
}

/// Compares without measuring either first, as making a `CStr` would.
///
/// # Safety
/// Both must be C strings.
#[inline]
pub(crate) unsafe fn c_strings_are_equal(one: *const c_char, other: *const c_char) -> bool {
    // SAFETY: as the caller promises.
    unsafe { libc::strcmp(one, other) == 0 }
}
