//! macOS's format, 64-bit Mach-O.
//!
//! A built executable's payload ends the last segment, `__LINKEDIT`, apart from the code signature.
//! After it come its size and a mark. It counts as part of the table of symbols' names, so that
//! `codesign` keeps it.

use std::ops::Range;

use super::{u32_at, u64_at};

pub(super) const MAGIC: [u8; 4] = 0xFEED_FACF_u32.to_le_bytes();
pub(in crate::sys) const HEADER_SIZE: usize = 32;
const PAYLOAD_MARK: &[u8; 8] = b"\0jamjit\x01";

const LC_SYMTAB: u32 = 0x02;
const LC_SEGMENT_64: u32 = 0x19;
const LC_CODE_SIGNATURE: u32 = 0x1D;
pub(in crate::sys) const LC_FUNCTION_STARTS: u32 = 0x26;

/// The start of a file, as far as the end of its load commands.
#[derive(Clone, Copy)]
pub(in crate::sys) struct Headers<'a>(pub &'a [u8]);

pub(in crate::sys) struct Segment {
    /// The offset of its load command.
    command: usize,
    pub address: usize,
    pub in_file: Range<usize>,
}

impl Headers<'_> {
    /// That of the header and the load commands, given the first.
    pub fn size(self) -> Option<usize> {
        Some(HEADER_SIZE + u32_at(self.0, 20)? as usize)
    }

    /// The offset of each load command of that kind.
    fn commands(self, kind: u32) -> impl Iterator<Item = usize> {
        let next =
            move |&at: &usize| Some(at + u32_at(self.0, at + 4).filter(|&it| it > 0)? as usize);
        let all = std::iter::successors(Some(HEADER_SIZE), next);
        all.take(u32_at(self.0, 16).unwrap_or(0) as usize)
            .filter(move |&at| u32_at(self.0, at) == Some(kind))
    }

    pub fn segment(self, name: &str) -> Option<Segment> {
        let name = [name.as_bytes(), b"\0"].concat();
        let is_named = |at: &usize| self.0.get(at + 8..).is_some_and(|it| it.starts_with(&name));
        let command = self.commands(LC_SEGMENT_64).find(is_named)?;
        let [address, start, size] =
            [24, 40, 48].map(|at| u64_at(self.0, command + at).map(|it| it as usize));
        Some(Segment { command, address: address?, in_file: start?..start?.checked_add(size?)? })
    }

    /// The part of the file that the first command of that kind points to.
    pub fn data_of(self, kind: u32) -> Option<Range<usize>> {
        self.span_at(self.commands(kind).next()? + 8)
    }

    fn span_at(self, field: usize) -> Option<Range<usize>> {
        let (start, size) = (u32_at(self.0, field)? as usize, u32_at(self.0, field + 4)? as usize);
        Some(start..start + size)
    }

    /// The part of `__LINKEDIT` that comes before any signature.
    pub fn unsigned_link_data(self) -> Option<Range<usize>> {
        let whole = self.segment("__LINKEDIT")?.in_file;
        Some(whole.start..self.data_of(LC_CODE_SIGNATURE).map_or(whole.end, |it| it.start))
    }
}

/// The payload that `link_data` ends with, if any.
pub(in crate::sys) fn payload_in(link_data: &[u8]) -> Option<&[u8]> {
    let (rest, size) = link_data.strip_suffix(PAYLOAD_MARK)?.split_last_chunk()?;
    rest.get(rest.len().checked_sub(u64::from_le_bytes(*size) as usize)?..)
}

