//! Rust types as Janet's abstract values.

use std::any::{Any, TypeId};
use std::cell::{Ref, RefCell, RefMut};
use std::collections::BTreeMap;
use std::ffi::CString;
use std::fmt;
use std::marker::PhantomData;
use std::rc::Rc;
use std::sync::{Mutex, PoisonError};

use super::arguments::argument;
use super::callback::{self, Closure};
use super::convert::handles_into_janet;
use super::machine::Entrusted;
use super::{Error, FromArgs, FromJanet, IntoJanet, Keyword, Result, Value, Vm};
use crate::value::{Abstract, AbstractType, Value as Raw};
use crate::vm;

/// A Rust type that Janet code can hold, and call methods on.
///
/// ```
/// use jamjit::{Methods, UserType, Vm};
///
/// struct Counter(u32);
///
/// impl UserType for Counter {
///     const NAME: &'static str = "app/counter";
///
///     fn add_methods(methods: &mut Methods<Self>) {
///         methods.add("count", |_, this, ()| Ok(this.0));
///         methods.add_mut("add", |_, this, (step,): (u32,)| Ok(this.0 += step));
///     }
/// }
///
/// let vm = Vm::new()?;
/// let hits = vm.create_user_data(Counter(1))?;
/// vm.define("hits", &hits)?;
/// assert_eq!(vm.eval::<u32>("(:add hits 2) (:count hits)")?, 3);
/// assert_eq!(hits.borrow()?.0, 3);
/// # Ok::<(), jamjit::Error>(())
/// ```
pub trait UserType: Any + Sized {
    /// What Janet's `type` gives.
    const NAME: &'static str;

    /// Declares the methods. Those named as operators, such as `+`, overload them.
    fn add_methods(_methods: &mut Methods<Self>) {}
}

/// The methods of a [`UserType`].
pub struct Methods<T> {
    closures: Vec<(String, Closure)>,
    receiver: PhantomData<T>,
}

impl<T: UserType> Methods<T> {
    /// Adds a method that reads its receiver.
    pub fn add<A: FromArgs, R: IntoJanet>(
        &mut self,
        name: &str,
        method: impl Fn(&Vm, &T, A) -> Result<R> + 'static,
    ) {
        self.push(name, move |vm, this, args| method(vm, &*this.borrow()?, args));
    }

    /// Adds a method that changes its receiver. Using the object again before it returns is an
    /// error.
    pub fn add_mut<A: FromArgs, R: IntoJanet>(
        &mut self,
        name: &str,
        method: impl Fn(&Vm, &mut T, A) -> Result<R> + 'static,
    ) {
        self.push(name, move |vm, this, args| method(vm, &mut *this.borrow_mut()?, args));
    }

    fn push<A: FromArgs, R: IntoJanet>(
        &mut self,
        name: &str,
        method: impl Fn(&Vm, UserData<T>, A) -> Result<R> + 'static,
    ) {
        let closure: Closure = Box::new(move |vm, args| {
            method(vm, argument(args, 0, vm)?, A::from_args(args, 1, vm)?)?.into_janet(vm)
        });
        self.closures.push((name.into(), closure));
    }
}

/// A handle to a `T` that Janet shares. The `T` is dropped some time after both have let go of
/// it, and at the latest when the VM and every handle are gone.
pub struct UserData<T> {
    value: Value,
    cell: Rc<RefCell<T>>,
}

impl<T: UserType> UserData<T> {
    /// Fails while the `T` is borrowed mutably.
    pub fn borrow(&self) -> Result<Ref<'_, T>> {
        self.cell.try_borrow().map_err(|_| Self::in_use())
    }

    /// Fails while the `T` is borrowed at all.
    pub fn borrow_mut(&self) -> Result<RefMut<'_, T>> {
        self.cell.try_borrow_mut().map_err(|_| Self::in_use())
    }

    fn in_use() -> Error {
        Error::runtime(format!("the {} is already in use", T::NAME))
    }

    pub(super) fn new(vm: &Vm, data: T) -> Result<Self> {
        let (cell, methods) = (Rc::new(RefCell::new(data)), method_table::<T>(vm)?.raw()?);
        let value = vm.machine.make(|| {
            let payload = Payload { cell: Entrusted::new(&vm.machine, &cell), methods };
            // SAFETY: the payload is written at once.
            let object =
                unsafe { Abstract::allocate(abstract_type::<T>(), size_of::<Payload<T>>()) };
            // SAFETY: the object has the size of a payload, which needs only a word's alignment.
            unsafe { object.data().cast::<Payload<T>>().write(payload) };
            Ok(object.into())
        })?;
        Ok(Self { value, cell })
    }
}

struct Payload<T: UserType> {
    cell: Entrusted<RefCell<T>>,
    /// The machine keeps it alive.
    methods: Raw,
}

fn payload<T: UserType>(object: &Abstract) -> Option<&Payload<T>> {
    // SAFETY: only `UserData::new` makes objects of this type, and it fills them.
    std::ptr::eq(object.ty(), abstract_type::<T>()).then(|| unsafe { &*object.data().cast() })
}

/// One for each `T`, for the life of the process.
fn abstract_type<T: UserType>() -> &'static AbstractType {
    static TYPES: Mutex<BTreeMap<TypeId, &'static AbstractType>> = Mutex::new(BTreeMap::new());
    fn methods<T: UserType>(object: Abstract) -> Raw {
        payload::<T>(&object).map(|payload| payload.methods).into()
    }
    let mut types = TYPES.lock().unwrap_or_else(PoisonError::into_inner);
    types.entry(TypeId::of::<T>()).or_insert_with(|| {
        let name = CString::new(T::NAME.replace('\0', "")).unwrap_or_default();
        Box::leak(Box::new(AbstractType {
            get: Some(|object, key| vm::get(methods::<T>(object), key).map(Raw::non_nil)),
            next: Some(|object, key| vm::next(methods::<T>(object), key)),
            ..AbstractType::of::<Payload<T>>(Box::leak(name.into()))
        }))
    })
}

fn method_table<T: UserType>(vm: &Vm) -> Result<Value> {
    if let Some(table) = vm.machine.methods.borrow().get(&TypeId::of::<T>()) {
        return Ok(table.clone());
    }
    let mut methods = Methods { closures: Vec::new(), receiver: PhantomData };
    T::add_methods(&mut methods);
    let mut functions = BTreeMap::new();
    for (name, closure) in methods.closures {
        let function = callback::function(vm, &name, closure)?;
        functions.insert(Keyword(name), function);
    }
    let table = functions.into_janet(vm)?;
    Ok(vm.machine.methods.borrow_mut().entry(TypeId::of::<T>()).or_insert(table).clone())
}

handles_into_janet! { [T] UserData<T>: |data| data.value; }

impl<T: UserType> FromJanet for UserData<T> {
    fn from_janet(value: Value) -> Result<Self> {
        let cell =
            value.expect(T::NAME, |raw| Some(payload::<T>(&raw.to()?)?.cell.data.clone()))?;
        Ok(Self { value, cell })
    }
}

impl<T> Clone for UserData<T> {
    fn clone(&self) -> Self {
        Self { value: self.value.clone(), cell: self.cell.clone() }
    }
}

impl<T> fmt::Debug for UserData<T> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.value.fmt(out)
    }
}
