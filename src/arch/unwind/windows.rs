//! Windows' tables for x86-64, decoded beforehand. The system's unwinder locks, and `framehop`'s
//! allocates, so neither may run while another thread is stopped.

use std::ops::Range;

use super::NativeFrame;
use crate::arch::Registers;

const WORD: usize = 8;
const RBP: u8 = 5;

/// In order of address.
pub(crate) type Sections = Vec<FrameRule>;

/// How to leave the body of one function. Within its prologue or an epilogue, it is wrong.
pub(crate) struct FrameRule {
    pub code: Range<usize>,
    /// How far `rbp` is above the frame's base, if it is the frame pointer. Otherwise `rsp` is the base.
    frame_pointer: Option<usize>,
    /// These two are offsets from the base.
    return_address: usize,
    saved_rbp: Option<usize>,
}

impl FrameRule {
    /// `first` is the offset of the function's `UNWIND_INFO`, and `bytes_at` gives what is at an offset.
    pub fn decode<'a>(
        code: Range<usize>,
        first: u32,
        bytes_at: impl Fn(u32) -> Option<&'a [u8]>,
    ) -> Option<Self> {
        const IS_CHAINED: u8 = 4 << 3;
        const LONGEST_CHAIN: usize = 32;
        let mut rule = Self { code, frame_pointer: None, return_address: 0, saved_rbp: None };
        let mut info = bytes_at(first)?;
        for _ in 0..LONGEST_CHAIN {
            let (&[flags, _prologue_size, count, frame], rest) = info.split_first_chunk()?;
            let count = usize::from(count);
            rule.undo(rest.as_chunks().0.get(..count)?, frame)?;
            if flags & IS_CHAINED == 0 {
                return Some(rule);
            }
            let parent = rest.get(2 * count.next_multiple_of(2) + 8..)?.first_chunk()?;
            info = bytes_at(u32::from_le_bytes(*parent))?;
        }
        None
    }

    /// The `UNWIND_CODE`s run from the end of the prologue to its start.
    fn undo(&mut self, codes: &[[u8; 2]], frame: u8) -> Option<()> {
        let mut codes = codes.iter();
        while let Some(&[_offset, code]) = codes.next() {
            let mut half = || codes.next().map(|&bytes| usize::from(u16::from_le_bytes(bytes)));
            match (code & 15, code >> 4) {
                // A push.
                (0, register) => {
                    self.saved_rbp =
                        (register == RBP).then_some(self.return_address).or(self.saved_rbp);
                    self.return_address += WORD;
                }
                // Allocations of three sizes.
                (1, 0) => self.return_address += WORD * half()?,
                (1, _) => self.return_address += half()? | half()? << 16,
                (2, words) => self.return_address += WORD * (usize::from(words) + 1),
                // The frame pointer is set, so what came after no longer counts.
                (3, _) if frame & 15 == RBP => {
                    (self.frame_pointer, self.return_address) =
                        (Some(16 * usize::from(frame >> 4)), 0);
                }
                // Stores of registers, near and far, and the marks of epilogues.
                (4, RBP) => self.saved_rbp = Some(WORD * half()?),
                (4 | 8, _) => _ = half()?,
                (5 | 9, _) => _ = (half()?, half()?),
                (6, _) => {}
                _ => return None,
            }
        }
        Some(())
    }
}

#[derive(Default)]
pub(crate) struct UnwindTables(Vec<(Range<usize>, Sections)>);

/// The rules need no decoding.
#[derive(Default)]
pub(crate) struct UnwindCache(());

impl UnwindTables {
    pub fn add(&mut self, code: &Range<usize>, _base: usize, from: Sections) {
        self.0.push((code.clone(), from));
    }

    pub fn remove(&mut self, code: &Range<usize>) {
        self.0.retain(|library| library.0.start != code.start);
    }

    fn caller(
        &self,
        at: NativeFrame,
        read: impl Fn(usize) -> Option<usize>,
    ) -> Option<NativeFrame> {
        let (base, return_address, saved_rbp) =
            match self.0.iter().find(|library| library.0.contains(&at.address)) {
                None => (at.frame, WORD, Some(0)),
                Some((_, rules)) => {
                    let candidate =
                        rules.get(rules.partition_point(|it| it.code.end <= at.address));
                    match candidate.filter(|rule| rule.code.start < at.address) {
                        // A function that calls nothing needs no entry.
                        None => (at.stack, 0, None),
                        Some(rule) => {
                            let base = rule.frame_pointer.map(|above| at.frame.wrapping_sub(above));
                            (base.unwrap_or(at.stack), rule.return_address, rule.saved_rbp)
                        }
                    }
                }
            };
        let place = base.checked_add(return_address).filter(|&place| place >= at.stack)?;
        let frame = saved_rbp.map_or(Some(at.frame), |offset| read(base.checked_add(offset)?))?;
        Some(NativeFrame {
            address: read(place).filter(|&it| it != 0)?,
            stack: place + WORD,
            frame,
        })
    }

    pub fn frames(
        &self,
        registers: &Registers,
        _: &mut UnwindCache,
        read: impl Fn(usize) -> Option<usize>,
    ) -> impl Iterator<Item = NativeFrame> {
        let Registers { pc: address, stack, frame, .. } = *registers;
        std::iter::successors(Some(NativeFrame { address, stack, frame }), move |&at| {
            self.caller(at, &read)
        })
    }
}
