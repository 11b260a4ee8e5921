//! Instructions that run another fiber, or pause this one.

/// Runs the fiber in slot `b` until it stops. An `Err` as `$input` cancels it.
macro_rules! resume {
    ($state:ident, $input:expr) => {{
        let insn = &*$state.pc;
        let Some(child) = $state.slot(insn.b).to::<Fiber>() else {
            raise!($state, type_error(Type::Fiber.set(), $state.slot(insn.b)));
        };
        produce!($state, attempt!($state, resume_child(child, $input)))
    }};
}

/// Stops for the debugger. Resuming the fiber runs the instruction that has the breakpoint.
macro_rules! breakpoint {
    ($state:ident) => {{
        $state.fiber.resume_flags.set(ResumeFlags::BREAKPOINT | ResumeFlags::RETRY);
        raise!($state, Raise::new(Signal::Debug, Value::NIL))
    }};
}
