//! Janet's equality and its total order. Neither recurses far, since nesting has no limit.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::{Abstract, LazyHash, Str, Struct, Tuple, Type, TypeSet, Value, unbind};

impl Value {
    /// Janet's `=`.
    #[inline(always)]
    pub fn equals(self, other: Value) -> bool {
        if self.is_number() {
            self.to_f64() == other.to_f64()
        } else {
            self == other || (self.may_equal_by_content(other) && self.same_content(other))
        }
    }

    #[inline(always)]
    fn may_equal_by_content(self, other: Value) -> bool {
        (self.bits() ^ other.bits()) >> Value::PAYLOAD_BITS == 0
            && self.is_in(TypeSet::EQUAL_BY_CONTENT)
    }

    /// For two distinct objects of one type.
    fn same_content(self, other: Value) -> bool {
        if let (Some(left), Some(right)) = (self.to::<Str>(), other.to::<Str>()) {
            left.has_same_bytes(right)
        } else if is_nested(self) {
            same_structure(self, other)
        } else {
            self.compare(other).is_eq()
        }
    }

    /// Janet's `cmp`. A NaN is greater than any number, from either side.
    #[inline]
    pub fn compare(self, other: Value) -> Ordering {
        compare_shallow(self, other).unwrap_or_else(|| compare_nested(self, other))
    }
}

impl Tuple {
    /// Janet's `=`, for two distinct tuples.
    #[inline(never)]
    pub fn equals(self, other: Tuple) -> bool {
        same_structure(self.into(), other.into())
    }

    /// As `equals`, for two that have one hash, and so are most likely equal.
    #[inline(always)]
    pub(super) fn equals_same_hash(self, other: Tuple) -> bool {
        self.is_bracketed() == other.is_bracketed()
            && are_identical(self.as_slice(), other.as_slice())
            || self.equals(other)
    }
}

/// Whether two runs have the same bits, and no NaN.
#[inline(always)]
fn are_identical(left: &[Value], right: &[Value]) -> bool {
    let is_same = |(&a, &b): (&Value, &Value)| a == b && !a.as_number().is_some_and(f64::is_nan);
    left.len() == right.len() && left.iter().zip(right).all(is_same)
}

/// For two distinct tuples, or structs.
///
/// Stock compares hashes first. Here those cost more than the comparison, so they are computed only when
/// that was long and failed, to make the next one short, or when it seems to have no end.
#[inline(always)]
fn same_structure(left: Value, right: Value) -> bool {
    let mut fuel = DirectEquality::FUEL;
    let verdict = DirectEquality::compounds(left, right, &mut fuel, 0);
    count_work(DirectEquality::FUEL - fuel);
    match verdict {
        Some(is_same) if is_same || DirectEquality::FUEL - fuel <= DirectEquality::SHORT => is_same,
        _ => same_with_hashes(left, right, verdict),
    }
}

#[cold]
fn same_with_hashes(left: Value, right: Value, known: Option<bool>) -> bool {
    let unbounded = || DirectEquality::compounds(left, right, &mut { usize::MAX }, 0);
    left.hash_code() == right.hash_code()
        && known.or_else(unbounded).unwrap_or_else(|| walk(left, right, true).is_eq())
}

/// Equality by plain recursion. It gives up where the fuel or the depth runs out, and at prototypes and
/// abstract values, with which equal parts may have unequal hashes.
struct DirectEquality;

impl DirectEquality {
    const FUEL: usize = 1 << 18;
    const SHORT: usize = 16;
    const MAX_DEPTH: u32 = 24;

    #[inline(always)]
    fn compounds(left: Value, right: Value, fuel: &mut usize, depth: u32) -> Option<bool> {
        let differ =
            |a: &LazyHash, b: &LazyHash| a.cached().zip(b.cached()).is_some_and(|(a, b)| a != b);
        if let (Some(a), Some(b)) = (left.to::<Tuple>(), right.to::<Tuple>()) {
            if a.len() != b.len()
                || a.is_bracketed() != b.is_bracketed()
                || differ(&a.hash, &b.hash)
            {
                return Some(false);
            }
            return Self::parts(a.as_slice(), b.as_slice(), fuel, depth);
        }
        let (a, b) = (left.to::<Struct>()?, right.to::<Struct>()?);
        if a.capacity.get() != b.capacity.get() || differ(&a.hash, &b.hash) {
            return Some(false);
        }
        let is_plain = a.proto().is_none() && b.proto().is_none();
        if is_plain { Self::parts(a.as_values(), b.as_values(), fuel, depth) } else { None }
    }

