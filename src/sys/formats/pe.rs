//! Windows' format, PE32+. A built executable's payload is one more section.

use std::ops::Range;

use super::{overwrite, pad, set_u32, u16_at, u32_at};

pub(in crate::sys) const PAYLOAD_SECTION: [u8; 8] = *b".jamjit\0";

// The numbers of data directories.
pub(in crate::sys) const EXPORTS: usize = 0;
pub(in crate::sys) const EXCEPTIONS: usize = 3;
const CERTIFICATES: usize = 4;

// The offsets of fields, from the signature on.
const SECTION_COUNT: usize = 6;
const OPTIONAL_SIZE: usize = 20;
const OPTIONAL: usize = 24;
const SECTION_ALIGNMENT: usize = OPTIONAL + 32;
const FILE_ALIGNMENT: usize = OPTIONAL + 36;
const IMAGE_SIZE: usize = OPTIONAL + 56;
const HEADERS_SIZE: usize = OPTIONAL + 60;
const CHECKSUM: usize = OPTIONAL + 64;
const DIRECTORIES: usize = OPTIONAL + 112;

/// Where the MS-DOS header says where the signature is.
const SIGNATURE_POINTER: usize = 0x3C;
const SIGNATURE: &[u8] = b"PE\0\0";
const PE32_PLUS: u16 = 0x20B;
const SECTION_SIZE: usize = 40;

const IS_DATA: u32 = 0x40;
const IS_EXECUTABLE: u32 = 0x2000_0000;
const IS_READABLE: u32 = 0x4000_0000;

/// From the signature on.
pub(in crate::sys) struct Headers<'a> {
    start: usize,
    bytes: &'a [u8],
}

pub(in crate::sys) struct Section {
    pub name: [u8; 8],
    /// In memory, from the start of the module.
    pub span: Range<u32>,
    flags: u32,
}

impl Section {
    pub fn is_readable(&self) -> bool {
        self.flags & IS_READABLE != 0
    }

    pub fn is_code(&self) -> bool {
        self.flags & IS_EXECUTABLE != 0
    }
}

impl<'a> Headers<'a> {
    pub fn parse(file: &'a [u8]) -> Option<Self> {
        let start = u32_at(file, SIGNATURE_POINTER)? as usize;
        let bytes = file.get(start..).filter(|bytes| bytes.starts_with(SIGNATURE))?;
        (u16_at(bytes, OPTIONAL)? == PE32_PLUS).then_some(Self { start, bytes })
    }

    fn section_table(&self) -> Option<Range<usize>> {
        let first = OPTIONAL + usize::from(u16_at(self.bytes, OPTIONAL_SIZE)?);
        Some(first..first + SECTION_SIZE * usize::from(u16_at(self.bytes, SECTION_COUNT)?))
    }

    pub fn sections(&self) -> impl Iterator<Item = Section> {
        let table =
            self.section_table().and_then(|table| self.bytes.get(table)).unwrap_or_default();
        table.chunks(SECTION_SIZE).filter_map(|entry| {
            let (size, start) = (u32_at(entry, 8)?, u32_at(entry, 12)?);
            let (name, span) = (*entry.first_chunk()?, start..start.checked_add(size)?);
            Some(Section { name, span, flags: u32_at(entry, 36)? })
        })
    }

    pub fn directory(&self, number: usize) -> Option<Range<u32>> {
        let [start, size] =
            [0, 4].map(|field| u32_at(self.bytes, DIRECTORIES + 8 * number + field));
        Some(start?..start?.checked_add(size?)?).filter(|span| !span.is_empty())
    }
}

/// Any signature of the program's is dropped, since it would no longer hold.
pub(super) fn attach_payload(mut program: Vec<u8>, payload: &[u8]) -> Option<Vec<u8>> {
    let headers = Headers::parse(&program)?;
    headers.sections().all(|section| section.name != PAYLOAD_SECTION).then_some(())?;
    let field =
        |offset: usize| u32_at(headers.bytes, offset).map(|it| it as usize).filter(|&it| it > 0);
    let (in_memory, in_file) = (field(SECTION_ALIGNMENT)?, field(FILE_ALIGNMENT)?);
    let (start, address, room) = (headers.start, field(IMAGE_SIZE)?, field(HEADERS_SIZE)?);
    let (entry, count) =
        (start + headers.section_table()?.end, u16_at(headers.bytes, SECTION_COUNT)?);
    let is_free = program.get(entry..room)?.get(..SECTION_SIZE)?.iter().all(|&byte| byte == 0);
    let end = headers.directory(CERTIFICATES).map_or(program.len(), |span| span.start as usize);

    program.truncate(is_free.then_some(end)?);
    pad(&mut program, in_file);
    let offset = program.len();
    program.extend_from_slice(payload);
    pad(&mut program, in_file);
    let stored = program.len() - offset;
    overwrite(&mut program, entry, &PAYLOAD_SECTION)?;
    overwrite(&mut program, start + SECTION_COUNT, &count.checked_add(1)?.to_le_bytes())?;
    overwrite(&mut program, start + DIRECTORIES + 8 * CERTIFICATES, &[0; 8])?;
    for (place, number) in [
        (entry + 8, payload.len()),
        (entry + 12, address),
        (entry + 16, stored),
        (entry + 20, offset),
        (entry + 36, (IS_DATA | IS_READABLE) as usize),
        (start + IMAGE_SIZE, (address + payload.len()).next_multiple_of(in_memory)),
        (start + CHECKSUM, 0),
    ] {
        set_u32(&mut program, place, number)?;
    }
    Some(program)
}

