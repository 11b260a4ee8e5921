//! Switching between fibers. A fiber runs nested on the native stack of whoever resumed it.

use super::access::{key_after, type_error};
use super::call::{guarded, invoke, nest};
use super::fiber::ResumeFlags;
use super::native_stack::StackUse;
use super::{Fiber, Frame, Root, Status, interp, tier, vm};
use crate::bytecode::{DefFlags, FRAME_HEADER, Function, Insn, Op};
use crate::value::{Raise, Res, Signal, Type, Value};

/// The `resume` and `cancel` instructions. A signal that `child` does not catch passes up
/// through the running fiber, which stays attached to the child.
#[inline(always)]
pub(crate) fn resume_child(child: Fiber, input: Res) -> Res {
    match (input, child.compiled_continuation()) {
        (Ok(value), Some((frame, insn))) => child.resume_generator(frame, insn, value),
        _ => resume_any_child(child, input),
    }
}

#[inline(never)]
fn resume_any_child(child: Fiber, input: Res) -> Res {
    if let (Ok(Value::NIL), Some((function, entry))) = (input, child.compiled_start()) {
        return child.run_compiled(|| {
            child.unstarted.clear();
            child.resume_flags.take();
            tier::call_compiled(child, entry, function, &[], 0)
        });
    }
    child.check_resumable(input.is_err())?;
    let parent = vm().current_fiber();
    parent.set_child(Some(child));
    detach(parent, child, child.enter(input))
}

#[inline(always)]
pub(super) fn detach(parent: Fiber, child: Fiber, result: Res) -> Res {
    let value = match result {
        Err(raise) if !child.catches(raise.signal) => return Err(raise),
        Ok(value) | Err(Raise { value, .. }) => value,
    };
    parent.child.clear();
    Ok(value)
}

/// The `propagate` instruction: raises `value` with the signal that `source` stopped on.
pub(crate) fn propagate(value: Value, source: Value) -> Raise {
    let Some(fiber) = source.to::<Fiber>() else { return type_error(Type::Fiber.set(), source) };
    let Some(signal) = fiber.status().signal() else {
        return error!("cannot propagate from fiber with status :{}", fiber.status().name());
    };
    vm().current_fiber().set_child(Some(fiber));
    Raise::new(signal, value)
}

impl Fiber {
    /// Runs the fiber until it returns, or stops with any other signal. The collector may run.
    pub fn resume(self, value: Value) -> Res {
        self.resume_with(Ok(value))
    }

    /// As `resume`. An `Err` is raised where the fiber stopped, which is how it is cancelled.
    pub fn resume_with(self, mut input: Res) -> Res {
        let _stack = StackUse::begin();
        self.check_resumable(input.is_err())?;
        // An outermost fiber is traced as `root_fiber`.
        let _alive = vm().root_fiber.get().map(|_| [Some(self), vm().fiber.get()].map(Root::new));
        loop {
            match self.enter(input) {
                Err(raise) if raise.signal == Signal::Rebuild => input = Ok(Value::NIL),
                result => return result,
            }
        }
    }

    #[inline(always)]
    fn check_resumable(self, cancelling: bool) -> Res<()> {
        let is_free = !self.header.has(Fiber::TASK) || vm().fiber.get().is_none();
        match self.is_resumable_by_next() && is_free && nest::has_room() {
            true => Ok(()),
            false => self.explain_refusal(cancelling),
        }
    }

    #[cold]
    fn explain_refusal(self, cancelling: bool) -> Res<()> {
        if !nest::has_room() {
            if self.status() != Status::ALIVE {
                self.status.set(Status::ERROR);
            }
            return Err(nest::too_deep());
        }
        match (self.header.has(Fiber::TASK) && vm().fiber.get().is_some(), cancelling) {
            (true, true) => bail!("cannot cancel root fiber, use ev/cancel"),
            (true, false) => bail!("cannot resume root fiber, use ev/go"),
            _ if self.is_resumable_by_next() => Ok(()),
            _ => bail!("cannot resume fiber with status :{}", self.status().name()),
        }
    }

    #[inline(always)]
    fn enter(self, input: Res) -> Res {
        let vm = vm();
        if self.is_waiting() {
            vm.hooks.end_wait.get().inspect(|hook| hook(self));
        }
        self.last_value.clear();
        let (outer, outer_root) = (vm.fiber.get(), vm.root_fiber.get());
        outer.inspect(|outer| outer.header.note_change());
        vm.root_fiber.set(outer_root.or(Some(self)));
        let depth = vm.nesting.replace(vm.nesting.get() + 1);
        let result = self.proceed(FRAME_HEADER, input);
        vm.nesting.set(depth);
        vm.fiber.set(outer);
        vm.root_fiber.set(outer_root);
        self.stop(result)
    }

