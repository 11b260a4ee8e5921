//! How the JIT is configured.

use std::str::FromStr;

use crate::tuning::jit as tuning;
use crate::vm::Stress;

/// When functions are compiled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Mode {
    /// Never: the interpreter runs everything.
    Off,
    /// Once they are hot, on a background thread.
    #[default]
    Auto,
    /// Almost at once, and on the running thread, so that small tests reach compiled code.
    Eager,
}

impl FromStr for Mode {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name {
            "off" => Ok(Self::Off),
            "auto" => Ok(Self::Auto),
            "eager" => Ok(Self::Eager),
            _ => Err(format!("unknown JIT mode {name:?}, expected off, auto or eager")),
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Options {
    pub mode: Mode,
    pub stress_gc: Stress,
    /// Fails guards now and then although they hold.
    pub stress_deopt: bool,
    /// Starts with baseline code even under `Eager`, and promotes it soon.
    pub stress_baseline: bool,
}

impl Options {
    /// Whether the compiler checks its own work, and stops the program if that is faulty.
    pub fn verifies(self) -> bool {
        cfg!(debug_assertions)
            || self.stress_deopt
            || self.stress_baseline
            || self.stress_gc != Stress::None
    }

    pub(super) fn starts_with_baseline(self) -> bool {
        (self.mode == Mode::Auto || self.stress_baseline)
            && tuning::baseline_tier()
            && super::baseline::is_available()
    }

    /// Reads `JAMJIT_JIT` and `JAMJIT_STRESS`, and applies `JAMJIT_TUNE`.
    pub fn from_environment() -> Result<Self, String> {
        crate::tuning::load()?;
        let variable =
            |name| std::env::var_os(name).unwrap_or_default().to_string_lossy().into_owned();
        let mut options = Self::default();
        let mode = variable("JAMJIT_JIT");
        if !mode.is_empty() {
            options.mode = mode.parse().map_err(|cause| format!("JAMJIT_JIT: {cause}"))?;
        }
        for kind in variable("JAMJIT_STRESS").split(',').map(str::trim) {
            match kind {
                "" => {}
                "gc" => options.stress_gc = options.stress_gc.max(Stress::Often),
                "gc-always" => options.stress_gc = Stress::Always,
                "deopt" => options.stress_deopt = true,
                "baseline" => options.stress_baseline = true,
                _ => {
                    return Err(format!(
                        "JAMJIT_STRESS: unknown kind {kind:?}, expected gc, gc-always, deopt or baseline"
                    ));
                }
            }
        }
        Ok(options)
    }
}
