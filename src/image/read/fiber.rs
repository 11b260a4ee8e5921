//! Loading fibers. Their frames are held aside until the functions in them have been linked.

use super::Loader;
use crate::image::format::{FRAME_GAP, StackPlace, fiber_bits, frame_bits};
use crate::image::released;
use crate::value::Res;
use crate::vm::{Fiber, ResumeFlags, SavedFrame, Status};

pub(super) struct LoadedFiber {
    fiber: Fiber,
    status: Status,
    /// Innermost first, each with its base.
    frames: Vec<(usize, SavedFrame)>,
    pushed_args: usize,
}

impl LoadedFiber {
    pub(super) fn finish(&self) -> Res<()> {
        let fiber = self.fiber;
        self.frames.iter().rev().try_for_each(|(_, frame)| fiber.push_saved_frame(frame))?;
        if self.pushed_args > 0 && !self.frames.is_empty() {
            fiber.push_saved_args(self.pushed_args)?;
        }
        fiber.status.set(self.status);
        fiber.validate_saved().inspect_err(|_| fiber.status.set(Status::ERROR))
    }
}

impl Loader<'_> {
    pub(super) fn fiber(&mut self) -> Res {
        let fiber = self.number(Fiber::empty());
        // An abstract type's hook may get hold of the fiber before it is whole.
        fiber.status.set(Status::ERROR);
        let flags = self.input.int()? as u32;
        let mut position = || self.input.natural();
        let (base, args_start, top, limit) = (position()?, position()?, position()?, position()?);
        if ![base + FRAME_GAP, args_start, top, limit].is_sorted() {
            bail!("fiber has incorrect stack setup");
        }
        let frames = self.frames(base, args_start - FRAME_GAP)?;
        let has = |bit: u32| flags & bit != 0;
        fiber.set_env(has(fiber_bits::HAS_ENV).then(|| self.typed()).transpose()?);
        fiber.set_child(has(fiber_bits::HAS_CHILD).then(|| self.typed()).transpose()?);
        fiber.set_last_value(self.value()?);
        fiber.mask.set((flags & fiber_bits::MASK) as u16);
        let resume_bits = flags >> fiber_bits::RESUME_SHIFT & fiber_bits::RESUME;
        fiber.resume_flags.set(ResumeFlags::from_bits_retain(resume_bits as u8));
        fiber.max_stack.set(limit as u32);

        let status = Status::from_code(flags >> fiber_bits::STATUS_SHIFT & fiber_bits::STATUS);
        let status = status.ok_or_else(|| error!("invalid fiber status"))?;
        let finished = status.signal().is_some_and(|signal| signal.is_final());
        let pushed_args = if finished { 0 } else { self.input.claim(top - args_start)? };
        self.fibers.push(LoadedFiber { fiber, status, frames, pushed_args });
        Ok(fiber.into())
    }

    /// The frame whose slots run from `base` to `end`, and those below it.
    fn frames(&mut self, mut base: usize, mut end: usize) -> Res<Vec<(usize, SavedFrame)>> {
        let mut frames = Vec::new();
        while base > 0 {
            let flags = self.input.int()? as u32;
            let (caller_base, pc) = (self.input.natural()?, self.input.natural()?);
            let function = released::function_of_frame(self.typed()?)?;
            let env = (flags & frame_bits::HAS_ENV != 0).then(|| self.env()).transpose()?;
            let def = function.def();
            // A definition that is still being read is checked when the frame is pushed.
            if def.is_filled() && base + def.parts.slot_count != end {
                bail!("fiber stackframe size mismatch");
            }
            if caller_base + FRAME_GAP > base {
                bail!("fiber stackframe does not align with previous frame");
            }
            let slots = (base..end).map(|_| self.value()).collect::<Res<_>>()?;
            env.inspect(|&env| self.linker.add_frame(def, env));
            let is_tail_call = flags & frame_bits::TAIL_CALL != 0;
            frames.push((base, SavedFrame { function, pc, env, is_tail_call, slots }));
            (base, end) = (caller_base, base - FRAME_GAP);
        }
        Ok(frames)
    }

    /// Gives each on-stack environment the values of the frame that it names.
    pub(super) fn fill_stack_envs(&mut self) -> Res<()> {
        for loaded in &self.fibers {
            for (base, frame) in &loaded.frames {
                let place =
                    StackPlace { fiber: loaded.fiber, base: *base, length: frame.slots.len() };
                if let Some(env) = frame.env.filter(|env| self.stack_envs.get(env) == Some(&place))
                {
                    frame.slots.iter().enumerate().for_each(|(slot, &value)| env.set(slot, value));
                    self.stack_envs.remove(&env);
                }
            }
        }
        if !self.stack_envs.is_empty() {
            bail!("funcenv does not match a frame of its fiber");
        }
        Ok(())
    }
}