    /// The only frame of a generator that has yielded, if compiled code can carry on from there.
    #[inline(always)]
    fn compiled_continuation(&self) -> Option<(Frame, &Insn)> {
        let is_plain = self.status() == Status::PENDING
            && self.frame.get() as usize == FRAME_HEADER
            && self.resume_flags.get().is_empty()
            && self.child.get().is_none()
            && !self.header.has(Fiber::TASK)
            && vm().nesting.get() < nest::SHALLOW;
        let frame = self.top_frame().filter(|_| is_plain)?;
        let insn =
            frame.insn().filter(|insn| insn.op == Op::Signal && insn.compiled_entry().is_some())?;
        // SAFETY: the fiber keeps its frame's function alive.
        let insn = unsafe { crate::value::unbind(insn) };
        (self.top.get() as usize == frame.end() && tier::may_enter(*self)).then_some((frame, insn))
    }

    /// What `resume_any_child` comes to for a `compiled_continuation`.
    #[inline(always)]
    fn resume_generator(self, frame: Frame, insn: &Insn, value: Value) -> Res {
        frame.set_slot(insn.a.into(), value);
        self.run_compiled(
            #[inline(always)]
            || tier::continue_compiled(self, frame, insn.compiled_entry().unwrap_or(0)),
        )
    }

    /// The function and the code of a new fiber, as `try` makes, if it can start in that code.
    #[inline(always)]
    fn compiled_start(self) -> Option<(Function, usize)> {
        let function = self.unstarted.get()?;
        let entry = function.def().compiled_entry(0)?;
        let is_plain = self.status() == Status::NEW
            && self.child.get().is_none()
            && !self.header.has(Fiber::TASK | Fiber::SHOWN_TO_C)
            && nest::has_room();
        (is_plain && tier::may_enter(self)).then_some((function, entry))
    }

    /// Makes this the running fiber, as the child of `parent`. Gives the nesting depth from before.
    #[inline(always)]
    pub(super) fn switch_from(self, parent: Fiber) -> u32 {
        let vm = vm();
        parent.set_child(Some(self));
        parent.header.note_change();
        vm.fiber.set(Some(self));
        vm.nesting.replace(vm.nesting.get() + 1)
    }

    /// Switches to this child of the running fiber for as long as `code` runs.
    #[inline(always)]
    fn run_compiled(self, code: impl FnOnce() -> Res) -> Res {
        let (vm, parent) = (vm(), vm().current_fiber());
        let depth = self.switch_from(parent);
        self.last_value.clear();
        self.status.set(Status::ALIVE);
        let result = code();
        match result {
            // Spelt out so that each usual case is compiled by itself.
            Ok(value) => self.switch_back(parent, depth, Ok(value)),
            Err(Raise { signal: Signal::Yield, value }) if vm.unwinder.is_empty() => {
                self.switch_back(parent, depth, Err(Raise::new(Signal::Yield, value)))
            }
            _ => self.switch_back(parent, depth, self.settle_out_of_line(result)),
        }
    }

    #[inline(always)]
    fn switch_back(self, parent: Fiber, depth: u32, result: Res) -> Res {
        vm().nesting.set(depth);
        vm().fiber.set(Some(parent));
        detach(parent, self, self.stop(result))
    }

    #[inline(never)]
    fn settle_out_of_line(self, result: Res) -> Res {
        self.settle(FRAME_HEADER, result)
    }

    /// Records how a run of the fiber ended.
    #[inline(always)]
    pub(super) fn stop(self, result: Res) -> Res {
        self.header.note_change();
        let Raise { signal, value } = result.map_or_else(|r| r, |v| Raise::new(Signal::Ok, v));
        if signal == Signal::Rebuild {
            self.resume_flags.set(self.resume_flags.get() | ResumeFlags::REBUILDING);
            return result;
        }
        self.status.set(Status::after(signal));
        self.set_last_value(value);
        if self.header.has(Fiber::SHOWN_TO_C | Fiber::LOCKED_BY_C) {
            vm().hooks.stopped_for_c.get().inspect(|hook| hook(self));
        }
        if signal == Signal::Ok { Ok(value) } else { result }
    }

