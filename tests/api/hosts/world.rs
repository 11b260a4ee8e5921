//! The state of one program, and the rules by which its results are judged.

use std::cell::{Cell, RefCell};
use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::{Rc, Weak};

use fastrand::Rng;
use jamjit::{ErrorKind, Fiber, Function, JitMode, Options, Result, Value, Vm};

use super::datum::Datum;
use super::guest::Planned;
use super::{routes, steps};

const MAX_DEPTH: u32 = 3;
const MAX_HELD: usize = 12;

thread_local!(static CURRENT: RefCell<Weak<World>> = const { RefCell::new(Weak::new()) });

/// A handle, and what it should be seen to hold.
#[derive(Clone)]
pub enum Held {
    Data(Value, Rc<RefCell<Datum>>),
    /// Gives back its argument.
    Echo(Function),
    /// Yields this text for ever.
    Counter(Fiber, String),
}

#[derive(Default)]
pub struct World {
    rng: RefCell<Rng>,
    held: RefCell<Vec<Held>>,
    depth: Cell<u32>,
    steps: Cell<u64>,
    /// What the callback that ended last gave: a text, or part of an error's message.
    pub last_answer: Cell<Option<Result<String, String>>>,
    /// Counts what may rightly make any call in progress fail.
    disturbances: Cell<u32>,
    pub is_interrupted: Cell<bool>,
    pub has_limit: Cell<bool>,
    pub allows_panics: Cell<bool>,
    /// Failed checks. A panic would not do, since the VM catches those in callbacks.
    faults: RefCell<Vec<String>>,
    /// Every `Guest` has a reference to it.
    pub census: Rc<()>,
}

/// Runs one program, and gives the number of its steps.
pub fn run(seed: u64, mode: JitMode) -> u64 {
    let world = Rc::new(World { rng: Rng::with_seed(seed).into(), ..World::default() });
    CURRENT.set(Rc::downgrade(&world));
    for _ in 0..=world.below(2) {
        world.has_limit.set(world.below(3) == 0);
        let limit = if world.has_limit.get() { 4 << 20 } else { usize::MAX };
        let vm = Vm::with_options(Options::new().jit(mode).memory_limit(limit)).unwrap();
        assert_eq!(Vm::new().unwrap_err().kind(), ErrorKind::Unavailable);
        vm.eval::<()>(routes::HELPERS).unwrap();
        let outlived = world.held.take();
        outlived.iter().for_each(Held::assert_unavailable);
        world.allows_panics.set(true);
        for _ in 0..25 {
            world.take_step(&vm);
            world.is_interrupted.set(false);
        }
        world.allows_panics.set(false);
        vm.collect_garbage();
        crate::assert_usable(&vm);
        world.is_interrupted.set(true);
        drop(vm);
        world.is_interrupted.set(false);
    }
    assert_eq!(*world.faults.borrow(), [""; 0], "seed {seed}");
    assert_eq!(Rc::strong_count(&world.census), 1, "seed {seed}: something was never dropped");
    world.steps.get()
}

impl Held {
    fn assert_unavailable(&self) {
        let result = match self {
            Self::Data(value, _) => value.to::<()>(),
            Self::Echo(function) => function.call((1,)),
            Self::Counter(fiber, _) => fiber.resume(()),
        };
        assert_eq!(result.unwrap_err().kind(), ErrorKind::Unavailable);
    }
}

impl World {
    pub fn current() -> Option<Rc<Self>> {
        CURRENT.with_borrow(Weak::upgrade)
    }

    pub fn below(&self, bound: usize) -> usize {
        self.rng.borrow_mut().usize(..bound)
    }

    pub fn datum(&self) -> Datum {
        Datum::random(&mut self.rng.borrow_mut(), 2)
    }

    pub fn is_nested(&self) -> bool {
        self.depth.get() > 0
    }

    pub fn disturb(&self) {
        self.disturbances.update(|count| count + 1);
    }

    /// Keeps `held`, and lets go of another if there are many.
    pub fn hold(&self, held: Held) {
        let (index, mut all) = (self.below(MAX_HELD), self.held.borrow_mut());
        match all.get_mut(index) {
            Some(old) => *old = held,
            None => all.push(held),
        }
    }

    pub fn pick(&self) -> Option<Held> {
        let all = self.held.borrow();
        all.get(self.below(all.len().max(1))).cloned()
    }

    pub fn forget_fibers(&self) {
        self.held.borrow_mut().retain(|held| !matches!(held, Held::Counter(..)));
    }

    fn take_step(self: &Rc<Self>, vm: &Vm) {
        self.steps.update(|count| count + 1);
        self.catch(|| steps::ALL[self.below(steps::ALL.len())](self, vm));
    }

    /// A destructor's panic may come out of any call.
    fn catch(&self, work: impl FnOnce()) {
        if catch_unwind(AssertUnwindSafe(work)).is_err_and(|payload| !payload.is::<Planned>()) {
            self.faults.borrow_mut().push("an unplanned panic".into());
        }
    }

    fn nested(&self, work: impl FnOnce()) {
        let depth = self.depth.replace(self.depth.get() + 1);
        if depth < MAX_DEPTH {
            self.catch(work);
        }
        self.depth.set(depth);
    }

    pub fn take_nested_steps(self: &Rc<Self>, vm: &Vm) {
        self.nested(|| (0..self.below(4)).for_each(|_| self.take_step(vm)));
    }

    /// What a destructor can do, having no `Vm`. It leaves the latest answer alone.
    pub fn use_handles(&self) {
        self.nested(|| steps::use_handle(self));
    }

    /// Runs `call`, and judges its result by `expected`: a value, or part of an error's message.
    pub fn check<T: Debug + PartialEq>(
        &self,
        what: &str,
        call: impl FnOnce() -> Result<T>,
        expected: impl FnOnce() -> Result<T, String>,
    ) {
        let before = self.disturbances.get();
        let (found, expected) = (call(), expected());
        let was_disturbed = self.disturbances.get() != before || self.is_interrupted.get();
        let is_right = match (&found, &expected) {
            (Ok(found), Ok(expected)) => found == expected,
            (Ok(_), Err(_)) => false,
            (Err(error), _)
                if self.has_limit.get() && error.message().contains("out of memory") =>
            {
                true
            }
            (Err(error), Err(part)) if error.message().contains(part) => true,
            (Err(_), _) => was_disturbed,
        };
        if !is_right {
            let fault = format!("{what} gave {found:?}, and not {expected:?}");
            self.faults.borrow_mut().push(fault.chars().take(600).collect());
        }
    }

    pub fn expect<T: Debug + PartialEq>(
        &self,
        what: &str,
        value: T,
        call: impl FnOnce() -> Result<T>,
    ) {
        self.check(what, call, || Ok(value));
    }
}
