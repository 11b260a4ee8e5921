//! A built executable's payload, as one more ELF segment.
//!
//! The kernel maps that segment with the rest, so finding it takes no system call and no `/proc`.

use memchr::memmem;

const PT_LOAD: u32 = 1;
const PT_NOTE: u32 = 4;
const PT_GNU_RELRO: u32 = 0x6474_E552;
/// The owner of the note that says which version of its system a program is for.
const FREEBSD: &[u8] = b"FreeBSD\0";
pub(in crate::sys) const PF_X: u32 = 1;
pub(in crate::sys) const PF_R: u32 = 4;
/// A segment's flag, from among those that ELF leaves to the system.
pub(in crate::sys) const IS_PAYLOAD: u32 = 0x0080_0000;
/// A segment's address and offset must agree modulo the page size, which is never more than this.
const LARGEST_PAGE: u64 = 64 << 10;
const SECTION_NAME: &[u8] = b".jamjit.program\0";
const SHT_PROGBITS: u32 = 1;
const SHF_ALLOC: u64 = 2;

/// `Elf64_Ehdr`.
#[repr(C)]
#[derive(Clone, Copy)]
struct FileHeader {
    identity: [u8; 32],
    e_phoff: u64,
    e_shoff: u64,
    flags_and_sizes: [u8; 8],
    e_phnum: u16,
    e_shentsize: u16,
    e_shnum: u16,
    e_shstrndx: u16,
}

/// `Elf64_Phdr`.
#[repr(C)]
#[derive(Clone, Copy)]
struct Segment {
    p_type: u32,
    p_flags: u32,
    p_offset: u64,
    p_vaddr: u64,
    p_paddr: u64,
    p_filesz: u64,
    p_memsz: u64,
    p_align: u64,
}

/// `Elf64_Shdr`.
#[repr(C)]
#[derive(Clone, Copy)]
struct Section {
    sh_name: u32,
    sh_type: u32,
    sh_flags: u64,
    sh_addr: u64,
    sh_offset: u64,
    sh_size: u64,
    rest: [u64; 3],
}