    #[inline(always)]
    fn parts(left: &[Value], right: &[Value], fuel: &mut usize, depth: u32) -> Option<bool> {
        for (&left, &right) in left.iter().zip(right) {
            *fuel = fuel.checked_sub(1)?;
            let is_same = match left.as_number() {
                Some(number) => number == right.to_f64(),
                None if left == right => true,
                None => left.may_equal_by_content(right) && Self::nested(left, right, fuel, depth)?,
            };
            if !is_same {
                return Some(false);
            }
        }
        Some(true)
    }

    #[inline(never)]
    fn nested(left: Value, right: Value, fuel: &mut usize, depth: u32) -> Option<bool> {
        if let (Some(left), Some(right)) = (left.to::<Str>(), right.to::<Str>()) {
            *fuel = fuel.saturating_sub(left.len() / Str::MAX_UNHASHED * Self::SHORT);
            return Some(left.has_same_bytes(right));
        }
        if depth < Self::MAX_DEPTH { Self::compounds(left, right, fuel, depth + 1) } else { None }
    }
}

fn compare_nested(left: Value, right: Value) -> Ordering {
    compare_directly(left, right, 0).unwrap_or_else(|| walk(left, right, false))
}

/// The order of two tuples or two structs by plain recursion. It gives up where [`DirectEquality`] does.
fn compare_directly(left: Value, right: Value, depth: u32) -> Option<Ordering> {
    if let (Some(a), Some(b)) = (left.to::<Tuple>(), right.to::<Tuple>()) {
        return match a.is_bracketed().cmp(&b.is_bracketed()) {
            Ordering::Equal => compare_parts(a.as_slice(), b.as_slice(), depth),
            order => Some(order),
        };
    }
    let (a, b) = (left.to::<Struct>()?, right.to::<Struct>()?);
    match compare_struct_heads(a, b) {
        Ordering::Equal if a.proto().or(b.proto()).is_some() => None,
        Ordering::Equal => compare_parts(a.as_values(), b.as_values(), depth),
        order => Some(order),
    }
}

#[inline(always)]
fn compare_parts(left: &[Value], right: &[Value], depth: u32) -> Option<Ordering> {
    const EQUAL_TO_ITSELF: TypeSet = TypeSet::STRINGLIKE.union(Type::Nil.set());
    for (&x, &y) in left.iter().zip(right) {
        if !x.is_number() && x == y && x.is_in(EQUAL_TO_ITSELF) {
            continue;
        }
        if x.is(Type::Abstract) {
            // A hook must not run again when the walk starts afresh.
            return None;
        }
        let order = match compare_shallow(x, y) {
            Some(order) => order,
            None if depth == DirectEquality::MAX_DEPTH => return None,
            None => compare_directly(x, y, depth + 1)?,
        };
        if order.is_ne() {
            return Some(order);
        }
    }
    Some(left.len().cmp(&right.len()))
}

/// `None` for two tuples or two structs.
#[inline(always)]
fn compare_shallow(left: Value, right: Value) -> Option<Ordering> {
    if left.is_number() && right.is_number() {
        return Some(left.to_f64().partial_cmp(&right.to_f64()).unwrap_or(Ordering::Greater));
    }
    if let (Some(left), Some(right)) = (left.to::<Str>(), right.to()) {
        return Some(left.compare_bytes(right));
    }
    if left.ty() != right.ty() {
        return Some(left.ty().cmp(&right.ty()));
    }
    if let (Some(left), Some(right)) = (left.as_text(), right.as_text()) {
        return Some(left.compare_bytes(right));
    }
    match (left.ty(), left.to::<Abstract>(), right.to()) {
        (Type::Tuple | Type::Struct, ..) => None,
        (_, Some(left), Some(right)) => Some(left.compare(right)),
        _ => Some(left.bits().cmp(&right.bits())),
    }
}

