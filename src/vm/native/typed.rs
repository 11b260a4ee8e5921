//! Native functions whose parameters have Rust types.
//!
//! One declaration gives two entries. The interpreter's reads each argument with stock's checks and
//! messages. Compiled code has mostly proved the types already, so its entry takes the arguments in
//! registers, integers unboxed, and checks nothing.

use std::mem::transmute;

use super::super::{Args, FromArg, Nat, collect, guarded, vm};
use super::NativeFn;
use crate::value::{Raise, Res, Type, TypeSet, Value, Variant};

/// What compiled code passes for an argument that the call leaves out.
pub(crate) const ABSENT: Value = Value::sentinel(3);

/// The arguments that compiled code may pass for a parameter, and how.
#[derive(Clone, Copy)]
pub(crate) enum Passing {
    /// A value of one of these types.
    Boxed(TypeSet),
    /// A 32-bit integer from this one up, in a whole word.
    Integer(i32),
}

#[derive(Clone, Copy)]
pub(crate) struct ParameterForm {
    pub passing: Passing,
    /// Whether it may also be passed [`ABSENT`], and nil.
    pub may_be_absent: bool,
    pub may_be_nil: bool,
}

/// The entry for compiled code.
#[derive(Clone, Copy)]
pub(crate) struct TypedForm {
    pub parameters: &'static [ParameterForm],
    pub result: TypeSet,
    /// It takes the cfunction and then a word for each parameter, and gives a value or `UNWINDING`.
    pub entry: unsafe extern "C" fn(),
}

/// The type of a parameter.
pub(crate) trait Parameter: Sized {
    const FORM: ParameterForm;

    fn read(args: Args, slot: usize) -> Res<Self>;

    /// # Safety
    /// `word` must be as `FORM` says, and alive if it is an object.
    unsafe fn from_word(word: u64) -> Self;
}

/// An argument that may be left out, but unlike an `Option` may not be nil.
pub(crate) struct Given<T>(pub Option<T>);

/// An argument whose type stock checks only after it has checked something else.
pub(crate) struct Deferred<T>(pub Res<T>);

/// An argument together with the value that it is a view of.
pub(crate) struct WithValue<T>(pub T, pub Value);

/// Any number, and that number as an integer if it is one.
pub(crate) struct Numeric(pub Value, pub Option<i64>);

const fn required(passing: Passing) -> ParameterForm {
    ParameterForm { passing, may_be_absent: false, may_be_nil: false }
}

macro_rules! parameters {
    ($([$($generic:tt)*] $ty:ty: $form:expr, |$args:ident, $slot:ident| $read:expr, |$word:ident| $make:expr;)+) => {$(
        impl<$($generic)*> Parameter for $ty {
            const FORM: ParameterForm = $form;

            #[inline(always)]
            fn read($args: Args, $slot: usize) -> Res<Self> {
                $read
            }

            #[inline(always)]
            #[allow(unsafe_op_in_unsafe_fn, reason = "each relies on just what the caller promises")]
            unsafe fn from_word($word: u64) -> Self {
                $make
            }
        }
    )+};
}

parameters! {
    [T: Variant] T: required(Passing::Boxed(T::TYPES)), |args, slot| args.get(slot), |word| {
        let value = Value::from_bits(word);
        std::hint::assert_unchecked(value.is_in(T::TYPES));
        value.to().unwrap_unchecked()
    };
    [] Value: required(Passing::Boxed(TypeSet::ANY)),
        |args, slot| Ok(args.value(slot)), |word| Value::from_bits(word);
    [] i32: required(Passing::Integer(i32::MIN)), |args, slot| args.get(slot), |word| word as i32;
    [] Nat: required(Passing::Integer(0)), |args, slot| args.get(slot), |word| Nat(word as usize);
    [] Numeric: i32::FORM,
        |args, slot| args.get::<f64>(slot).map(|_| Self(args[slot], args[slot].as_i53())),
        |word| Self((word as i32).into(), Some(word as i64));
    [T: Parameter] Option<T>: ParameterForm { may_be_absent: true, may_be_nil: true, ..T::FORM },
        |args, slot| args.value(slot).non_nil().map(|_| T::read(args, slot)).transpose(),
        |word| (word != ABSENT.bits() && word != Value::NIL.bits()).then(|| T::from_word(word));
    [T: Parameter] Given<T>: ParameterForm { may_be_absent: true, ..T::FORM },
        |args, slot| (slot < args.len()).then(|| T::read(args, slot)).transpose().map(Self),
        |word| Self((word != ABSENT.bits()).then(|| T::from_word(word)));
    [T: Parameter] Deferred<T>: T::FORM,
        |args, slot| Ok(Self(T::read(args, slot))), |word| Self(Ok(T::from_word(word)));
    [T: Variant] WithValue<T>: <T as Parameter>::FORM,
        |args, slot| Ok(Self(T::from_arg(args.value(slot), slot)?, args.value(slot))),
        |word| Self(T::from_word(word), Value::from_bits(word));
}

