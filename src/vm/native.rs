//! Native functions: how they are declared, and how a value refers to one.

pub(crate) mod foreign;
pub(crate) mod hook_errors;
pub(crate) mod sharing;
pub(crate) mod typed;

use std::ops::RangeInclusive;
use std::panic::Location;
use std::ptr;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicPtr, AtomicUsize};

use self::typed::{TypedForm, TypedFunction};
use super::{Args, Fiber, Frame, vm};
use crate::arch::{STUB_SIZE, stub_table};
use crate::value::{Keyword, Res, Type, TypeSet, Value, Variant};

pub(crate) type NativeFn = fn(Args) -> Res;

/// What a native function may do that compiled code could see, besides allocating and failing.
/// Only `Anything` may run Janet code, or touch a fiber or the world outside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effect {
    Anything,
    /// Changes nothing, so after a failed guard the interpreter may repeat the call.
    Reads,
    ChangesArrays,
    ChangesBuffers,
    ChangesTables,
    /// Changes the state of a random number generator.
    Draws,
}

pub(crate) struct Native {
    pub name: &'static str,
    /// Such as `(array/push array & values)`. It heads the docstring.
    pub usage: &'static str,
    pub doc: &'static str,
    pub run: NativeFn,
    pub typed: Option<TypedForm>,
    pub min_arity: usize,
    pub max_arity: usize,
    pub inspects_stack: bool,
    pub effect: Effect,
    pub location: &'static Location<'static>,
}

impl Native {
    /// Takes the name and the arity from `usage`, where `&opt` starts the optional parameters
    /// and `&`, `&named` or `&keys` allows any number more. The VM checks the arity.
    #[track_caller]
    pub const fn new(usage: &'static str, doc: &'static str, run: NativeFn) -> Self {
        let text = usage.as_bytes();
        assert!(text[0] == b'(' && text[text.len() - 1] == b')');
        let (mut name_end, mut min_arity, mut max_arity) = (text.len() - 1, 0, 0);
        let (mut at, mut optional) = (0, false);
        while at < text.len() && max_arity != usize::MAX {
            if text[at] == b' ' {
                name_end = if at < name_end { at } else { name_end };
                match (text[at + 1], text[at + 2]) {
                    (b'&', b'o') => optional = true,
                    (b'&', _) => max_arity = usize::MAX,
                    _ => (min_arity, max_arity) = (min_arity + !optional as usize, max_arity + 1),
                }
            }
            at += 1;
        }
        let name = usage.split_at(name_end).0.split_at(1).1;
        let location = Location::caller();
        let effect = Effect::Anything;
        Self {
            name,
            usage,
            doc,
            run,
            typed: None,
            min_arity,
            max_arity,
            inspects_stack: false,
            effect,
            location,
        }
    }

    /// As `new`, for a function with a [typed parameter](typed::Parameter) for each in `usage`.
    #[track_caller]
    pub const fn typed<P, F: TypedFunction<P>>(
        usage: &'static str,
        doc: &'static str,
        _: F,
    ) -> Self {
        let native = Self { typed: Some(F::FORM), ..Self::new(usage, doc, F::RUN) };
        let (parameters, mut slot) = (F::FORM.parameters, native.min_arity);
        assert!(parameters.len() == native.max_arity);
        while slot < parameters.len() {
            assert!(parameters[slot].may_be_absent);
            slot += 1;
        }
        native
    }

    /// Overrides the arity that the usage implies. `usize::MAX` means no limit.
    pub const fn arity(mut self, arity: RangeInclusive<usize>) -> Self {
        assert!(self.typed.is_none());
        (self.min_arity, self.max_arity) = (*arity.start(), *arity.end());
        self
    }

    /// Lets compiled code keep what it knows of other memory across a call.
    pub const fn only(mut self, effect: Effect) -> Self {
        self.effect = effect;
        self
    }

    /// For a function that looks at running frames, or changes how they run. Compiled code
    /// hands all its frames to the interpreter before such a call.
    pub const fn inspects_stack(mut self) -> Self {
        self.inspects_stack = true;
        self
    }

    #[inline(always)]
    pub fn call(&self, args: &[Value]) -> Res {
        Args(args).check_arity(self.min_arity, self.max_arity)?;
        (self.run)(Args(args))
    }
}

/// For a native function whose inline form depends on an argument that need not be a constant: tells
/// the instruction that called it with `args` which `variant` that was, if the interpreter did.
#[inline]
pub(crate) fn note_variant(args: Args, variant: u32) {
    let own = vm().fiber.get().and_then(Fiber::top_frame);
    let own =
        own.filter(|frame| frame.native().is_some() && ptr::eq(frame.slots_ptr(), args.as_ptr()));
    if let Some(caller) = own.and_then(Frame::caller) {
        caller.insn().filter(|insn| insn.op.is_call()).inspect(|call| call.note_variant(variant));
    }
}

