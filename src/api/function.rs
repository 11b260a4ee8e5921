//! Handles to functions and fibers.

use super::convert::handles_into_janet;
use super::run::Runtime;
use super::{Error, FromJanet, IntoArgs, IntoJanet, Result, Value};
use crate::bytecode;
use crate::value::{Raise, Type, TypeSet, Value as Raw};
use crate::vm::{self, Status};

/// A Janet function, a built-in one, or a Rust closure.
#[derive(Clone, Debug)]
pub struct Function(pub(super) Value);

impl Function {
    /// Calls the function, and runs the event loop until every task that it started is done.
    ///
    /// ```
    /// # let vm = jamjit::Vm::new()?;
    /// let join: jamjit::Function = vm.global("string/join")?;
    /// assert_eq!(join.call::<String>((["a", "b"], "-"))?, "a-b");
    /// # Ok::<(), jamjit::Error>(())
    /// ```
    pub fn call<R: FromJanet>(&self, args: impl IntoArgs) -> Result<R> {
        let vm = self.0.vm()?;
        let (function, args) = self.prepare(args.into_args(&vm)?)?;
        R::from_janet(vm.machine.call(function, &args)?)
    }

    /// A fiber that will call the function with `args` when it is first resumed.
    pub fn fiber(&self, args: impl IntoArgs) -> Result<Fiber> {
        let vm = self.0.vm()?;
        let (function, args) = self.prepare(args.into_args(&vm)?)?;
        let raw_args = super::convert::raw_values(&args)?;
        let fiber = vm.machine.make(|| {
            let fiber = vm::Fiber::with_args(function, &raw_args)?;
            fiber.set_env(Some(Runtime::get().env));
            Ok(fiber.into())
        });
        fiber.map(Fiber)
    }

    /// A fiber must begin in bytecode, so a built-in function is reached through `apply`.
    fn prepare(&self, args: Vec<Value>) -> Result<(bytecode::Function, Vec<Value>)> {
        match self.0.raw()?.to() {
            Some(function) => Ok((function, args)),
            None => {
                Ok((Runtime::get().apply, vec![self.0.clone(), args.into_janet(&self.0.vm()?)?]))
            }
        }
    }
}

/// A coroutine.
///
/// ```
/// # let vm = jamjit::Vm::new()?;
/// let totals: jamjit::Function = vm.eval("(fn [sum] (+ sum (yield sum)))")?;
/// let fiber = totals.fiber((10,))?;
/// assert_eq!(fiber.resume::<i32>(())?, 10);
/// assert_eq!(fiber.resume::<i32>(5)?, 15);
/// assert!(!fiber.can_resume());
/// # Ok::<(), jamjit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Fiber(Value);

impl Fiber {
    /// Runs the fiber until it yields or returns, and gives that value. `input` is the result of
    /// the `yield` that it stopped at. For a new fiber, anything but nil is the first argument.
    pub fn resume<R: FromJanet>(&self, input: impl IntoJanet) -> Result<R> {
        self.switch_to(|runtime| runtime.resume, input)
    }

    /// As [`resume`](Self::resume), but raises `error` where the fiber stopped, so that its
    /// `defer` forms run.
    pub fn cancel<R: FromJanet>(&self, error: impl IntoJanet) -> Result<R> {
        self.switch_to(|runtime| runtime.cancel, error)
    }

    /// Whether the fiber has yet to return or fail, and its VM exists.
    pub fn can_resume(&self) -> bool {
        self.0.raw().is_ok_and(|raw| raw.to().is_some_and(vm::Fiber::can_resume))
    }

    fn switch_to<R: FromJanet>(
        &self,
        operation: fn(&Runtime) -> bytecode::Function,
        input: impl IntoJanet,
    ) -> Result<R> {
        let vm = self.0.vm()?;
        let args = [self.0.clone(), input.into_janet(&vm)?];
        let value = vm.machine.call(operation(Runtime::get()), &args)?;
        // A fiber that traps errors gives them as values.
        match self.0.raw()?.to::<vm::Fiber>().filter(|fiber| fiber.status() == Status::ERROR) {
            Some(fiber) => {
                Err(value
                    .read(|raw| Ok(Error::from_raise(Raise::error(raw)).with_trace_of(fiber)))?)
            }
            None => R::from_janet(value),
        }
    }
}

handles_into_janet! {
    [] Function: |function| function.0;
    [] Fiber: |fiber| fiber.0;
}

fn of_type(value: Value, expected: &str, types: &[Type]) -> Result<Value> {
    value.expect(expected, |raw: Raw| raw.is_in(TypeSet::of(types)).then_some(()))?;
    Ok(value)
}

impl FromJanet for Function {
    fn from_janet(value: Value) -> Result<Self> {
        of_type(value, "function", &[Type::Function, Type::CFunction]).map(Self)
    }
}

impl FromJanet for Fiber {
    fn from_janet(value: Value) -> Result<Self> {
        of_type(value, "fiber", &[Type::Fiber]).map(Self)
    }
}
