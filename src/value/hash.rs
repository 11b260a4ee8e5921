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
            hash == it.compute() || hash == Compound { proto: None, ..it }.compute()
        };
        compound.is_none_or(|it| it.cache.cached().is_none_or(|cached| is_right(it, cached)))
    }

    fn hash_of_other(self) -> u32 {
        // SAFETY: hashing collects nothing.
        if let Some(compound) = unsafe { Compound::of(self) } {
            return compound.finish(compound.cache.cached().unwrap_or_else(|| compound.compute()));
        }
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
    /// Keys are most often flat, and are done here with none of the general machinery.
    #[inline(always)]
    pub(super) fn hash_code(self) -> u32 {
        let hash = match (self.hash.cached(), self.as_slice()) {
            (Some(hash), _) => hash,
            (None, &[x, y]) if x.is_number() && y.is_number() => {
                self.hash.fill(hash_numbers([x.to_f64(), y.to_f64()]))
            }
            (None, _) => return self.compute_hash(),
        };
        hash.wrapping_add(self.is_bracketed().into())
    }

    fn compute_hash(self) -> u32 {
        let mut hash = SEQUENCE_SEED;
        for &element in self.as_slice() {
            hash = hash_mix(
                hash,
                match element.as_text() {
                    _ if element.is_number() => hash_number(element.to_f64()),
                    Some(text) => text.hash_code(),
                    None => return Value::from(self).hash_of_other(),
                },
            );
        }
        self.hash.fill(hash).wrapping_add(self.is_bracketed().into())
    }
}

#[inline(always)]
pub(super) fn hash_number(number: f64) -> u32 {
    // Adding zero turns -0 into 0.
    hash_word((number + 0.0).to_bits())
}

/// The hash of a tuple of `numbers` that has no brackets.
#[inline(always)]
pub(super) fn hash_numbers<const N: usize>(numbers: [f64; N]) -> u32 {
    let mut hash = SEQUENCE_SEED;
    for &number in &numbers {
        hash = hash_mix(hash, hash_number(number));
    }
    hash
}

/// A tuple or struct, seen as the values that its hash covers.
#[derive(Clone, Copy)]
struct Compound<'a> {
    cache: &'a LazyHash,
    parts: &'a [Value],
    proto: Option<Struct>,
    bracketed: bool,
}

impl Compound<'_> {
    /// # Safety
    /// `value`'s object must outlive the result.
    #[inline(always)]
    unsafe fn of(value: Value) -> Option<Self> {
        // SAFETY: as the caller promises.
        unsafe {
            if let Some(tuple) = value.to::<Tuple>() {
                let (cache, bracketed) = (&tuple.0.as_ref().hash, tuple.is_bracketed());
                return Some(Self {
                    cache,
                    parts: unbind(tuple.as_slice()),
                    proto: None,
                    bracketed,
                });
            }
            let record = value.to::<Struct>()?;
            let cache = &record.0.as_ref().hash;
            Some(Self {
                cache,
                parts: unbind(record.as_values()),
                proto: record.proto(),
                bracketed: false,
            })
        }
    }

    #[inline(always)]
    fn finish(self, hash: u32) -> u32 {
        hash.wrapping_add(self.bracketed.into())
    }

    #[inline(always)]
    fn compute(self) -> u32 {
        let mut hash = SEQUENCE_SEED;
        for (index, &part) in self.parts.iter().enumerate() {
            if part.is_nil() {
                hash = hash_mix(hash, 0);
                continue;
            }
            if !part.is_number() && self.unhashed(part).is_some() {
                return self.compute_nested(index, hash);
            }
            hash = hash_mix(hash, part.hash_code());
        }
        if self.proto.is_some() {
            return self.compute_nested(self.parts.len(), hash);
        }
        self.cache.fill(hash)
    }

    /// `part` is something that this holds, at any depth.
    fn unhashed(&self, part: Value) -> Option<Self> {
        // SAFETY: this object keeps it alive.
        unsafe { Self::of(part) }.filter(|compound| compound.cache.cached().is_none())
    }

    /// Carries on from part `index` with an explicit stack, since nesting has no limit.
    #[inline(never)]
    fn compute_nested(self, mut index: usize, mut hash: u32) -> u32 {
        let mut current = self;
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
    /// Every bucket's key and value in turn, empty ones too.
    pub fn as_values(&self) -> &[Value] {
        self.buckets().as_values()
    }
}
