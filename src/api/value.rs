//! A handle to any Janet value.

use std::fmt;
use std::rc::Rc;

use super::machine::{Machine, WeakRoot};
use super::run::Runtime;
use super::{Error, FromJanet, IntoJanet, Result, Vm};
use crate::format::{self, PrettyOptions};
use crate::stdlib::core::type_keyword;
use crate::value::{Abstract, Res, Value as Raw};
use crate::vm;

/// Any Janet value, kept alive for as long as the handle exists. A clone is the same value.
///
/// Once its VM is gone, whatever needs the value gives [`Unavailable`].
///
/// ```
/// # let vm = jamjit::Vm::new()?;
/// use jamjit::{Keyword, Value};
///
/// let config: Value = vm.eval("@{:ports [80 443]}")?;
/// config.put(Keyword::from("host"), "localhost")?;
/// assert_eq!(config.get::<Vec<u16>>(Keyword::from("ports"))?, [80, 443]);
/// assert_eq!(config.length()?, 2);
/// # Ok::<(), jamjit::Error>(())
/// ```
///
/// [`Unavailable`]: super::ErrorKind::Unavailable
#[derive(Clone)]
pub struct Value(Rc<WeakRoot>);

impl Value {
    /// Converts the value to a Rust type.
    pub fn to<T: FromJanet>(&self) -> Result<T> {
        T::from_janet(self.clone())
    }

    /// What Janet's `type` gives, such as `table` or `core/file`.
    pub fn type_name(&self) -> Result<String> {
        self.read(|raw| Ok(type_keyword(raw).to_string().split_off(1)))
    }

    /// Janet's `get`. A missing key gives nil, so ask for an `Option` to allow that.
    pub fn get<T: FromJanet>(&self, key: impl IntoJanet) -> Result<T> {
        let vm = self.vm()?;
        let key = key.into_janet(&vm)?;
        let (container, raw_key) = (self.raw()?, key.raw()?);
        T::from_janet(vm.machine.make(|| vm::get(container, raw_key))?)
    }

    /// Janet's `put`.
    pub fn put(&self, key: impl IntoJanet, value: impl IntoJanet) -> Result<()> {
        let vm = self.vm()?;
        let (key, value) = (key.into_janet(&vm)?, value.into_janet(&vm)?);
        let (raw_key, raw_value) = (key.raw()?, value.raw()?);
        self.read(|container| vm::put(container, raw_key, raw_value))
    }

    /// Janet's `length`.
    pub fn length(&self) -> Result<usize> {
        let asks_a_method = |object: Abstract| object.ty().length.is_none();
        if !self.raw()?.to().is_some_and(asks_a_method) {
            return self.read(vm::length);
        }
        // A method is Janet code, which needs a fiber.
        let answer = self.vm()?.machine.call(Runtime::get().length, std::slice::from_ref(self))?;
        answer.read(vm::as_length)
    }

    pub(super) fn hold(machine: &Rc<Machine>, raw: Raw) -> Self {
        Self(Rc::new(WeakRoot::new(machine, raw)))
    }

    /// Valid while this handle and its VM exist.
    pub(super) fn raw(&self) -> Result<Raw> {
        self.0.get()
    }

    pub(super) fn vm(&self) -> Result<Vm> {
        Machine::upgrade(&self.0.machine).map(|machine| Vm { machine })
    }

    pub(super) fn read<T>(&self, work: impl FnOnce(Raw) -> Res<T>) -> Result<T> {
        let (vm, raw) = (self.vm()?, self.raw()?);
        vm.machine.enter(|| work(raw))
    }

    /// What `view` makes of the value, or else an error saying what was `expected`.
    pub(super) fn expect<T>(
        &self,
        expected: &str,
        view: impl FnOnce(Raw) -> Option<T>,
    ) -> Result<T> {
        self.read(|raw| {
            Ok(view(raw)
                .ok_or_else(|| Error::conversion(format!("expected {expected}, got {raw}"))))
        })?
    }

    fn show(
        &self,
        out: &mut fmt::Formatter,
        write: fn(&mut Vec<u8>, Raw) -> Res<()>,
    ) -> fmt::Result {
        let mut text = Vec::new();
        match self.read(|raw| write(&mut text, raw)) {
            Ok(()) => out.pad(&String::from_utf8_lossy(&text)),
            Err(error) => write!(out, "<{error}>"),
        }
    }
}

/// As Janet's `string` shows it.
impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.show(out, |text, raw| {
            vm::write_string(text, raw);
            Ok(())
        })
    }
}

/// As Janet's `%q` shows it.
impl fmt::Debug for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.show(out, |text, raw| {
            format::pretty(text, raw, PrettyOptions { one_line: true, ..Default::default() })
        })
    }
}
