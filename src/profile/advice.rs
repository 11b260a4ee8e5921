//! What slows a whole program down, and that its user could change.

use std::time::Duration;

use crate::jit::inspect::{Figures, amount, printable};
use crate::stdlib::native_module;
use crate::vm::{Cause, PauseKind, Pauses};

/// Whole collections for one cause are worth a mention once they are this many, or one is this long.
const MANY: u64 = 10;
const LONG: Duration = Duration::from_millis(5);

/// What to do about whole collections for `cause`. Those of a small heap are short.
fn remedy(cause: Cause) -> Option<&'static str> {
    Some(match cause {
        Cause::SmallHeap => return None,
        Cause::Requested => {
            "the program called `gccollect`. `collect-for` in jamjit/inspect is brief"
        }
        Cause::Memory => "memory was short. `jamjit heap` shows what holds it",
        Cause::Descriptors => {
            "descriptors were short. Close files and streams once they are done with"
        }
        Cause::Deadlock => "tasks were waiting that nothing could wake. Close their channels",
        Cause::NotIncremental => "JAMJIT_TUNE has turned `incremental` off",
    })
}

fn tally(Pauses { count, total, longest, .. }: Pauses) -> String {
    format!("{count}, for {} in all and {} at most", amount(total), amount(longest))
}

/// The file names of the native modules that were built with our header, or of the others.
fn modules(with_our_header: bool) -> Option<String> {
    let chosen = native_module::opened().into_iter().filter(|it| it.1 == with_our_header);
    let names = Vec::from_iter(chosen.map(|(name, _)| printable(name.as_encoded_bytes())));
    (!names.is_empty()).then(|| names.join(", "))
}

fn on_unprotected_objects(pauses: Pauses) -> String {
    let mut out = format!(
        "Long pauses: {}, since the program keeps many objects that C has made or may write to. \
         Keep copies instead, as from `freeze`.\n",
        tally(pauses)
    );
    out.extend(modules(true).map(|names| format!("  Native modules: {names}\n")));
    out.extend(modules(false).map(|names| {
        format!("  Built with stock's janet.h, so all that they read counts too: {names}\n")
    }));
    out
}

/// Nothing, or whole lines.
pub(super) fn advice(figures: &Figures) -> String {
    let jit = figures.why_jit_is_off().map(|why| format!("Everything was interpreted: {why}.\n"));
    let collector = PauseKind::ALL.into_iter().filter_map(|kind| {
        let pauses = Some(figures.collector.of(kind)).filter(|pauses| pauses.count > 0)?;
        match kind {
            PauseKind::Unprotected => Some(on_unprotected_objects(pauses)),
            PauseKind::Full(cause) if pauses.count >= MANY || pauses.longest >= LONG => {
                Some(format!("Whole collections: {}, since {}.\n", tally(pauses), remedy(cause)?))
            }
            _ => None,
        }
    });
    jit.into_iter().chain(collector).collect()
}
