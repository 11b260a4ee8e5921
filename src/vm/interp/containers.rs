//! Instructions that read, write and make containers. Their fast paths are in [`quick`](super::quick).

/// `a = b[$key]`.
macro_rules! get {
    ($state:ident, $key:expr) => {{
        let insn = &*$state.pc;
        let (container, key) = ($state.slot(insn.b), $key);
        match quick::get(insn, container, key) {
            Some(value) => produce!($state, value),
            None => produce!($state, attempt!($state, slow::get(insn, container, key))),
        }
    }};
}

/// `a[$key] = $value`.
macro_rules! put {
    ($state:ident, $key:expr, $value:expr) => {{
        let insn = &*$state.pc;
        let (container, key, value) = ($state.slot(insn.a), $key, $value);
        if !quick::put(insn, container, key, value) {
            attempt!($state, slow::put(insn, container, key, value));
        }
        advance!($state)
    }};
}

macro_rules! length {
    ($state:ident) => {{
        let insn = &*$state.pc;
        match quick::length(insn, $state.slot(insn.b)) {
            Some(length) => produce!($state, length),
            None => produce!($state, attempt!($state, access::length_value($state.slot(insn.b)))),
        }
    }};
}

/// Produces the key of `b` that follows `c`.
macro_rules! next_key {
    ($state:ident) => {{
        let insn = &*$state.pc;
        if let Some(key) = quick::next(insn, $state.slot(insn.b), $state.slot(insn.c)) {
            produce!($state, key);
        }
        let key = attempt!($state, access::next_in_frame($state.slot(insn.b), $state.slot(insn.c)));
        produce!($state, key)
    }};
}

/// Pops all the pushed values, which start at `c`, and produces a container of them.
macro_rules! construct {
    ($state:ident) => {{
        let insn = &*$state.pc;
        let start = $state.slot_place(insn.c);
        let items = std::slice::from_raw_parts(start, $state.top.offset_from_unsigned(start));
        $state.save();
        let object = construct($state.op, items)?;
        $state.base = $state.fiber.data.get().add($state.fiber.frame.get() as usize);
        $state.top = $state.slot_place(insn.c);
        produce!($state, object)
    }};
}
