//! The VM as the host sees it.

use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

use super::interrupt::Switch;
use super::machine::Machine;
use super::run::{Runtime, parse};
use super::{
    Error, ErrorKind, FromArgs, FromJanet, Function, Interrupter, IntoJanet, Keyword, Options,
    Result, UserData, UserType, Value, callback,
};
use crate::compiler::Binding;
use crate::image::{self, Flags};
use crate::value::{Symbol, Table, Value as Raw};
use crate::{boot, vm};

/// A Janet virtual machine, with its core library and one environment of globals.
///
/// A thread has one at a time, and neither it nor its handles can leave that thread:
///
/// ```compile_fail
/// let vm = jamjit::Vm::new().unwrap();
/// std::thread::spawn(move || drop(vm));
/// ```
pub struct Vm {
    pub(super) machine: Rc<Machine>,
}

impl Vm {
    /// A VM with the default [`Options`]. Fails if this thread already has one.
    pub fn new() -> Result<Self> {
        Self::with_options(Options::new())
    }

    /// As [`new`](Self::new), with other options.
    pub fn with_options(options: Options) -> Result<Self> {
        let machine = Machine::start(&options)?;
        machine.enter(Runtime::load)?;
        options.memory_limit.inspect(|&bytes| machine.limit_memory(bytes));
        Ok(Self { machine })
    }

    /// Runs each form of `source`, and gives the value of the last. Definitions become globals.
    ///
    /// It returns once the tasks that the code started are done too.
    pub fn eval<T: FromJanet>(&self, source: impl AsRef<[u8]>) -> Result<T> {
        self.eval_named("eval", source)
    }

    /// As [`eval`](Self::eval), with the `name` that errors and stack traces show for `source`.
    ///
    /// ```
    /// # let vm = jamjit::Vm::new()?;
    /// let error = vm.eval_named::<()>("rules.janet", "(defn check [] (error :bad))\n(check)");
    /// let error = error.unwrap_err();
    /// assert_eq!(error.message(), "bad");
    /// assert!(error.trace().unwrap().starts_with("  in check [rules.janet]"));
    /// # Ok::<(), jamjit::Error>(())
    /// ```
    pub fn eval_named<T: FromJanet>(&self, name: &str, source: impl AsRef<[u8]>) -> Result<T> {
        let (machine, source) = (&self.machine, source.as_ref());
        let hold = |raw: Raw| Value::hold(machine, raw);
        let forms = machine.enter(|| Ok(parse(name, source).map(|forms| hold(forms.into()))))??;
        let args = [forms, hold(Runtime::get().env.into()), name.into_janet(self)?];
        let outcome = machine.call(Runtime::get().evaluate, &args)?;
        let Some(report) = outcome.get::<Option<Value>>(1)? else { return outcome.get(0) };
        let field = |key: &str| report.get::<Option<Value>>(Keyword::from(key));
        let mut message = name.to_owned();
        for coordinate in [field("line")?, field("column")?].into_iter().flatten() {
            message += &format!(":{coordinate}");
        }
        let cause: Value = report.get(Keyword::from("error"))?;
        Err(Error::new(ErrorKind::Syntax, format!("{message}: compile error: {cause}")))
    }

    /// Makes globals of the bindings in an image from `jamjit compile` or `janet -c`.
    ///
    /// ```
    /// # let vm = jamjit::Vm::new()?;
    /// vm.load_image(include_bytes!("../../examples/primes.jbc"))?;
    /// vm.global::<jamjit::Function>("main")?.call::<()>(("primes", "100"))?;
    /// # Ok::<(), jamjit::Error>(())
    /// ```
    pub fn load_image(&self, image: &[u8]) -> Result<()> {
        let loaded = self.machine.enter(|| {
            let (value, _) = image::unmarshal(image, Some(boot::core_lookup()), Flags::STRICT)?;
            let Some(env) = value.to::<Table>() else {
                bail!("expected an environment, found {}", value.ty().name());
            };
            // Copied first, since the image may be of the very table that is being added to.
            let bindings: Vec<_> =
                env.entries().filter(|(key, _)| key.to::<Symbol>().is_some()).collect();
            bindings.into_iter().for_each(|(name, entry)| Runtime::get().env.put(name, entry));
            Ok(())
        });
        loaded.map_err(|error| match error.kind() {
            ErrorKind::Runtime => {
                Error::new(ErrorKind::Image, format!("cannot load the image: {error}"))
            }
            _ => error,
        })
    }

