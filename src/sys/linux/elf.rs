//! A built executable's payload, as one more ELF segment.
//!
//! The kernel maps that segment with the rest, so finding it takes no system call and no `/proc`.

use std::slice;

use libc::{Elf64_Ehdr, Elf64_Phdr, Elf64_Shdr, PT_LOAD, PT_NOTE, PT_PHDR};

/// A segment's flag, from among those that ELF leaves to the system.
const IS_PAYLOAD: u32 = 0x0080_0000;
/// A segment's address and offset must agree modulo the page size, which is never more than this.
const LARGEST_PAGE: u64 = 64 << 10;
const SECTION_NAME: &[u8] = b".jamjit.program\0";
const SHT_PROGBITS: u32 = 1;
const SHF_ALLOC: u64 = 2;

/// The payload of the running program, if it has one.
pub(crate) fn own_payload() -> Option<&'static [u8]> {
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

/// `program` with `payload`, and without what is never loaded, such as its symbols. It is
/// `None` unless that is an ELF file with a note, whose entry the payload takes over.
pub(crate) fn attach_payload(mut program: Vec<u8>, payload: &[u8]) -> Option<Vec<u8>> {
    let mut header: Elf64_Ehdr = read(&program, 0)?;
    let place = |index: usize| header.e_phoff as usize + index * size_of::<Elf64_Phdr>();
    let segments = (0..header.e_phnum.into()).map(|index| read(&program, place(index)));
    let mut segments: Vec<Elf64_Phdr> = segments.collect::<Option<_>>()?;
    segments.remove(segments.iter().rposition(|segment| segment.p_type == PT_NOTE)?);
    let last_index = segments.iter().rposition(|segment| segment.p_type == PT_LOAD)?;
    let last = segments[last_index];

    let offset = segments.iter().map(|segment| segment.p_offset + segment.p_filesz).max()?;
    let sections = Sections::read(&program, &header);
    program.truncate(offset as usize);
    program.extend_from_slice(payload);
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
    (header.e_shoff, header.e_shnum, header.e_shstrndx) = (0, 0, 0);
    if let Some(sections) = sections {
        sections.append(&mut program, &mut header, payload)?;
    }
    write(&mut program, 0, header).map(|()| program)
}

/// The sections that are loaded. The system ignores them, but tools such as `strip` rewrite a file
/// from its sections, so the payload needs one too.
struct Sections {
    /// Linkers put these first, so they keep their numbers.
    loaded: Vec<Elf64_Shdr>,
    names_header: Elf64_Shdr,
    names: Vec<u8>,
}

impl Sections {
    fn read(program: &[u8], header: &Elf64_Ehdr) -> Option<Self> {
        let section = |index: u16| {
            let place = header.e_shoff as usize + usize::from(index) * size_of::<Elf64_Shdr>();
            read::<Elf64_Shdr>(program, place).filter(|_| index < header.e_shnum)
        };
        let is_loaded = |section: &Elf64_Shdr| section.sh_flags & SHF_ALLOC != 0;
        // The first entry is a blank.
        let loaded =
            [section(0)?].into_iter().chain((1..).map_while(section).take_while(is_loaded));
        let names_header = section(header.e_shstrndx)?;
        let Elf64_Shdr { sh_offset, sh_size, .. } = names_header;
        let names = program.get(sh_offset as usize..(sh_offset + sh_size) as usize)?.into();
        Some(Self { loaded: loaded.collect(), names_header, names })
    }

    /// Writes these and one for `payload` at the end of `program`, and tells `header` of them.
    fn append(
        self,
        program: &mut Vec<u8>,
        header: &mut Elf64_Ehdr,
        payload: Elf64_Phdr,
    ) -> Option<()> {
        let Self { loaded: mut sections, names_header, names } = self;
        sections.push(Elf64_Shdr {
            sh_name: names.len() as u32,
            sh_type: SHT_PROGBITS,
            sh_flags: SHF_ALLOC,
            sh_addr: payload.p_vaddr,
            sh_offset: payload.p_offset,
            sh_size: payload.p_filesz,
            ..names_header
        });
        let (sh_offset, names) = (program.len() as u64, [&names, SECTION_NAME].concat());
        sections.push(Elf64_Shdr { sh_offset, sh_size: names.len() as u64, ..names_header });
        program.extend(names);

        let start = program.len().next_multiple_of(align_of::<Elf64_Shdr>());
        program.resize(start + size_of_val(&sections[..]), 0);
        (header.e_shoff, header.e_shnum) = (start as u64, sections.len() as u16);
        header.e_shstrndx = header.e_shnum - 1;
        let places = (start..).step_by(size_of::<Elf64_Shdr>());
        places.zip(sections).try_for_each(|(place, section)| write(program, place, section))
    }
}

/// # Safety
/// The type must consist of integers, with no padding.
unsafe trait Record: Copy {}
// SAFETY: ELF's records are such types.
unsafe impl Record for Elf64_Ehdr {}
// SAFETY: likewise.
unsafe impl Record for Elf64_Phdr {}
// SAFETY: likewise.
unsafe impl Record for Elf64_Shdr {}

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
