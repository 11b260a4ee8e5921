//! Arguments, calls and returns.
//!
//! Arguments are pushed above the caller's slots, past room for a frame header. So they are already
//! the first slots of the callee's frame:
//!
//! ```text
//! header | caller's slots | room for a header | arguments |
//!        ^ base                               ^ base + c  ^ top
//! ```

use super::super::frame::FrameFlags;
use super::State;
use crate::bytecode::{FRAME_HEADER, FuncDef, Function, Insn, Observed, Op};
use crate::value::{Keyword, Table, Type, Value};

/// How an instruction leaves its frame. All such arms share one copy of the code that follows.
pub(super) enum Transfer {
    /// By the call that is this many instructions into a superinstruction.
    Call(usize),
    Return(Value),
}

/// The function that `callee` names, if it is a keyword and the first argument is a table that has one.
///
/// # Safety
///
/// `args` must point to `argc` values.
#[inline(always)]
pub(super) unsafe fn table_method(
    insn: &Insn,
    callee: Value,
    args: *const Value,
    argc: usize,
) -> Option<Function> {
    let name = callee.to::<Keyword>().filter(|_| argc > 0)?;
    let receiver = args.read().to::<Table>()?;
    let method = receiver.get(callee).to::<Function>()?;
    insn.see(Type::Table);
    if receiver.may_have(name) {
        insn.observe(Observed::OWN_METHOD);
    }
    Some(method)
}

impl State {
    #[inline(always)]
    pub unsafe fn push_slot(&mut self, index: u16) {
        self.top.write(self.slot(index));
        self.top = self.top.add(1);
    }

    /// Makes the frame of `callee`, whose definition is `def`. A tail call's replaces the running
    /// frame. The stack must have room for it.
    #[inline(always)]
    pub unsafe fn push_frame(
        &mut self,
        callee: Value,
        def: FuncDef,
        args: *mut Value,
        argc: usize,
    ) {
        let (insn, base) = (&*self.pc, self.base);
        if insn.op == Op::TailCall {
            // Volatile reads keep this short loop from becoming a call of `memmove`.
            (0..argc).for_each(|index| base.add(index).write(args.add(index).read_volatile()));
            self.header().flags.set(FrameFlags::TAIL);
        } else {
            self.header().pc.set(self.pc);
            self.base = args;
            self.fiber.frame.set(self.fiber.frame.get() + u32::from(insn.c));
            self.header().distance.set(insn.c.into());
            self.header().flags.set(0);
        }
        self.header().callee.set(callee);
        self.header().env.set(None);
        self.header().pc.set(def.start.get());
        // The other slots start as nil. Four at a time overshoots into the room for the next header.
        for index in (argc..def.parts.slot_count).step_by(FRAME_HEADER) {
            self.base.add(index).cast::<[Value; FRAME_HEADER]>().write([Value::NIL; _]);
        }
    }
}

/// Pushes one, two or three slots, and grows the stack if that has eaten into its slack.
macro_rules! push_slots {
    ($state:ident) => {{
        let insn = &*$state.pc;
        let count = $state.op as usize - Op::Push as usize + 1;
        for index in [insn.a, insn.b, insn.c].into_iter().take(count) {
            $state.push_slot(index);
        }
        if $state.index_of($state.top) + SLACK > $state.fiber.capacity.get() as usize {
            attempt!($state, $state.fiber.reserve($state.index_of($state.top) + SLACK));
        }
        advance!($state)
    }};
}

/// Pushes the elements of slot `a`, for a splice.
macro_rules! push_array {
    ($state:ident) => {{
        let insn = &*$state.pc;
        let Some(values) = $state.slot(insn.a).as_indexed() else {
            raise!($state, type_error(TypeSet::INDEXED, $state.slot(insn.a)));
        };
        attempt!($state, $state.fiber.push_args(&values));
        advance!($state)
    }};
}

