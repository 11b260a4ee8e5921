//! What a built executable carries, beside its copy of this program.
//!
//! The payload is a list of parts, each after its length: the image, the order of loads, and then
//! each native module's path and file.

pub(crate) struct NativeModule<'a> {
    /// Where it was loaded from, for messages.
    pub path: &'a [u8],
    pub library: &'a [u8],
}

pub(crate) struct Payload<'a> {
    pub image: &'a [u8],
    pub natives: Vec<NativeModule<'a>>,
    /// Positions in `natives`, in the order that they were loaded. One may come more than once.
    pub loads: Vec<usize>,
}

impl<'a> Payload<'a> {
    /// `None` if the bytes are damaged.
    pub fn parse(mut bytes: &'a [u8]) -> Option<Self> {
        let mut parts = Vec::new();
        while !bytes.is_empty() {
            let (length, rest) = bytes.split_first_chunk()?;
            let (part, rest) = rest.split_at_checked(u64::from_le_bytes(*length) as usize)?;
            parts.push(part);
            bytes = rest;
        }
        let ([image, loads], others) = parts.split_first_chunk()?;
        let (pairs, []) = others.as_chunks() else { return None };
        let natives = pairs.iter().map(|&[path, library]| NativeModule { path, library });
        let loads = loads.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word) as usize);
        let loads = loads.map(|at| (at < pairs.len()).then_some(at)).collect::<Option<_>>()?;
        Some(Self { image, natives: natives.collect(), loads })
    }

    /// The inverse of [`Self::parse`].
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let loads: Vec<u8> = self.loads.iter().flat_map(|&at| (at as u64).to_le_bytes()).collect();
        let natives = self.natives.iter().flat_map(|native| [native.path, native.library]);
        for part in [self.image, &loads].into_iter().chain(natives) {
            bytes.extend((part.len() as u64).to_le_bytes());
            bytes.extend_from_slice(part);
        }
        bytes
    }
}
