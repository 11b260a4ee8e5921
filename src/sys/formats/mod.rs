//! The formats of executables. Every system can write all three, to build programs for the others.

pub(super) mod elf;
pub(super) mod mach_o;
pub(super) mod pe;
#[cfg(feature = "cli")]
mod signature;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Elf,
    MachO,
    Pe,
}

impl Format {
    /// This system's.
    pub const OWN: Self = match (cfg!(windows), cfg!(target_vendor = "apple")) {
        (true, _) => Self::Pe,
        (_, true) => Self::MachO,
        _ => Self::Elf,
    };

    pub fn of(program: &[u8]) -> Option<Self> {
        match program.first_chunk()? {
            b"\x7FELF" => Some(Self::Elf),
            &mach_o::MAGIC => Some(Self::MachO),
            [b'M', b'Z', ..] => Some(Self::Pe),
            _ => None,
        }
    }

    /// What the name of a program must end in.
    pub fn extension(self) -> &'static str {
        if self == Self::Pe { ".exe" } else { "" }
    }

    /// `program` with `payload`. It is `None` if that is damaged, has no room, or has a payload already.
    #[cfg(feature = "cli")]
    pub fn attach_payload(self, program: Vec<u8>, payload: &[u8]) -> Option<Vec<u8>> {
        match self {
            Self::Elf => elf::attach_payload(program, payload),
            Self::MachO => mach_o::attach_payload(program, payload),
            Self::Pe => pe::attach_payload(program, payload),
        }
    }
}

// The numbers in all three are little-endian, on the processors that matter here.

fn u16_at(bytes: &[u8], offset: usize) -> Option<u16> {
    bytes.get(offset..)?.first_chunk().copied().map(u16::from_le_bytes)
}

pub(super) fn u32_at(bytes: &[u8], offset: usize) -> Option<u32> {
    bytes.get(offset..)?.first_chunk().copied().map(u32::from_le_bytes)
}

fn u64_at(bytes: &[u8], offset: usize) -> Option<u64> {
    bytes.get(offset..)?.first_chunk().copied().map(u64::from_le_bytes)
}

fn overwrite(bytes: &mut [u8], offset: usize, new: &[u8]) -> Option<()> {
    bytes.get_mut(offset..)?.get_mut(..new.len()).map(|place| place.copy_from_slice(new))
}

fn set_u32(bytes: &mut [u8], offset: usize, number: usize) -> Option<()> {
    overwrite(bytes, offset, &u32::try_from(number).ok()?.to_le_bytes())
}

fn pad(bytes: &mut Vec<u8>, alignment: usize) {
    bytes.resize(bytes.len().next_multiple_of(alignment), 0);
}
