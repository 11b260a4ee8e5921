//! The just-in-time compiler.

mod options;

pub(crate) use options::{Mode, Options};

/// Gives this thread's VM a JIT, unless `options` turn it off.
pub(crate) fn install(options: Options) {
    if options.stress_gc {
        crate::heap::heap().stress();
    }
}

/// The options that this thread's VM was started with.
pub(crate) fn options() -> Options {
    Options::default()
}

/// What `--stats` prints.
pub(crate) fn report() -> String {
    String::new()
}