/// Runs the `Call` or `TailCall` that is `$offset` instructions on, whose callee is in slot `b`.
/// Only a tail call that has its result at once evaluates to anything, which is for the frame to return.
macro_rules! call {
    ($state:ident, $offset:expr) => {{
        $state.pc = $state.pc.add($offset);
        poll!($state);
        let (insn, fiber) = (&*$state.pc, $state.fiber);
        let (callee, args) = ($state.slot(insn.b), $state.slot_place(insn.c));
        let argc = $state.top.offset_from_unsigned(args);
        let (callee, callee_type) = match calls::table_method(insn, callee, args, argc) {
            Some(method) => (method.into(), Type::Keyword),
            None => (callee, Type::Function),
        };
        let result = if let Some(function) = callee.to::<Function>() {
            try_call_function!($state, function, callee, callee_type, args, argc);
            None
        } else if let Some(native) = callee.to::<CFunction>() {
            insn.see(Type::CFunction);
            slow::note_target($state.function(), insn, CallTarget::Native(callee));
            Some(attempt!($state, slow::call_native(fiber, native, $state.index_of(args))))
        } else if argc == 1
            && let Some(value) = quick::call_data(insn, callee, args.read())
        {
            $state.top = args;
            Some(value)
        } else {
            None
        };
        let value = match result {
            Some(value) => value,
            None => call_slowly!($state),
        };
        if (*$state.pc).op == Op::Call {
            produce!($state, value);
        }
        value
    }};
}

/// The two fast paths for a Janet function: interpret it, or run its compiled code. It falls through
/// if neither applies, as when arguments need packing, the stack must grow or the function is newly hot.
macro_rules! try_call_function {
    ($state:ident, $function:ident, $callee:ident, $callee_type:ident, $args:ident, $argc:ident) => {
        let (insn, fiber, def) = (&*$state.pc, $state.fiber, $function.def.get());
        let frame_size = def.parts.slot_count + FRAME_HEADER;
        let limit = fiber.capacity.get().min(fiber.max_stack.get()) as usize;
        if $argc < 32
            && def.plain_argc.get() >> $argc & 1 != 0
            && def.heat.get() < $state.call_threshold
            && $state.index_of($args) + frame_size + SLACK <= limit
        {
            def.heat.set(def.heat.get() + 1);
            insn.see($callee_type);
            slow::note_target($state.function(), insn, CallTarget::Def(def));
            $state.push_frame($callee, def, $args, $argc);
            $state.top = $state.base.add(frame_size);
            go!($state, def.start.get());
        }
        if let Some(entry) = def.compiled_entry($argc)
            && insn.op == Op::Call
            && tier::may_enter(fiber)
        {
            insn.see($callee_type);
            slow::note_target($state.function(), insn, CallTarget::Def(def));
            let base = $state.index_of($args);
            produce!($state, attempt!($state, slow::call_compiled(fiber, entry, $function, base)));
        }
    };
}

/// Calls anything. Evaluates to the result, unless the callee is left for the loop to interpret.
macro_rules! call_slowly {
    ($state:ident) => {{
        $state.save();
        let (insn, frame) = (&*$state.pc, $state.frame());
        match slow::call($state.fiber, frame, insn, $state.slot(insn.b))? {
            Called::Returned(value) => {
                $state.reload();
                value
            }
            Called::Entered => {
                $state.reload();
                go!($state, $state.header().pc.get());
            }
            Called::TailReturned(value) if frame.base == $state.floor => return Ok(value),
            Called::TailReturned(value) => {
                $state.reload();
                $state.pc = $state.header().pc.get();
                value
            }
        }
    }};
}

/// Pops the running frame, and completes the caller's `Call` with `$result`.
macro_rules! return_to_caller {
    ($state:ident, $result:ident) => {{
        let (frame, distance) = ($state.fiber.frame.get(), $state.header().distance.get());
        $state.fiber.frame.set(frame - distance);
        if frame as usize == $state.floor {
            $state.fiber.top.set(frame);
            return Ok($result);
        }
        ($state.top, $state.base) = ($state.base, $state.base.sub(distance as usize));
        $state.pc = $state.header().pc.get();
        produce!($state, $result)
    }};
}