/// A program that was signed, as any for arm64 must be, is signed anew with no identity.
#[cfg(feature = "cli")]
pub(super) fn attach_payload(mut program: Vec<u8>, payload: &[u8]) -> Option<Vec<u8>> {
    use super::{overwrite, set_u32, signature};
    const SIGNATURE_ALIGNMENT: usize = 16;
    const LARGEST_PAGE: usize = 16 << 10;
    let headers = Headers(&program);
    let (text, link) = (headers.segment("__TEXT")?, headers.segment("__LINKEDIT")?);
    let (signing, kept) =
        (headers.commands(LC_CODE_SIGNATURE).next(), headers.unsigned_link_data()?);
    let names_field = headers.commands(LC_SYMTAB).next()? + 16;
    let names = headers.span_at(names_field)?;

    let trailer = [&(payload.len() as u64).to_le_bytes()[..], PAYLOAD_MARK].concat();
    let end = (kept.end + payload.len() + trailer.len()).next_multiple_of(SIGNATURE_ALIGNMENT);
    program.get(kept.clone()).filter(|link_data| payload_in(link_data).is_none())?;
    program.resize(end - payload.len() - trailer.len(), 0);
    program.extend(payload.iter().chain(&trailer));
    if kept.end.checked_sub(names.end)? < SIGNATURE_ALIGNMENT {
        set_u32(&mut program, names_field + 4, end - names.start)?;
    }
    let signature_size = signing.map_or(0, |_| signature::size_for(end));
    let size = end + signature_size - kept.start;
    for (field, number) in [(32, size.next_multiple_of(LARGEST_PAGE)), (48, size)] {
        overwrite(&mut program, link.command + field, &(number as u64).to_le_bytes())?;
    }
    if let Some(command) = signing {
        set_u32(&mut program, command + 8, end)?;
        set_u32(&mut program, command + 12, signature_size)?;
        program.extend(signature::ad_hoc(&program, text.in_file));
    }
    Some(program)
}

#[cfg(all(test, feature = "cli"))]
mod tests {
    use sha2::{Digest, Sha256};

    use super::*;

    /// Two pages of code, 32 bytes of names, and a signature.
    fn program() -> Vec<u8> {
        let words =
            |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
        let segment = |name: &[u8; 16], start: u32, size: u32| {
            let place = words(&[start, 0, size, 0, start, 0, size, 0, 0, 0, 0, 0]);
            [&words(&[LC_SEGMENT_64, 72])[..], name, &place].concat()
        };
        let mut file = [
            words(&[u32::from_le_bytes(MAGIC), 0, 0, 2, 4, 184, 0, 0]),
            segment(b"__TEXT\0\0\0\0\0\0\0\0\0\0", 0, 8192),
            segment(b"__LINKEDIT\0\0\0\0\0\0", 8192, 100),
            words(&[LC_SYMTAB, 24, 0, 0, 8192, 32, LC_CODE_SIGNATURE, 16, 8224, 68]),
        ]
        .concat();
        file.resize(8292, 7);
        file
    }

    #[test]
    fn a_payload_is_found_again_and_signed() {
        let payload: Vec<u8> = (0..5001).map(|number| number as u8).collect();
        let file = attach_payload(program(), &payload).unwrap();
        let headers = Headers(&file);
        let signature = headers.data_of(LC_CODE_SIGNATURE).unwrap();
        assert_eq!(payload_in(&file[headers.unsigned_link_data().unwrap()]), Some(&payload[..]));
        assert_eq!(
            [signature.end, headers.segment("__LINKEDIT").unwrap().in_file.end],
            [file.len(); 2]
        );

        let field = |bytes: &[u8], at: usize| {
            u32::from_be_bytes(bytes[at..][..4].try_into().unwrap()) as usize
        };
        let (signed, container) = file.split_at(signature.start);
        let directory = &container[field(container, 16)..];
        assert_eq!([4, 28, 32].map(|at| field(directory, at)), [directory.len(), 4, signed.len()]);
        let hashes: Vec<u8> = signed.chunks(4096).flat_map(Sha256::digest).collect();
        assert_eq!(directory[field(directory, 16)..], hashes);
        assert_eq!(attach_payload(file, &payload), None);
    }

    #[test]
    fn a_program_that_is_cut_short_is_refused() {
        assert!((0..8224).all(|size| attach_payload(program()[..size].into(), b"image").is_none()));
    }
}