    /// The value of the global or core binding `name`. One that does not exist is nil.
    pub fn global<T: FromJanet>(&self, name: &str) -> Result<T> {
        let binding = || Binding::look_up(Runtime::get().env, Symbol::new(name));
        let value = self.machine.make(|| Ok(binding().map(Binding::value).into()))?;
        T::from_janet(value).map_err(|error| error.within(format_args!("bad global {name}")))
    }

    /// Binds `name` for the code evaluated from now on, as `def` does.
    pub fn define(&self, name: &str, value: impl IntoJanet) -> Result<()> {
        value.into_janet(self)?.read(|value| {
            let entry = Table::from_pairs(&[keyword!("value"), value]);
            Runtime::get().env.put(Raw::symbol(name), entry.into());
            Ok(())
        })
    }

    /// Binds `name` to a Rust closure. See [`create_function`](Self::create_function).
    pub fn define_function<A: FromArgs, R: IntoJanet>(
        &self,
        name: &str,
        closure: impl Fn(&Vm, A) -> Result<R> + 'static,
    ) -> Result<()> {
        self.define(name, self.create_function(name, closure)?)
    }

    /// A Janet function that runs `closure`, and is called `name` in stack traces.
    ///
    /// An `Err` or a panic becomes a Janet error. The closure may call back into Janet, but that
    /// code cannot wait for the event loop.
    ///
    /// ```
    /// # let vm = jamjit::Vm::new()?;
    /// let pad = vm.create_function("pad", |_, (text, width): (String, Option<usize>)| {
    ///     Ok(format!("{text:>0$}", width.unwrap_or(4)))
    /// })?;
    /// vm.define("pad", pad)?;
    /// assert_eq!(vm.eval::<Vec<String>>("(map pad [:a :bc])")?, ["   a", "  bc"]);
    /// # Ok::<(), jamjit::Error>(())
    /// ```
    pub fn create_function<A: FromArgs, R: IntoJanet>(
        &self,
        name: &str,
        closure: impl Fn(&Vm, A) -> Result<R> + 'static,
    ) -> Result<Function> {
        let call =
            move |vm: &Vm, args: &[Value]| closure(vm, A::from_args(args, 0, vm)?)?.into_janet(vm);
        callback::function(self, name, Box::new(call))
    }

    /// Hands `data` to the VM, as an abstract value.
    pub fn create_user_data<T: UserType>(&self, data: T) -> Result<UserData<T>> {
        UserData::new(self, data)
    }

    /// A handle with which any thread can stop this VM's code.
    pub fn interrupter(&self) -> Result<Interrupter> {
        let Machine { switch, is_running, .. } = &*self.machine;
        let fresh = Arc::new(self.machine.enter(|| Switch::new(is_running.get()))?);
        Ok(Interrupter(switch.get_or_init(|| fresh).clone()))
    }

    /// Collects for about `time`, as a game might between frames, so that less is left to do while
    /// Janet code runs. Says whether there is work left. It returns early if there is none.
    pub fn collect_garbage_for(&self, time: std::time::Duration) -> bool {
        let has_work_left = self.machine.enter(|| Ok(vm::collect_in_idle_time(time)));
        self.machine.drop_the_dead();
        has_work_left.unwrap_or(false)
    }

    /// Collects now, and drops the closures and user data that nothing refers to.
    pub fn collect_garbage(&self) {
        let _no_stack_left = self.machine.enter(|| {
            vm::collect();
            Ok(())
        });
        self.machine.drop_the_dead();
    }
}

impl fmt::Debug for Vm {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Vm").finish_non_exhaustive()
    }
}
