//! Stock's hash functions. Programs see their results, directly and as iteration order.

use super::{Abstract, LazyHash, Struct, Tuple, Type, Value, unbind};

const GOLDEN: u32 = 0x9E37_79B9;
const SEQUENCE_SEED: u32 = 33;
const PROTO_FACTOR: u32 = 2_654_435_761;

#[inline(always)]
pub(super) fn hash_mix(hash: u32, more: u32) -> u32 {
    let stir = |word: u32| GOLDEN.wrapping_add(word << 6).wrapping_add(word >> 2);
    hash ^ stir(more.wrapping_add(stir(hash)))
}

/// The high half of MurmurHash3's 64-bit finaliser, whose last step changes only the low half.
#[inline(always)]
pub(crate) fn hash_word(word: u64) -> u32 {
    let round = |word: u64, factor: u64| (word ^ (word >> 33)).wrapping_mul(factor);
    (round(round(word, 0xFF51_AFD7_ED55_8CCD), 0xC4CE_B9FE_1A85_EC53) >> 32) as u32
}

impl Value {
    /// Janet's `hash`, as unsigned bits.
    #[inline(always)]
    pub fn hash_code(self) -> u32 {
        if self.is_number() {
            hash_number(self.to_f64())
        } else if let Some(text) = self.as_text() {
            text.hash_code()
        } else if let Some(tuple) = self.to::<Tuple>() {
            tuple.hash_code()
        } else if let Some(record) = self.to::<Struct>() {
            record.hash.get_or(|| record.compute_hash(0))
        } else {
            self.hash_of_other()
        }
    }

    /// Whether a tuple or struct that has cached a hash would still compute it.
    pub(super) fn is_cached_hash_right(self) -> bool {
        // SAFETY: hashing collects nothing.
        let compound = unsafe { Compound::of(self) };
        // `table/to-struct` leaves the prototype out.
        let is_right = |it: Compound, hash| {
            hash == it.compute(0) || hash == Compound { proto: None, ..it }.compute(0)
        };
        compound.is_none_or(|it| it.cache.cached().is_none_or(|cached| is_right(it, cached)))
    }

    fn hash_of_other(self) -> u32 {
        match self.ty() {
            Type::Nil => 0,
            Type::Boolean => (self == Value::TRUE).into(),
            _ => self
                .to::<Abstract>()
                .and_then(|object| Some(object.ty().hash?(object)))
                .unwrap_or_else(|| hash_word(self.bits())),
        }
    }
}

impl Tuple {
    #[inline(always)]
    pub(super) fn hash_code(self) -> u32 {
        self.hash.get_or(|| self.compute_hash(0)).wrapping_add(self.is_bracketed().into())
    }

    #[inline(never)]
    fn compute_hash(self, depth: u32) -> u32 {
        Compound::of_tuple(&self).compute(depth)
    }
}

#[inline(always)]
pub(super) fn hash_number(number: f64) -> u32 {
    // Adding zero turns -0 into 0.
    hash_word((number + 0.0).to_bits())
}

/// A tuple or struct, seen as the values that its hash covers.
#[derive(Clone, Copy)]
struct Compound<'a> {
    cache: &'a LazyHash,
    parts: &'a [Value],
    proto: Option<Struct>,
    bracketed: bool,
}

impl<'a> Compound<'a> {
    /// What is nested more deeply than this is hashed without recursion.
    const MAX_DEPTH: u32 = 16;

    #[inline(always)]
    fn of_tuple(tuple: &'a Tuple) -> Self {
        let bracketed = tuple.is_bracketed();
        Self { cache: &tuple.hash, parts: tuple.as_slice(), proto: None, bracketed }
    }

    #[inline(always)]
    fn of_struct(record: &'a Struct) -> Self {
        let proto = record.proto();
        Self { cache: &record.hash, parts: record.as_values(), proto, bracketed: false }
    }

    /// # Safety
    /// `value`'s object must outlive the result.
    #[inline(always)]
    unsafe fn of(value: Value) -> Option<Self> {
        let (tuple, record) = (value.to::<Tuple>(), value.to::<Struct>());
        let found =
            tuple.as_ref().map(Compound::of_tuple).or(record.as_ref().map(Compound::of_struct))?;
        let Compound { cache, parts, proto, bracketed } = found;
        // SAFETY: both lie in the object, as the caller promises.
        Some(unsafe { Self { cache: unbind(cache), parts: unbind(parts), proto, bracketed } })
    }

    #[inline(always)]
    fn finish(self, hash: u32) -> u32 {
        hash.wrapping_add(self.bracketed.into())
    }

    #[inline(always)]
    fn compute(self, depth: u32) -> u32 {
        if depth == Self::MAX_DEPTH || self.proto.is_some() {
            return self.compute_nested();
        }
        let mut hash = SEQUENCE_SEED;
        for &part in self.parts {
            let part_hash = if part.is_number() {
                hash_number(part.to_f64())
            } else if part.is_nil() {
                0
            } else if let Some(tuple) = part.to::<Tuple>() {
                Compound::of_tuple(&tuple)
                    .finish(tuple.hash.get_or(|| tuple.compute_hash(depth + 1)))
            } else if let Some(record) = part.to::<Struct>() {
                record.hash.get_or(|| record.compute_hash(depth + 1))
            } else {
                part.hash_code()
            };
            hash = hash_mix(hash, part_hash);
        }
        self.cache.fill(hash)
    }

    /// `part` is something that this holds, at any depth.
    fn unhashed(&self, part: Value) -> Option<Self> {
        // SAFETY: this object keeps it alive.
        unsafe { Self::of(part) }.filter(|compound| compound.cache.cached().is_none())
    }

    /// With an explicit stack, since nesting has no limit.
    #[inline(never)]
    fn compute_nested(self) -> u32 {
        let (mut current, mut index, mut hash) = (self, 0, SEQUENCE_SEED);
        let mut parents = smallvec::SmallVec::<[(Self, usize, u32); 8]>::new();
        loop {
            let proto = current.proto.filter(|_| index == current.parts.len()).map(Value::from);
            let part_hash = match current.parts.get(index).copied().or(proto) {
                Some(part) => match self.unhashed(part) {
                    Some(child) => {
                        parents.push((current, index, hash));
                        (current, index, hash) = (child, 0, SEQUENCE_SEED);
                        continue;
                    }
                    None => part.hash_code(),
                },
                None => {
                    current.cache.fill(hash);
                    let Some(parent) = parents.pop() else { return hash };
                    let finished = current.finish(hash);
                    (current, index, hash) = parent;
                    finished
                }
            };
            hash = if index < current.parts.len() {
                hash_mix(hash, part_hash)
            } else {
                hash.wrapping_add(PROTO_FACTOR.wrapping_mul(part_hash))
            };
            index += 1;
        }
    }
}

impl Struct {
    #[inline(never)]
    fn compute_hash(self, depth: u32) -> u32 {
        Compound::of_struct(&self).compute(depth)
    }

    /// Every bucket's key and value in turn, empty ones too.
    pub fn as_values(&self) -> &[Value] {
        self.buckets().as_values()
    }
}
