//! The program and the libraries that it has loaded, read from their headers in memory.

use std::ffi::CStr;
use std::ops::Range;
use std::slice;

use windows_sys::Win32::Foundation::FreeLibrary;
use windows_sys::Win32::System::LibraryLoader::GetModuleHandleW;

use super::library::{all_modules, module_at, path_of};
use crate::arch::unwind::FrameRule;
use crate::sys::formats::pe::{EXCEPTIONS, EXPORTS, Headers, PAYLOAD_SECTION, Section};
use crate::sys::formats::u32_at;
use crate::sys::types::LoadedLibrary;

/// A program or library that stays loaded for the lifetime.
pub(super) struct Module<'a> {
    base: usize,
    headers: Option<Headers<'a>>,
}

impl<'a> Module<'a> {
    /// # Safety
    /// One must be loaded at `base` for the lifetime.
    pub unsafe fn at(base: usize) -> Self {
        // SAFETY: the headers are mapped, and take at least a page.
        let first_page = unsafe { slice::from_raw_parts(base as *const u8, super::memory::PAGE) };
        Self { base, headers: Headers::parse(first_page) }
    }

    fn sections(&self) -> impl Iterator<Item = Section> {
        self.headers.iter().flat_map(Headers::sections)
    }

    /// The bytes from an offset to the end of its section.
    fn rest_from(&self, offset: u32) -> Option<&'a [u8]> {
        let end =
            self.sections().find(|it| it.is_readable() && it.span.contains(&offset))?.span.end;
        // SAFETY: they are mapped. What is read here is not what a program writes to.
        Some(unsafe {
            slice::from_raw_parts((self.base + offset as usize) as _, (end - offset) as usize)
        })
    }

    pub fn section(&self, name: [u8; 8]) -> Option<&'a [u8]> {
        self.rest_from(self.sections().find(|section| section.name == name)?.span.start)
    }

    fn directory(&self, number: usize) -> Option<&'a [u8]> {
        let span = self.headers.as_ref()?.directory(number)?;
        self.rest_from(span.start)?.get(..span.len())
    }

    pub fn exported_names(&self) -> Vec<&'a [u8]> {
        let list = self.directory(EXPORTS).and_then(|exports| {
            let (count, list) = (u32_at(exports, 24)?, u32_at(exports, 32)?);
            self.rest_from(list)?.as_chunks().0.get(..count as usize)
        });
        let name = |offset: &[u8; 4]| {
            CStr::from_bytes_until_nul(self.rest_from(u32::from_le_bytes(*offset))?).ok()
        };
        list.unwrap_or_default().iter().filter_map(name).map(CStr::to_bytes).collect()
    }

    fn describe(&self, wanted: impl FnOnce(&Range<usize>) -> bool) -> Option<LoadedLibrary> {
        let spans = self.sections().filter(Section::is_code).map(|section| section.span);
        let code =
            Some(self.placed(spans.reduce(|first, last| first.start..last.end)?)).filter(wanted)?;
        let functions = self.directory(EXCEPTIONS).unwrap_or_default().as_chunks::<12>().0;
        let sections: Vec<_> = functions.iter().filter_map(|entry| self.rule(entry)).collect();
        let function_starts = sections.iter().map(|rule| rule.code.start).collect();
        Some(LoadedLibrary {
            path: path_of(self.base as _),
            base: self.base,
            code,
            function_starts,
            sections,
        })
    }

    fn placed(&self, span: Range<u32>) -> Range<usize> {
        self.base + span.start as usize..self.base + span.end as usize
    }

    /// `entry` is a `RUNTIME_FUNCTION`.
    fn rule(&self, entry: &[u8]) -> Option<FrameRule> {
        let code = self.placed(u32_at(entry, 0)?..u32_at(entry, 4)?);
        FrameRule::decode(code, u32_at(entry, 8)?, |offset| self.rest_from(offset))
    }
}

pub(crate) fn loaded_libraries(
    mut wanted: impl FnMut(&Range<usize>) -> bool,
) -> Vec<LoadedLibrary> {
    let kept = all_modules().into_iter().filter_map(|module| module_at(module, true));
    // SAFETY: each is kept loaded until it has been described.
    kept.filter_map(|module| unsafe {
        let library = Module::at(module as usize).describe(&mut wanted);
        FreeLibrary(module);
        library
    })
    .collect()
}

pub(crate) fn own_start() -> usize {
    unsafe extern "C" {
        /// The linker puts this at the start of the binary.
        static __ImageBase: u8;
    }
    &raw const __ImageBase as usize
}

pub(crate) fn own_payload() -> Option<&'static [u8]> {
    // SAFETY: with no name, the call gives the program, which stays loaded.
    unsafe { Module::at(GetModuleHandleW(std::ptr::null()) as usize) }.section(PAYLOAD_SECTION)
}