/// The elements of two containers still to be compared, and their prototypes after that.
struct Pending<'a> {
    left: &'a [Value],
    right: &'a [Value],
    protos: (Value, Value),
}

fn is_nested(value: Value) -> bool {
    value.is_in(TypeSet::of(&[Type::Tuple, Type::Struct]))
}

/// For `equality`, an object equals itself even if it holds a NaN.
fn walk(mut left: Value, mut right: Value, equality: bool) -> Ordering {
    let mut stack = SmallVec::<[Pending; 8]>::new();
    loop {
        count_work(1);
        let order = match left == right && (left.is(Type::String) || equality && is_nested(left)) {
            true => Ordering::Equal,
            false => compare_shallow(left, right).unwrap_or_else(|| open(left, right, &mut stack)),
        };
        if order.is_ne() {
            return order;
        }
        (left, right) = loop {
            let Some(top) = stack.last_mut() else { return Ordering::Equal };
            match (top.left.split_off_first(), top.right.split_off_first()) {
                (Some(&a), Some(&b)) => break (a, b),
                (Some(_), None) => return Ordering::Greater,
                (None, Some(_)) => return Ordering::Less,
                (None, None) => {}
            }
            let protos = top.protos;
            stack.pop();
            if protos != (Value::NIL, Value::NIL) {
                break protos;
            }
        };
    }
}

/// Orders two tuples or structs by what comes before their elements, and queues the elements.
fn open(left: Value, right: Value, stack: &mut SmallVec<[Pending; 8]>) -> Ordering {
    if let (Some(a), Some(b)) = (left.to::<Tuple>(), right.to::<Tuple>()) {
        // SAFETY: the stack lasts only as long as the comparison, which collects nothing.
        let (left, right) = unsafe { (unbind(a.as_slice()), unbind(b.as_slice())) };
        stack.push(Pending { left, right, protos: Default::default() });
        return a.is_bracketed().cmp(&b.is_bracketed());
    }
    let (Some(a), Some(b)) = (left.to::<Struct>(), right.to::<Struct>()) else {
        unreachable!("only tuples and structs are compared by element")
    };
    let protos = (a.proto().into(), b.proto().into());
    // SAFETY: as for tuples.
    let (left, right) = unsafe { (unbind(a.as_values()), unbind(b.as_values())) };
    stack.push(Pending { left, right, protos });
    compare_struct_heads(a, b)
}

/// This settles the order of nearly all structs that differ.
#[inline(always)]
fn compare_struct_heads(left: Struct, right: Struct) -> Ordering {
    let head = |record: Struct| (record.capacity.get(), Value::from(record).hash_code() as i32);
    head(left).cmp(&head(right))
}

#[cfg(test)]
thread_local!(static WORK: std::cell::Cell<usize> = const { std::cell::Cell::new(0) });

/// Lets tests count the elements and bytes that a comparison looks at.
#[inline(always)]
pub(super) fn count_work(_items: usize) {
    #[cfg(test)]
    WORK.set(WORK.get() + _items);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vm::Vm;

    #[test]
    fn telling_values_apart_again_takes_bounded_work() {
        const LONG: usize = 5000;
        let text = |last: usize| Value::string(format!("{}{last}", "x".repeat(LONG)));
        let row = |last: usize| Tuple::from_fn(LONG, |n| (n / (LONG - 1) * last).into()).into();
        let record = |last: usize| {
            let pairs = (0..LONG).flat_map(|n| [n.into(), (n / (LONG - 1) * last).into()]);
            Struct::from_pairs(&pairs.collect::<Vec<_>>()).into()
        };
        let after_text = |last: usize| Value::tuple(&[text(0), last.into()]);
        let after_row = |last: usize| Value::tuple(&[row(0), last.into()]);
        let shapes: [&dyn Fn(usize) -> Value; _] = [&text, &row, &record, &after_text, &after_row];
        Vm::install();
        for make in shapes {
            let (left, right) = (make(1), make(2));
            assert!(!left.equals(right) && left.equals(make(1)));
            assert!(WORK.take() >= LONG);
            assert!(!left.equals(right));
            assert!(WORK.take() <= 32);
        }
        // SAFETY: no value is used afterwards.
        unsafe { Vm::uninstall() };
    }
}
