//! Arithmetic and bitwise instructions, of the form `a = b operation right`.
//!
//! Values are NaN-boxed, so anything but a number reads as a NaN. A test for a NaN therefore serves
//! as the type check. Real NaNs take the slow path too, which gives the same result.

/// Checks both operands, and then computes.
macro_rules! arithmetic {
    ($state:ident, $operation:ident, $right:expr) => {{
        let (insn, operation) = (&*$state.pc, Arithmetic::$operation);
        let (left, right) = ($state.slot(insn.b), $right);
        if !left.to_f64().is_nan()
            && !right.to_f64().is_nan()
            && let Some(number) = operation.on_numbers(left.to_f64(), right.to_f64())
        {
            produce!($state, number);
        }
        produce!($state, attempt!($state, slow::arithmetic(insn, operation, left, right)))
    }};
}

/// For an operation that passes a NaN on, so that only its result needs checking. `$right` is a pointer.
macro_rules! float_arithmetic {
    ($state:ident, $operation:ident, $right:expr) => {{
        let (insn, operation) = (&*$state.pc, Arithmetic::$operation);
        let (left, right) = ($state.slot_place(insn.b), $right.cast::<Value>());
        // Volatile reads go straight to float registers, and are not shared with the slow path's.
        let (x, y) = (left.cast::<f64>().read_volatile(), right.cast::<f64>().read_volatile());
        if let Some(number) = operation.on_numbers(x, y).filter(|n| !n.is_nan()) {
            $state.slot_place(insn.a).cast::<f64>().write(number);
            advance!($state);
        }
        produce!($state, attempt!($state, slow::arithmetic(insn, operation, *left, *right)))
    }};
}

/// As `arithmetic!`, and tells the JIT if an operand is not an integer.
macro_rules! division {
    ($state:ident, $operation:ident) => {{
        let insn = &*$state.pc;
        if $state.slot(insn.b).as_i53().is_none() || $state.slot(insn.c).as_i53().is_none() {
            insn.observe(Observed::NOT_INTEGER);
        }
        arithmetic!($state, $operation, $state.slot(insn.c))
    }};
}

macro_rules! bit_not {
    ($state:ident) => {{
        let insn = &*$state.pc;
        if let Some(whole) = $state.slot(insn.b).as_i32() {
            produce!($state, !whole);
        }
        insn.observe(Observed::NOT_NUMBER);
        produce!($state, attempt!($state, bit_not($state.slot(insn.b))))
    }};
}
