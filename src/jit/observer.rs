//! Lets tools watch the JIT work.

use super::deopt::ExitRecord;
use super::ir::Entry;
use super::unit::Unit;
use crate::bytecode::FuncDef;
use crate::value::Value;

/// None of these may run Janet code or collect.
pub(super) trait Observer {
    /// Whether code compiled for `def` should keep its listing.
    fn wants_listing(&self, _def: FuncDef) -> bool {
        false
    }

    /// `unit` has its code, and is about to be entered.
    fn installed(&self, _unit: &Unit) {}

    /// `entry` is hot but will stay interpreted.
    fn refused(&self, _def: FuncDef, _entry: Entry, _cause: &str) {}

    /// A guard of `unit` failed. The innermost frame resumes at decoded instruction `index` of
    /// `def` with `slots`, which may be some way before the instruction that the guard is for.
    fn guard_failed(
        &self,
        _unit: &Unit,
        _exit: &ExitRecord,
        _def: FuncDef,
        _index: usize,
        _slots: &[Value],
    ) {
    }

    /// Traces the values and definitions that the observer holds.
    fn trace(&self) {}
}

pub(super) struct Log(pub std::time::Instant, pub String);

impl Observer for Log {
    fn wants_listing(&self, _def: FuncDef) -> bool {
        self.1.len() > 1
    }
    fn installed(&self, unit: &Unit) {
        use std::io::Write;
        let (code, name) = (unit.code(), unit.def.parts.name.map_or("?".into(), |n| n.to_string()));
        eprintln!(
            "[{:.1?}] {name} {:?} gen {} {} bytes {:.1?}",
            self.0.elapsed(),
            unit.entry,
            unit.generation,
            code.size,
            super::compile_time()
        );
        if let Some(l) = &code.listing {
            if self.1.contains("ir") {
                eprintln!("{}", l.ir);
            }
            if self.1.contains("asm") {
                eprintln!("{}", l.machine);
            }
        }
        let mut f = std::fs::OpenOptions::new()
            .append(true)
            .create(true)
            .open(format!("/tmp/perf-{}.map", std::process::id()))
            .unwrap();
        writeln!(f, "{:x} {:x} JIT:{name}:{:?}", code.start, code.size, unit.entry).unwrap();
    }
    fn guard_failed(
        &self,
        unit: &Unit,
        exit: &ExitRecord,
        _def: FuncDef,
        _index: usize,
        _slots: &[Value],
    ) {
        let origin = unit.origins[exit.origin.index()];
        let name = |def: FuncDef| def.parts.name.map_or("?".into(), |n| n.to_string());
        if exit.failures.get() == 0 {
            eprintln!(
                "[{:.1?}]   exit {:?} in {} {:?} at {}:{} {:?}",
                self.0.elapsed(),
                exit.kind,
                name(unit.def),
                unit.entry,
                name(origin.def),
                origin.index,
                origin.def.decoded_if_run().unwrap().insns[origin.index as usize].op
            );
        }
    }
}
