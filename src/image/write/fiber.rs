//! Writing fibers, with the stack positions that stock would give their frames.

use rustc_hash::FxHashMap;

use super::Writer;
use crate::bytecode::{Env, Function, Opcode};
use crate::image::format::{FRAME_GAP, Lead, StackPlace, fiber_bits, frame_bits};
use crate::value::{MarshalSink, Res, Value};
use crate::vm::{Fiber, Frame, ResumeFlags, Status};

/// The environments of the suspended frames in an image. Stock shares one with its frame only
/// if it is written as a place on that fiber's stack, and an environment does not know its fiber.
#[derive(Default)]
pub(super) struct StackEnvs {
    places: FxHashMap<Env, StackPlace>,
    /// Whether one had been written as plain values by the time that its fiber was met.
    pub found_late: bool,
}

impl StackEnvs {
    pub fn place_of(&self, env: Env) -> Option<StackPlace> {
        self.places.get(&env).copied()
    }
}

struct PlacedFrame {
    frame: Frame,
    function: Function,
    base: usize,
    caller_base: usize,
}

/// The frames, outermost first, and where the arguments pushed by the innermost begin.
fn place_frames(fiber: Fiber) -> Res<(Vec<PlacedFrame>, usize)> {
    let with_function = |frame: Frame| match frame.function() {
        Some(function) => Ok((frame, function)),
        None => {
            Err(error!("cannot marshal fiber with c stackframe ({})", Value::from(frame.native())))
        }
    };
    let frames = fiber.frames().map(with_function).collect::<Res<Vec<_>>>()?;
    let (mut base, mut caller_base) = (FRAME_GAP, 0);
    let placed = frames.into_iter().rev().map(|(frame, function)| {
        let placed = PlacedFrame { frame, function, base, caller_base };
        (base, caller_base) = (base + frame.slot_count() + FRAME_GAP, base);
        placed
    });
    Ok((placed.collect(), base))
}

fn flag_word(fiber: Fiber, top: Option<&PlacedFrame>) -> u32 {
    let resume_flags = fiber.resume_flags.get();
    let in_tail_call = !resume_flags.contains(ResumeFlags::NO_SKIP)
        && top.is_some_and(|top| {
            let word = top.frame.pc().map(|pc| top.function.def().parts.bytecode[pc]);
            word.is_some_and(|word| word as u8 == Opcode::TailCall as u8)
        });
    u32::from(fiber.mask.get())
        | fiber.status().code() << fiber_bits::STATUS_SHIFT
        | (u32::from(resume_flags.bits()) & fiber_bits::RESUME) << fiber_bits::RESUME_SHIFT
        | bit_if(in_tail_call, fiber_bits::UNWOUND)
        | bit_if(fiber.child.get().is_some(), fiber_bits::HAS_CHILD)
        | bit_if(fiber.env.get().is_some(), fiber_bits::HAS_ENV)
}

fn bit_if(condition: bool, bit: u32) -> u32 {
    if condition { bit } else { 0 }
}

impl Writer<'_> {
    pub(super) fn fiber(&mut self, fiber: Fiber) -> Res<()> {
        if fiber.status() == Status::ALIVE {
            bail!("cannot marshal alive fiber");
        }
        let (frames, args_start) = place_frames(fiber)?;
        if fiber.can_resume() {
            frames.iter().for_each(|placed| self.note_stack_env(fiber, placed));
        }
        self.number(fiber);
        self.lead(Lead::Fiber);
        self.int(flag_word(fiber, frames.last()) as i32);
        self.natural(frames.last().map_or(0, |top| top.base));
        self.natural(args_start);
        self.natural(args_start + fiber.pushed_args().len());
        self.natural(fiber.max_stack.get() as usize);
        frames.iter().rev().try_for_each(|placed| self.frame(placed))?;
        self.optional(fiber.env.get())?;
        self.optional(fiber.child.get())?;
        self.value(fiber.last_value.get())
    }

    fn note_stack_env(&mut self, fiber: Fiber, placed: &PlacedFrame) {
        let Some(env) = placed.frame.env() else { return };
        self.stack_envs.found_late |= self.envs.contains_key(&env);
        let place = StackPlace { fiber, base: placed.base, length: placed.frame.slot_count() };
        self.stack_envs.places.insert(env, place);
    }

    /// A frame means nothing without its exact instructions, and under a core function's name
    /// another release may have others. So it gets a twin that has no name, and is written whole.
    fn with_its_code(&mut self, function: Function) -> Function {
        let is_named = self.lookup.is_some_and(|lookup| !lookup.get(function.into()).is_nil());
        if !is_named || !function.header.has(Function::CORE) {
            return function;
        }
        *self.carried.entry(function).or_insert_with(|| function.twin())
    }

    fn frame(&mut self, placed: &PlacedFrame) -> Res<()> {
        let PlacedFrame { frame, function, caller_base, .. } = *placed;
        let (env, slots) = (frame.env(), frame.slots());
        let flags = bit_if(frame.is_tail_call(), frame_bits::TAIL_CALL)
            | bit_if(caller_base == 0, frame_bits::OUTERMOST)
            | bit_if(env.is_some(), frame_bits::HAS_ENV);
        self.int(flags as i32);
        self.natural(caller_base);
        self.natural(frame.pc().unwrap_or(0));
        let carried = self.with_its_code(function);
        self.value(carried.into())?;
        if let Some((env, captures)) = env.zip(function.def().captures()) {
            self.env(env, captures.own.slots, slots.len())?;
        }
        self.values(&slots)
    }
}
