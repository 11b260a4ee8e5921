//! What a program can do next.

use std::cell::RefCell;
use std::hint::black_box;
use std::rc::Rc;

use jamjit::{Fiber, Function, IntoJanet, Result, UserData, Value, Variadic, Vm};

use super::datum::Datum;
use super::guest::Guest;
use super::routes::{FAILURES, ROUTES};
use super::world::{Held, World};
use crate::stacks::on_another_stack;

type Step = fn(&Rc<World>, &Vm);

/// A step is listed as often as it should be likely.
pub const ALL: &[Step] = &[
    call_back,
    call_back,
    call_back,
    call_back,
    call_back,
    call_back_from_elsewhere,
    make_handle,
    make_handle,
    |world, _| use_handle(world),
    |world, _| use_handle(world),
    |_, vm| vm.collect_garbage(),
    change_in_place,
    share_user_data,
    fail,
    wait,
    load_image,
    interrupt,
    exhaust_memory,
    use_other_threads,
];

fn call_back(world: &Rc<World>, vm: &Vm) {
    let route = ROUTES[world.below(ROUTES.len())];
    let call = || {
        let function: Function = vm.eval_named("route", format!("(fn [host guest] {route})"))?;
        let captured = Guest::new(world);
        let host = vm.create_function("host", move |vm, ()| captured.visit(vm))?;
        let guest = vm.create_user_data(Guest::new(world))?;
        match world.below(3) {
            0 => function.fiber((host, guest))?.resume::<String>(()),
            _ => function.call((host, guest)),
        }
    };
    world.check(route, call, || world.last_answer.take().unwrap_or(Ok("no visit".into())));
}

#[inline(never)]
fn beneath_a_large_frame(work: impl FnOnce()) {
    let padding = black_box([0u8; 300 << 10]);
    work();
    black_box(&padding);
}

fn call_back_from_elsewhere(world: &Rc<World>, vm: &Vm) {
    match world.below(2) {
        0 => on_another_stack(2 << 20, || call_back(world, vm)),
        _ => beneath_a_large_frame(|| call_back(world, vm)),
    }
}

fn make_handle(world: &Rc<World>, vm: &Vm) {
    world.expect("making a handle", (), || {
        world.hold(match world.below(5) {
            0 => Held::Echo(vm.global(["echo", "identity", "min"][world.below(3)])?),
            1 => {
                let number = world.below(1000);
                Held::Counter(
                    vm.global::<Function>("counter")?.fiber((number,))?,
                    number.to_string(),
                )
            }
            _ => {
                let datum = world.datum();
                vm.define("latest", datum.clone())?;
                Held::Data(vm.eval("latest")?, Rc::new(RefCell::new(datum)))
            }
        });
        Ok(())
    });
}

pub fn use_handle(world: &World) {
    match world.pick() {
        Some(Held::Data(value, model)) => {
            world.check("reading a handle", || value.to(), || Ok(model.borrow().clone()));
            black_box(format!("{value} {value:?}"));
        }
        Some(Held::Echo(function)) => {
            let datum = world.datum();
            world.expect("an echo", datum.clone(), || function.call(Variadic(vec![datum])));
        }
        Some(Held::Counter(fiber, text)) => drive(world, &fiber, text),
        None => {}
    }
}

fn drive(world: &World, fiber: &Fiber, text: String) {
    // A fiber that was cut short, or is in the middle of a step, has no more to give.
    world.forget_fibers();
    world.expect("a fiber", (text.clone(), true), || {
        let yielded = (fiber.resume(())?, fiber.can_resume());
        world.hold(Held::Counter(fiber.clone(), text));
        Ok(yielded)
    });
    if world.below(3) == 0 {
        world.forget_fibers();
        world.check("cancelling", || fiber.cancel::<()>("enough"), || Err(String::new()));
    }
}