    /// Carries on from where the fiber stopped, until the frame at `floor` returns.
    #[inline(always)]
    pub(super) fn proceed(self, floor: usize, input: Res) -> Res {
        let flags = self.resume_flags.take();
        let input = match self.child.get() {
            Some(child) => self.finish_child(child, input, flags)?,
            None => input,
        };
        let was_new = self.status.replace(Status::ALIVE) == Status::NEW;
        vm().fiber.set(Some(self));
        let value = input?;
        let top = self.top_frame();
        let result = match top.as_ref().and_then(|frame| Some((*frame, frame.insn()?))) {
            Some((frame, insn))
                if insn.op == Op::Signal
                    && flags.is_empty()
                    && self.top.get() as usize == frame.end() =>
            {
                frame.set_slot(insn.a.into(), value);
                tier::continue_after_signal(self, frame, insn, floor)
            }
            _ if was_new => self.start(value),
            _ => self.deliver(floor, value, flags),
        };
        self.settle(floor, result)
    }

    /// Takes in the frames of compiled code that has left, and runs on if that was its only aim.
    #[inline(always)]
    pub(super) fn settle(self, floor: usize, mut result: Res) -> Res {
        while let Err(raise) = result {
            match vm().unwinder.settle(self, raise) {
                Raise { signal: Signal::Flatten | Signal::Reenter, .. } => {}
                raise => return Err(raise),
            }
            result = interp::run(self, floor);
        }
        result
    }

    /// Resumes the child that this fiber was waiting on, and gives what its instruction yields.
    #[cold]
    fn finish_child(self, child: Fiber, input: Res, flags: ResumeFlags) -> Res<Res> {
        let rebuilding = child.resume_flags.get().contains(ResumeFlags::REBUILDING);
        let allowed = if rebuilding { Ok(()) } else { child.check_resumable(false) };
        let stop = allowed.and_then(|()| child.enter(input));
        let stop = stop.map_or_else(|raise| raise, |value| Raise::new(Signal::Ok, value));
        if !child.catches(stop.signal) {
            self.resume_flags.set(flags - ResumeFlags::REBUILDING);
            return Err(stop);
        }
        self.child.clear();
        let iterating = self.top_frame().and_then(|frame| Some(frame.insn()?.op)) == Some(Op::Next);
        Ok(Ok(if iterating { key_after(stop.signal) } else { stop.value }))
    }

    /// A first value other than nil becomes the function's first argument.
    #[inline(never)]
    fn start(self, value: Value) -> Res {
        if let Some(function) = self.unstarted.get() {
            let parts = &function.def().parts;
            let argc = usize::from(parts.min_arity > 0 || (!value.is_nil() && parts.arity > 0));
            if (argc == 1 || value.is_nil()) && !function.def().traced.get() {
                self.unstarted.clear();
                return guarded(|| invoke(function, &[value][..argc]));
            }
        }
        guarded(|| {
            self.push_first_frame()?;
            let frame = self.top_frame().filter(|_| !value.is_nil());
            if let Some((frame, function)) = frame.and_then(|f| Some((f, f.function()?))) {
                let parts = &function.def().parts;
                if parts.arity > 0 {
                    frame.set_slot(0, value);
                } else if parts.has(DefFlags::VARARG) {
                    frame.set_slot(0, Value::tuple(&[value]));
                }
            }
            self.deliver(FRAME_HEADER, Value::NIL, ResumeFlags::RETRY)
        })
    }

    /// Completes or retries the instruction that the fiber stopped at, and runs on.
    #[inline(never)]
    pub(super) fn deliver(self, floor: usize, mut value: Value, mut flags: ResumeFlags) -> Res {
        while let Some(frame) = self.top_frame() {
            let retry = flags.contains(ResumeFlags::NO_SKIP);
            match frame.insn() {
                Some(_) if retry => {
                    self.resume_flags.set(flags & ResumeFlags::BREAKPOINT);
                    return interp::run(self, floor);
                }
                Some(insn) if insn.op != Op::TailCall => {
                    if let Some(slot) =
                        insn.writes().filter(|_| !flags.contains(ResumeFlags::NO_VALUE))
                    {
                        frame.set_slot(slot, value);
                    }
                    if insn.op == Op::Call {
                        self.top.set(frame.end() as u32);
                    }
                    frame.header().pc.set(std::ptr::from_ref(insn).wrapping_add(1));
                    return interp::run(self, floor);
                }
                _ => {
                    if let Some(native) = frame.native().filter(|_| retry) {
                        value = guarded(|| native.call(frame.raw_slots()))?;
                    }
                    self.pop_through(frame);
                    if frame.base <= floor {
                        break;
                    }
                    flags = ResumeFlags::empty();
                }
            }
        }
        Ok(value)
    }
}
