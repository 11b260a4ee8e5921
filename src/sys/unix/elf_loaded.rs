//! The program and the libraries that it has loaded, where those are ELF files.

use std::ffi::{CStr, c_int, c_void};
use std::ops::Range;
use std::slice;

use framehop::ExplicitModuleSectionInfo;

use super::path::as_path;
use crate::sys::formats::elf::{IS_PAYLOAD, PF_R, PF_X};
use crate::sys::types::LoadedLibrary;

/// Version 1 of `.eh_frame_hdr`, with 32-bit offsets. Every linker writes that.
const INDEX_FORMAT: [u8; 4] = [1, 0x1B, 0x03, 0x3B];

/// It says whether to stop.
type Visit<'a> = &'a mut dyn FnMut(&libc::dl_phdr_info) -> bool;

/// The program comes first. The loader unloads nothing during a visit.
fn for_each_loaded(mut visit: Visit) {
    unsafe extern "C" fn on_each(
        info: *mut libc::dl_phdr_info,
        _: usize,
        to: *mut c_void,
    ) -> c_int {
        // SAFETY: the loader passes a record, and the pointer that it was given below.
        unsafe { (*to.cast::<Visit>())(&*info) }.into()
    }
    // SAFETY: the callback takes the pointer for what it is.
    unsafe { libc::dl_iterate_phdr(Some(on_each), (&raw mut visit).cast()) };
}

/// The payload of the running program, if it has one.
pub(crate) fn own_payload() -> Option<&'static [u8]> {
    let mut payload = None;
    // SAFETY: the record has that many headers, and the program's segments stay mapped.
    for_each_loaded(&mut |program| unsafe {
        let segments = slice::from_raw_parts(program.dlpi_phdr, program.dlpi_phnum.into());
        let found =
            segments.iter().find(|it| it.p_type == libc::PT_LOAD && it.p_flags & IS_PAYLOAD != 0);
        payload = found.map(|it| {
            slice::from_raw_parts((program.dlpi_addr + it.p_vaddr) as _, it.p_filesz as usize)
        });
        true
    });
    payload
}

/// The lowest address of the executable or library that has this code in it.
pub(crate) fn own_start() -> usize {
    unsafe extern "C" {
        /// The linker puts this at the start of the binary.
        static __ehdr_start: u8;
    }
    &raw const __ehdr_start as usize
}

/// Those that are `wanted`, which is given the addresses of each one's code.
pub(crate) fn loaded_libraries(
    mut wanted: impl FnMut(&Range<usize>) -> bool,
) -> Vec<LoadedLibrary> {
    let mut libraries = Vec::new();
    for_each_loaded(&mut |info| {
        // SAFETY: the record is the loader's.
        libraries.extend(unsafe { describe(info, &mut wanted) });
        false
    });
    libraries
}

/// # Safety
/// `info` must describe a library that stays loaded during the call.
unsafe fn describe(
    info: &libc::dl_phdr_info,
    wanted: impl FnOnce(&Range<usize>) -> bool,
) -> Option<LoadedLibrary> {
    let base = info.dlpi_addr as usize;
    // SAFETY: the record has that many headers, and a name.
    let (headers, path) = unsafe {
        (
            slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into()),
            CStr::from_ptr(info.dlpi_name),
        )
    };
    let segments = |kind: u32, flag: u32| {
        let chosen = headers.iter().filter(move |it| it.p_type == kind && it.p_flags & flag != 0);
        chosen.map(|it| it.p_vaddr..it.p_vaddr + it.p_memsz)
    };
    let code = segments(libc::PT_LOAD, PF_X).reduce(|first, last| first.start..last.end)?;
    let code = Some(base + code.start as usize..base + code.end as usize).filter(wanted)?;
    // The bytes from an address to the end of its segment.
    let rest_from = |start: u64| {
        let end = segments(libc::PT_LOAD, PF_R).find(|it| it.contains(&start))?.end;
        // SAFETY: the range is in a readable segment.
        Some(unsafe { slice::from_raw_parts((base + start as usize) as _, (end - start) as usize) })
    };
    let (mut sections, mut function_starts) = (ExplicitModuleSectionInfo::default(), Vec::new());
    if let Some(place) = segments(libc::PT_GNU_EH_FRAME, PF_R).next()
        && let Some(index) = rest_from(place.start).and_then(|it| it.get(..place.clone().count()))
        && let ([INDEX_FORMAT, frames, _count, entries @ ..], _) = index.as_chunks()
    {
        let at = |offset: &[u8; 4]| place.start.wrapping_add(i32::from_ne_bytes(*offset) as u64);
        function_starts.extend(entries.iter().step_by(2).map(|it| base + at(it) as usize));
        let start = at(frames) + 4;
        let frames = rest_from(start).unwrap_or_default();
        sections.eh_frame_svma = Some(start..start + frames.len() as u64);
        (sections.eh_frame, sections.eh_frame_hdr) = (Some(frames.to_vec()), Some(index.to_vec()));
        sections.eh_frame_hdr_svma = Some(place);
    }
    Some(LoadedLibrary { path: as_path(path).into(), base, code, function_starts, sections })
}
