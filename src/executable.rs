//! Built executables: a copy of this program, with a payload in one more ELF segment.
//!
//! The kernel maps that segment with the rest, so finding it takes no system call and no `/proc`.
//! It is a list of parts, each after its length: the image, then each native module's path and file.

use std::slice;

use libc::{Elf64_Ehdr, Elf64_Phdr, PT_LOAD, PT_NOTE, PT_PHDR};

/// A segment's flag, from among those that ELF leaves to the system.
const IS_PAYLOAD: u32 = 0x0080_0000;
/// A segment's address and offset must agree modulo the page size, which is never more than this.
const LARGEST_PAGE: u64 = 64 << 10;

pub(crate) struct NativeModule<'a> {
    /// Where it was loaded from, for messages.
    pub path: &'a [u8],
    pub library: &'a [u8],
}

pub(crate) struct Payload<'a> {
    pub image: &'a [u8],
    pub natives: Vec<NativeModule<'a>>,
}

/// The payload segment of the running program, if it has one.
pub(crate) fn own_segment() -> Option<&'static [u8]> {
    // SAFETY: the loader says where the program headers are, and they last as long as the process.
    let segments = unsafe {
        let start = (libc::getauxval(libc::AT_PHDR) as *const Elf64_Phdr).as_ref()?;
        slice::from_raw_parts(start, libc::getauxval(libc::AT_PHNUM) as usize)
    };
    let payload =
        segments.iter().find(|it| it.p_type == PT_LOAD && it.p_flags & IS_PAYLOAD != 0)?;
    let table = segments.iter().find(|segment| segment.p_type == PT_PHDR)?;
    let start = segments.as_ptr() as u64 - table.p_vaddr + payload.p_vaddr;
    // SAFETY: the segment is mapped there, read-only.
    Some(unsafe { slice::from_raw_parts(start as *const u8, payload.p_filesz as usize) })
}

impl<'a> Payload<'a> {
    /// `None` if the segment is damaged.
    pub fn parse(mut segment: &'a [u8]) -> Option<Self> {
        let mut parts = Vec::new();
        while !segment.is_empty() {
            let (length, rest) = segment.split_first_chunk()?;
            let (part, rest) = rest.split_at_checked(u64::from_le_bytes(*length) as usize)?;
            parts.push(part);
            segment = rest;
        }
        let (image, others) = parts.split_first()?;
        let (pairs, []) = others.as_chunks() else { return None };
        let natives = pairs.iter().map(|&[path, library]| NativeModule { path, library });
        Some(Self { image, natives: natives.collect() })
    }

    /// `program` with this payload, and without what is never loaded, such as its symbols. It is
    /// `None` unless that is an ELF file with a note, whose entry the payload takes over.
    pub fn attach_to(&self, mut program: Vec<u8>) -> Option<Vec<u8>> {
        let mut header: Elf64_Ehdr = read(&program, 0)?;
        let place = |index: usize| header.e_phoff as usize + index * size_of::<Elf64_Phdr>();
        let segments = (0..header.e_phnum.into()).map(|index| read(&program, place(index)));
        let mut segments: Vec<Elf64_Phdr> = segments.collect::<Option<_>>()?;
        segments.remove(segments.iter().rposition(|segment| segment.p_type == PT_NOTE)?);
        let last_index = segments.iter().rposition(|segment| segment.p_type == PT_LOAD)?;
        let last = segments[last_index];

        let offset = segments.iter().map(|segment| segment.p_offset + segment.p_filesz).max()?;
        program.truncate(offset as usize);
        let natives = self.natives.iter().flat_map(|native| [native.path, native.library]);
        for part in std::iter::once(self.image).chain(natives) {
            program.extend((part.len() as u64).to_le_bytes());
            program.extend_from_slice(part);
        }
        let size = program.len() as u64 - offset;
        let address =
            (last.p_vaddr + last.p_memsz).next_multiple_of(LARGEST_PAGE) + offset % LARGEST_PAGE;
        let payload = Elf64_Phdr {
            p_flags: libc::PF_R | IS_PAYLOAD,
            p_offset: offset,
            p_vaddr: address,
            p_paddr: address,
            p_filesz: size,
            p_memsz: size,
            ..last
        };
        // Loaded segments must be listed in the order of their addresses.
        segments.insert(last_index + 1, payload);
        for (index, segment) in segments.into_iter().enumerate() {
            write(&mut program, place(index), segment)?;
        }
        // With no sections, `strip` leaves the file alone, where it would have dropped the payload.
        (header.e_shoff, header.e_shnum, header.e_shstrndx) = (0, 0, 0);
        write(&mut program, 0, header).map(|()| program)
    }
}

/// # Safety
/// The type must consist of integers, with no padding.
unsafe trait Record: Copy {}
// SAFETY: ELF's records are such types.
unsafe impl Record for Elf64_Ehdr {}
// SAFETY: likewise.
unsafe impl Record for Elf64_Phdr {}

fn read<T: Record>(file: &[u8], offset: usize) -> Option<T> {
    let bytes = file.get(offset..)?.get(..size_of::<T>())?;
    // SAFETY: there are enough bytes, and any will do for a record.
    Some(unsafe { bytes.as_ptr().cast::<T>().read_unaligned() })
}

fn write<T: Record>(file: &mut [u8], offset: usize, record: T) -> Option<()> {
    let bytes = file.get_mut(offset..)?.get_mut(..size_of::<T>())?;
    // SAFETY: there is room, and every byte of a record is initialised.
    unsafe { bytes.as_mut_ptr().cast::<T>().write_unaligned(record) };
    Some(())
}