/// The type of a result.
pub(crate) trait Answer: Into<Value> {
    const POSSIBLE: TypeSet;
}

impl<T: Variant + Into<Value>> Answer for T {
    const POSSIBLE: TypeSet = T::TYPES;
}

impl<T: Answer> Answer for Option<T> {
    const POSSIBLE: TypeSet = T::POSSIBLE.union(Type::Nil.set());
}

impl Answer for Value {
    const POSSIBLE: TypeSet = TypeSet::ANY;
}

impl Answer for usize {
    const POSSIBLE: TypeSet = Type::Number.set();
}

/// A function, or a closure that captures nothing, from a tuple `P` of parameters.
pub(crate) trait TypedFunction<P>: Copy {
    const RUN: NativeFn;
    const FORM: TypedForm;
}

/// The one value of a function's own type.
#[inline(always)]
fn conjure<F: Copy>() -> F {
    const { assert!(size_of::<F>() == 0, "it captures nothing") };
    // SAFETY: it is a function or a closure that captures nothing, so it has no bytes and one value.
    unsafe { std::mem::zeroed() }
}

/// Starts unwinding through the frame that the interpreter would have made for the call.
#[cold]
fn raised(callee: Value, forms: &[ParameterForm], words: &[u64], raise: Raise) -> Value {
    let given = forms.iter().zip(words).filter(|&(_, &word)| word != ABSENT.bits());
    let boxed = given.map(|(form, &word)| match form.passing {
        Passing::Integer(_) if word != Value::NIL.bits() => (word as i32).into(),
        // SAFETY: compiled code has passed a value.
        _ => unsafe { Value::from_bits(word) },
    });
    vm().unwinder.begin_in_native(callee, &boxed.collect::<Vec<_>>(), raise)
}

macro_rules! typed_functions {
    ($(($($slot:literal $word:ident $P:ident),+))+) => {$(
        impl<F, R: Answer, $($P: Parameter),+> TypedFunction<($($P,)+)> for F
        where
            F: Fn($($P),+) -> Res<R> + Copy,
        {
            const RUN: NativeFn = |args| conjure::<F>()($($P::read(args, $slot)?),+).map(R::into);

            const FORM: TypedForm = {
                crate::arch::compiled_convention!(unsafe fn entry<F, R: Answer, $($P: Parameter),+>(
                    callee: Value,
                    $($word: u64),+
                ) -> Value
                where
                    F: Fn($($P),+) -> Res<R> + Copy,
                {
                    collect::collect_if_due();
                    // SAFETY: compiled code passes what the forms say.
                    let run = || conjure::<F>()($(unsafe { $P::from_word($word) }),+).map(R::into);
                    // This also keeps the arguments alive through the collection.
                    guarded(run)
                        .unwrap_or_else(|raise| raised(callee, &[$($P::FORM),+], &[$($word),+], raise))
                });
                let entry = entry::<F, R, $($P),+> as *const ();
                // SAFETY: it is only ever called with its own signature.
                let entry = unsafe { transmute::<*const (), unsafe extern "C" fn()>(entry) };
                TypedForm { parameters: &[$($P::FORM),+], result: R::POSSIBLE, entry }
            };
        }
    )+};
}

typed_functions! {
    (0 first A)
    (0 first A, 1 second B)
    (0 first A, 1 second B, 2 third C)
}