const MAX_NATIVES: usize = 1024;

static NATIVES: [AtomicPtr<Native>; MAX_NATIVES] =
    [const { AtomicPtr::new(ptr::null_mut()) }; MAX_NATIVES];

/// A built-in function's value is the address of its stub, which C can call like any other
/// function. It leads back to the `Native` with one subtraction.
#[inline(always)]
fn first_stub() -> usize {
    stub_table!(MAX_NATIVES, foreign::call_builtin)
}

/// A namespace's functions, or an abstract type's methods. Declare it as a `static`.
pub(crate) struct Library {
    pub natives: &'static [Native],
    first_index: OnceLock<usize>,
}

impl Library {
    pub const fn new(natives: &'static [Native]) -> Self {
        Self { natives, first_index: OnceLock::new() }
    }

    /// The value of `natives[index]`.
    pub fn function(&self, index: usize) -> CFunction {
        static REGISTERED: AtomicUsize = AtomicUsize::new(0);
        let first = self.first_index.get_or_init(|| {
            let first = REGISTERED.fetch_add(self.natives.len(), Relaxed);
            for (offset, native) in self.natives.iter().enumerate() {
                NATIVES[first + offset].store(ptr::from_ref(native).cast_mut(), Relaxed);
            }
            first
        });
        CFunction(first_stub() + (first + index) * STUB_SIZE)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&'static Native, CFunction)> {
        self.natives.iter().enumerate().map(|(index, native)| (native, self.function(index)))
    }

    fn position(&self, key: Value) -> Option<usize> {
        let name = key.text_of::<Keyword>()?;
        self.natives.iter().position(|native| native.name.as_bytes() == name)
    }

    /// For an abstract type's `get` hook: the method that the keyword `key` names.
    pub fn method(&self, key: Value) -> Option<Value> {
        self.position(key).map(|index| self.function(index).into())
    }

    /// For an abstract type's `next` hook: the name of the method after `key`.
    pub fn next_method(&self, key: Value) -> Value {
        let index = if key.is_nil() { Some(0) } else { self.position(key).map(|i| i + 1) };
        index.and_then(|index| self.natives.get(index)).map(|n| Value::keyword(n.name)).into()
    }
}

/// How a native function is shown in stack traces and printed values.
#[derive(Clone)]
pub(crate) struct NativeName {
    pub name: String,
    pub file: Option<String>,
    /// Zero when unknown.
    pub line: u32,
}

/// A built-in function, or a `JanetCFunction` from a native module.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CFunction(usize);

impl CFunction {
    /// # Safety
    /// `address` must be that of a `JanetCFunction`, or come from [`CFunction::address`].
    #[inline(always)]
    pub unsafe fn at(address: usize) -> Self {
        Self(address)
    }

    pub fn address(self) -> usize {
        self.0
    }

    /// `None` for a function from a native module.
    #[inline(always)]
    pub fn builtin(self) -> Option<&'static Native> {
        let entry = NATIVES.get(self.0.wrapping_sub(first_stub()) / STUB_SIZE)?;
        // SAFETY: entries are null or point to statics.
        unsafe { entry.load(Relaxed).as_ref() }
    }

    #[inline(always)]
    pub fn call(self, args: &[Value]) -> Res {
        match self.builtin() {
            Some(native) => native.call(args),
            None => foreign::call(self, args),
        }
    }

    /// Methods of built-in types have no docstring and, as in stock, no name.
    pub fn name(self) -> Option<NativeName> {
        let Some(native) = self.builtin() else {
            return vm().foreign_names.borrow().get(&self.0).cloned();
        };
        (!native.doc.is_empty()).then(|| NativeName {
            name: native.name.into(),
            file: Some(native.location.file().into()),
            line: native.location.line(),
        })
    }
}

impl From<CFunction> for Value {
    #[inline(always)]
    fn from(function: CFunction) -> Self {
        // SAFETY: a cfunction is not a heap object.
        unsafe { Self::from_address(Type::CFunction, function.0) }
    }
}

impl Variant for CFunction {
    const TYPES: TypeSet = Type::CFunction.set();

    #[inline(always)]
    fn from_value(value: Value) -> Option<Self> {
        value.is(Type::CFunction).then(|| Self(value.address()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn usage_gives_the_name_and_arity() {
        let parsed = |usage| {
            let native = Native::new(usage, "", |_| Ok(Value::NIL));
            (native.name, native.min_arity, native.max_arity)
        };
        assert_eq!(parsed("(now)"), ("now", 0, 0));
        assert_eq!(parsed("(a/b x y)"), ("a/b", 2, 2));
        assert_eq!(parsed("(f x &opt y z)"), ("f", 1, 3));
        assert_eq!(parsed("(f x &opt y & more)"), ("f", 1, usize::MAX));
        assert_eq!(parsed("(& self & more)"), ("&", 1, usize::MAX));
    }
}
