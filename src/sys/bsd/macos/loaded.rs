//! The program and the libraries that it has loaded, read from their headers in memory.

use std::ffi::{CStr, c_char};
use std::ops::Range;
use std::slice;

use crate::sys::formats::mach_o::{HEADER_SIZE, Headers, LC_FUNCTION_STARTS, payload_in};
use crate::sys::types::LoadedLibrary;
use crate::sys::unix::path::as_path;

// SAFETY: the signatures are those of `crt_externs.h` and `mach-o/dyld.h`. A number that is out of range
// gives null.
unsafe extern "C" {
    safe fn _NSGetMachExecuteHeader() -> *const u8;
    safe fn _dyld_image_count() -> u32;
    safe fn _dyld_get_image_header(number: u32) -> *const u8;
    safe fn _dyld_get_image_name(number: u32) -> *const c_char;
}

/// A program or library that stays loaded for the lifetime.
struct Image<'a> {
    headers: Headers<'a>,
    /// What to add to an address in its file.
    slide: usize,
}

impl<'a> Image<'a> {
    /// # Safety
    /// `header` must be null, or that of one which stays loaded for the lifetime.
    unsafe fn at(header: *const u8) -> Option<Self> {
        // SAFETY: the header is mapped, and so are the commands that it counts.
        let headers = unsafe {
            let size = Headers(slice::from_raw_parts(header.as_ref()?, HEADER_SIZE)).size()?;
            Headers(slice::from_raw_parts(header, size))
        };
        Some(Self {
            headers,
            slide: (header as usize).wrapping_sub(headers.segment("__TEXT")?.address),
        })
    }

    /// A part of the file that lies in `__LINKEDIT`.
    fn link_data(&self, part: Range<usize>) -> Option<&'a [u8]> {
        let link = self.headers.segment("__LINKEDIT").filter(|it| part.end <= it.in_file.end)?;
        let start =
            self.slide.wrapping_add(link.address) + part.start.checked_sub(link.in_file.start)?;
        // SAFETY: that segment is mapped, read-only.
        Some(unsafe { slice::from_raw_parts(start as *const u8, part.len()) })
    }

    /// The file has the distance from each to the next, in LEB128.
    fn function_starts(&self, mut address: usize) -> Option<Vec<usize>> {
        let bytes = self.link_data(self.headers.data_of(LC_FUNCTION_STARTS)?)?;
        let numbers = bytes.split_inclusive(|byte| byte & 0x80 == 0);
        let steps =
            numbers.map(|it| it.iter().rfold(0, |high, byte| high << 7 | usize::from(byte & 0x7F)));
        let starts = steps.take_while(|&step| step > 0).map(|step| {
            address += step;
            address
        });
        Some(starts.collect())
    }
}

pub(crate) fn own_payload() -> Option<&'static [u8]> {
    // SAFETY: the program stays loaded.
    let program = unsafe { Image::at(_NSGetMachExecuteHeader()) }?;
    payload_in(program.link_data(program.headers.unsigned_link_data()?)?)
}

pub(crate) fn own_start() -> usize {
    unsafe extern "C" {
        /// Linkers define this name. Zig's puts `__dso_handle` among the data, and answers
        /// `segment$start` with a second segment of the same name.
        #[link_name = "\x01section$start$__TEXT$__text"]
        static START: u8;
    }
    &raw const START as usize
}

/// Apple's conventions have every function keep a frame pointer, so no unwind tables are given.
pub(crate) fn loaded_libraries(
    mut wanted: impl FnMut(&Range<usize>) -> bool,
) -> Vec<LoadedLibrary> {
    let describe = |number: u32| {
        let name = std::ptr::NonNull::new(_dyld_get_image_name(number).cast_mut())?;
        // SAFETY: a library is unloaded only by `ffi/close`, whose caller vouches that it is not in use.
        let (image, name) =
            unsafe { (Image::at(_dyld_get_image_header(number))?, CStr::from_ptr(name.as_ptr())) };
        let text = image.headers.segment("__TEXT")?;
        let start = image.slide.wrapping_add(text.address);
        let code = Some(start..start + text.in_file.len()).filter(&mut wanted)?;
        let (path, function_starts) =
            (as_path(name).into(), image.function_starts(start).unwrap_or_default());
        Some(LoadedLibrary {
            path,
            base: image.slide,
            code,
            function_starts,
            sections: Default::default(),
        })
    };
    (0.._dyld_image_count()).filter_map(describe).collect()
}