/// A library for x86-64 with no code, called `own_name`. It exports `names`, which must be in order, as
/// those of the module `host`.
pub(in crate::sys) fn forwarder(own_name: &str, host: &[u8], names: &[&[u8]]) -> Vec<u8> {
    const START: usize = 0x40;
    const IN_FILE: usize = 0x200;
    const IN_MEMORY: usize = 0x1000;
    const DIRECTORY_SIZE: usize = 40;
    let put = |bytes: &mut Vec<u8>, offset: usize, number: usize| {
        set_u32(bytes, offset, number).expect("the field is inside, and the number small");
    };
    let put_text = |bytes: &mut Vec<u8>, offset: usize, parts: &[&[u8]]| {
        let address = IN_MEMORY + bytes.len();
        bytes.extend(parts.concat().into_iter().chain([0]));
        put(bytes, offset, address);
    };

    // An address that lies inside the directory is that of a text, which names the real export.
    let count = names.len();
    let [addresses, pointers, ordinals, texts] =
        [0, 4, 8, 10].map(|it| DIRECTORY_SIZE + it * count);
    let mut exports = vec![0; texts];
    put_text(&mut exports, 12, &[own_name.as_bytes()]);
    let tables = [addresses, pointers, ordinals].map(|table| IN_MEMORY + table);
    for (offset, number) in (16..).step_by(4).zip([1, count, count].into_iter().chain(tables)) {
        put(&mut exports, offset, number);
    }
    for (index, &name) in names.iter().enumerate() {
        put_text(&mut exports, addresses + 4 * index, &[host, b".", name]);
        put_text(&mut exports, pointers + 4 * index, &[name]);
        overwrite(&mut exports, ordinals + 2 * index, &(index as u16).to_le_bytes());
    }

    let (mut file, size) = (vec![0; IN_FILE], exports.len());
    let section = DIRECTORIES + 8 * 16;
    overwrite(&mut file, 0, b"MZ");
    put(&mut file, SIGNATURE_POINTER, START);
    overwrite(&mut file, START, SIGNATURE);
    overwrite(&mut file, START + section, b".edata");
    let halves = |low: usize, high: usize| low | high << 16;
    for (offset, number) in [
        // x86-64, and one section.
        (4, halves(0x8664, 1)),
        // It is an executable image, a library, and takes large addresses.
        (OPTIONAL_SIZE, halves(section - OPTIONAL, 0x2022)),
        (OPTIONAL, PE32_PLUS.into()),
        // The upper half of the address that it prefers.
        (OPTIONAL + 28, 2),
        (SECTION_ALIGNMENT, IN_MEMORY),
        (FILE_ALIGNMENT, IN_FILE),
        // The versions of the system and of the subsystem that it needs.
        (OPTIONAL + 40, 6),
        (OPTIONAL + 48, 6),
        (IMAGE_SIZE, IN_MEMORY + size.next_multiple_of(IN_MEMORY)),
        (HEADERS_SIZE, IN_FILE),
        // It is for the console, may go at any address, and runs no data.
        (OPTIONAL + 68, halves(3, 0x160)),
        (DIRECTORIES - 4, 16),
        (DIRECTORIES, IN_MEMORY),
        (DIRECTORIES + 4, size),
        (section + 8, size),
        (section + 12, IN_MEMORY),
        (section + 16, size.next_multiple_of(IN_FILE)),
        (section + 20, IN_FILE),
        (section + 36, (IS_DATA | IS_READABLE) as usize),
    ] {
        put(&mut file, START + offset, number);
    }
    file.extend(exports);
    pad(&mut file, IN_FILE);
    file
}