fn change_in_place(world: &Rc<World>, vm: &Vm) {
    let Some(Held::Data(value, model)) = world.pick() else { return };
    let (added, Datum::List(mut items)) = (world.datum(), model.borrow().clone()) else { return };
    world.expect("appending", (items.len() + 1, added.clone()), || {
        // No destructor may see the array between the change and that of its model.
        let (key, element) = (items.len().into_janet(vm)?, added.clone().into_janet(vm)?);
        value.put(key, element)?;
        items.push(added);
        model.replace(Datum::List(items.clone()));
        Ok((value.length()?, value.get(items.len() - 1)?))
    });
}

fn share_user_data(world: &Rc<World>, vm: &Vm) {
    let visits = world.below(100) as u32;
    let measure = || {
        vm.define("shared", vm.create_user_data(Guest::new(world))?)?;
        let value: Value = vm.global("shared")?;
        let guest: UserData<Guest> = value.to()?;
        guest.borrow_mut()?.visits = visits;
        let reader = guest.borrow()?;
        assert!(guest.borrow_mut().is_err() && reader.visits == visits);
        value.length()
    };
    let expected = if visits.is_multiple_of(2) { Ok(visits as usize) } else { Err("odd".into()) };
    world.check("a length method", measure, || expected);
}

fn fail(world: &Rc<World>, vm: &Vm) {
    let (source, part) = FAILURES[world.below(FAILURES.len())];
    world.check(source, || vm.eval::<()>(source), || Err(part.into()));
}

fn wait(world: &Rc<World>, vm: &Vm) {
    let source =
        "(let [pipe (ev/chan)] (ev/sleep 0) (ev/spawn (ev/give pipe (churn 9))) (ev/take pipe))";
    let expected = if world.is_nested() { Err("cannot wait".into()) } else { Ok(9) };
    world.check(source, || vm.eval::<i32>(source), || expected);
}

fn load_image(world: &Rc<World>, vm: &Vm) {
    let (number, is_whole) = (world.below(1000), world.below(2) == 0);
    let load = || {
        let image: jamjit::Bytes =
            vm.eval(format!("(make-image @{{'loaded @{{:value |{number}}}}})"))?;
        vm.load_image(
            &image.0[..if is_whole { image.0.len() } else { world.below(image.0.len()) }],
        )?;
        vm.global::<Function>("loaded")?.call::<usize>(())
    };
    world.check("an image", load, || if is_whole { Ok(number) } else { Err("cannot load".into()) });
}

/// From a callback this stops every call in progress, and otherwise only one of its own.
fn interrupt(world: &Rc<World>, vm: &Vm) {
    let Ok(interrupter) = vm.interrupter() else { return };
    if world.is_nested() {
        world.disturb();
        return world.is_interrupted.set(interrupter.interrupt());
    }
    assert!(!interrupter.interrupt());
    let spin = || -> Result<()> {
        vm.define_function("start-timer", move |_, ()| {
            let interrupter = interrupter.clone();
            Ok(std::thread::spawn(move || interrupter.interrupt()).join().unwrap())
        })?;
        vm.eval(
            r#"(string/replace "a" (fn [_] (start-timer) (forever (try (churn 5) ([_])))) "a")"#,
        )
    };
    // A destructor that runs meanwhile is interrupted too.
    world.is_interrupted.set(true);
    world.check("an endless loop", spin, || Err("interrupted".into()));
}

fn exhaust_memory(world: &Rc<World>, vm: &Vm) {
    if world.has_limit.get() {
        world.check("a huge array", || vm.eval::<()>("(array/new 1e8)"), || Err("memory".into()));
        world.expect("hoarding", (), || vm.global::<Function>("fill")?.call(()));
    }
}

fn use_other_threads(world: &Rc<World>, vm: &Vm) {
    let other = std::thread::spawn(|| Vm::new()?.eval::<i32>("((os/date 0 true) :seconds)"));
    let source = r#"(do (os/setenv "GENERATED" "1") (os/setenv "GENERATED") 1)"#;
    world.expect(source, 1, || vm.eval(source));
    if !world.is_nested() {
        let source =
            "(let [pipe (ev/thread-chan 1)] (ev/thread |(ev/give pipe @[7])) ((ev/take pipe) 0))";
        world.expect(source, 7, || vm.eval(source));
    }
    world.expect("another VM", 0, || other.join().unwrap());
}
