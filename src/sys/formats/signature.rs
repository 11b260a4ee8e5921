//! Apple's code signature with no identity, as its linker writes: a hash of each page of the file.

use std::ops::Range;

use sha2::{Digest, Sha256};

const PAGE: usize = 4096;
const HASH_SIZE: usize = 32;
const IDENTIFIER: &[u8] = b"jamjit\0\0\0\0\0\0\0\0\0\0";
/// The container's header with its one entry, and then padding.
const DIRECTORY_OFFSET: usize = 24;
const DIRECTORY_HEADER_SIZE: usize = 88;
const HASHES_OFFSET: usize = DIRECTORY_HEADER_SIZE + IDENTIFIER.len();

/// The size of the signature of that many bytes.
pub(super) fn size_for(signed: usize) -> usize {
    DIRECTORY_OFFSET + HASHES_OFFSET + HASH_SIZE * signed.div_ceil(PAGE)
}

/// `code` is the part of `program` that is its `__TEXT` segment.
pub(super) fn ad_hoc(program: &[u8], code: Range<usize>) -> Vec<u8> {
    const EMBEDDED_SIGNATURE: usize = 0xFADE_0CC0;
    const CODE_DIRECTORY: usize = 0xFADE_0C02;
    const VERSION: usize = 0x2_0400;
    /// `CS_ADHOC` and `CS_LINKER_SIGNED`, which lets `codesign` replace it unforced.
    const FLAGS: usize = 0x2_0002;
    const SHA_256: usize = 2;
    const IS_MAIN_PROGRAM: usize = 1;
    let size = size_for(program.len());
    let container = [EMBEDDED_SIGNATURE, size, 1, 0, DIRECTORY_OFFSET, 0];
    let directory = [CODE_DIRECTORY, size - DIRECTORY_OFFSET, VERSION, FLAGS];
    // Where the hashes and the identifier are, how many special and ordinary hashes there are, and of what.
    let contents =
        [HASHES_OFFSET, DIRECTORY_HEADER_SIZE, 0, program.len().div_ceil(PAGE), program.len()];
    let hashing = [HASH_SIZE << 24 | SHA_256 << 16 | PAGE.ilog2() as usize, 0, 0, 0, 0, 0, 0];
    // These three have 64 bits.
    let segment = [0, code.start, 0, code.len(), 0, IS_MAIN_PROGRAM];
    let words = [&container[..], &directory, &contents, &hashing, &segment].concat();
    let header = words.into_iter().flat_map(|word| (word as u32).to_be_bytes());
    let hashes = program.chunks(PAGE).flat_map(Sha256::digest);
    header.chain(IDENTIFIER.iter().copied()).chain(hashes).collect()
}