/// `program` with `payload`, and without what is never loaded, such as its symbols. The payload
/// takes over the entry of a note. Where there is none, or FreeBSD needs it, it takes the one that makes
/// relocated data read-only.
pub(super) fn attach_payload(mut program: Vec<u8>, payload: &[u8]) -> Option<Vec<u8>> {
    let mut header: FileHeader = read(&program, 0)?;
    let place = |index: usize| header.e_phoff as usize + index * size_of::<Segment>();
    let segments = (0..header.e_phnum.into()).map(|index| read(&program, place(index)));
    let mut segments: Vec<Segment> = segments.collect::<Option<_>>()?;
    let is_whole = |it: &Segment| it.p_offset.saturating_add(it.p_filesz) <= program.len() as u64;
    segments.iter().all(|it| is_whole(it) && it.p_flags & IS_PAYLOAD == 0).then_some(())?;
    let last_of = |kind: u32| segments.iter().rposition(|segment| segment.p_type == kind);
    let contents = |it: &Segment| &program[it.p_offset as usize..][..it.p_filesz as usize];
    let note =
        last_of(PT_NOTE).filter(|&at| memmem::find(contents(&segments[at]), FREEBSD).is_none());
    segments.remove(note.or_else(|| last_of(PT_GNU_RELRO))?);
    let last_index = segments.iter().rposition(|segment| segment.p_type == PT_LOAD)?;
    let last = segments[last_index];

    let offset = segments.iter().map(|segment| segment.p_offset + segment.p_filesz).max()?;
    let sections = Sections::read(&program, &header);
    program.truncate(offset as usize);
    program.extend_from_slice(payload);
    let size = program.len() as u64 - offset;
    let address =
        (last.p_vaddr + last.p_memsz).next_multiple_of(LARGEST_PAGE) + offset % LARGEST_PAGE;
    let payload = Segment {
        p_flags: PF_R | IS_PAYLOAD,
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
    loaded: Vec<Section>,
    names_header: Section,
    names: Vec<u8>,
}

impl Sections {
    fn read(program: &[u8], header: &FileHeader) -> Option<Self> {
        let section = |index: u16| {
            let place = header.e_shoff as usize + usize::from(index) * size_of::<Section>();
            read::<Section>(program, place).filter(|_| index < header.e_shnum)
        };
        let is_loaded = |section: &Section| section.sh_flags & SHF_ALLOC != 0;
        // The first entry is a blank.
        let loaded =
            [section(0)?].into_iter().chain((1..).map_while(section).take_while(is_loaded));
        let names_header = section(header.e_shstrndx)?;
        let Section { sh_offset, sh_size, .. } = names_header;
        let names = program.get(sh_offset as usize..(sh_offset + sh_size) as usize)?.into();
        Some(Self { loaded: loaded.collect(), names_header, names })
    }

    /// Writes these and one for `payload` at the end of `program`, and tells `header` of them.
    fn append(
        self,
        program: &mut Vec<u8>,
        header: &mut FileHeader,
        payload: Segment,
    ) -> Option<()> {
        let Self { loaded: mut sections, names_header, names } = self;
        sections.push(Section {
            sh_name: names.len() as u32,
            sh_type: SHT_PROGBITS,
            sh_flags: SHF_ALLOC,
            sh_addr: payload.p_vaddr,
            sh_offset: payload.p_offset,
            sh_size: payload.p_filesz,
            ..names_header
        });
        let (sh_offset, names) = (program.len() as u64, [&names, SECTION_NAME].concat());
        sections.push(Section { sh_offset, sh_size: names.len() as u64, ..names_header });
        program.extend(names);

        let start = program.len().next_multiple_of(align_of::<Section>());
        program.resize(start + size_of_val(&sections[..]), 0);
        (header.e_shoff, header.e_shnum) = (start as u64, sections.len() as u16);
        header.e_shstrndx = header.e_shnum - 1;
        let places = (start..).step_by(size_of::<Section>());
        places.zip(sections).try_for_each(|(place, section)| write(program, place, section))
    }
}

/// # Safety
/// The type must consist of integers, with no padding.
unsafe trait Record: Copy {}
// SAFETY: ELF's records are such types.
unsafe impl Record for FileHeader {}
// SAFETY: likewise.
unsafe impl Record for Segment {}
// SAFETY: likewise.
unsafe impl Record for Section {}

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

#[cfg(test)]
mod tests {
    use super::*;

    fn kinds_after_attaching(note: &[u8]) -> [u32; 3] {
        const NOTE: usize = 512;
        let place = |index: usize| size_of::<FileHeader>() + index * size_of::<Segment>();
        let mut program = [&[0; NOTE], note].concat();
        let blank: FileHeader = read(&program, 0).unwrap();
        write(&mut program, 0, FileHeader { e_phoff: place(0) as u64, e_phnum: 3, ..blank });
        let spans = [(PT_LOAD, 0, NOTE), (PT_NOTE, NOTE, note.len()), (PT_GNU_RELRO, 0, 8)];
        for (index, (p_type, start, size)) in spans.into_iter().enumerate() {
            let blank: Segment = read(&program, place(index)).unwrap();
            let segment =
                Segment { p_type, p_offset: start as u64, p_filesz: size as u64, ..blank };
            write(&mut program, place(index), segment);
        }
        let built = attach_payload(program, b"image").unwrap();
        [0, 1, 2].map(|index| read::<Segment>(&built, place(index)).unwrap().p_type)
    }

    #[test]
    fn only_a_note_that_the_system_does_not_need_is_given_up() {
        assert_eq!(kinds_after_attaching(b"....GNU\0"), [PT_LOAD, PT_LOAD, PT_GNU_RELRO]);
        assert_eq!(kinds_after_attaching(b"....FreeBSD\0"), [PT_LOAD, PT_LOAD, PT_NOTE]);
    }
}
