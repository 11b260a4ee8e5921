//! What the host hands to the VM: callbacks, user data and the payloads of panics.

use std::panic::resume_unwind;
use std::rc::{Rc, Weak};

use jamjit::{Error, Methods, Result, UserType, Vm};

use super::world::World;

/// The payload of every panic that is part of a program. Any other is a failed check.
pub struct Planned;

/// As [`Planned`], with a destructor that uses the VM.
struct Busy;

impl Drop for Busy {
    fn drop(&mut self) {
        World::current().inspect(|world| world.use_handles());
    }
}

/// Counts its own drop, which may use the VM or panic.
pub struct Guest {
    world: Weak<World>,
    _census: Rc<()>,
    pub visits: u32,
}

impl Guest {
    pub fn new(world: &Rc<World>) -> Self {
        Self { world: Rc::downgrade(world), _census: world.census.clone(), visits: 0 }
    }

    /// Takes some steps, and ends in any of the ways that a callback can.
    pub fn visit(&self, vm: &Vm) -> Result<String> {
        let world = self.world.upgrade().unwrap();
        world.take_nested_steps(vm);
        let token = format!("token{}", world.below(1 << 30));
        let ending = world.below(10);
        let message = if ending == 0 { token.clone() } else { "native code panicked".into() };
        world.last_answer.set(Some(if ending < 3 { Err(message) } else { Ok(token.clone()) }));
        match ending {
            0 => Err(Error::runtime(token)),
            1 => resume_unwind(Box::new(Planned)),
            2 => resume_unwind(Box::new(Busy)),
            _ => Ok(token),
        }
    }
}

impl Drop for Guest {
    fn drop(&mut self) {
        let Some(world) = self.world.upgrade().filter(|_| !std::thread::panicking()) else {
            return;
        };
        match world.below(12) {
            0 if world.allows_panics.get() => {
                world.disturb();
                resume_unwind(Box::new(Planned));
            }
            1..4 => world.use_handles(),
            _ => {}
        }
    }
}

impl UserType for Guest {
    const NAME: &'static str = "test/guest";

    fn add_methods(methods: &mut Methods<Self>) {
        methods.add("visit", |vm, this, ()| this.visit(vm));
        methods.add("length", |_, this, ()| match this.visits % 2 {
            0 => Ok(this.visits),
            _ => Err(Error::runtime("odd")),
        });
        methods.add_mut("+", |vm, this, (step,): (u32,)| {
            this.visits += 2 * step;
            this.visit(vm)
        });
    }
}
