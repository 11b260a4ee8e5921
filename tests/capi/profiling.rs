//! What a profile calls the time that is spent in C.

use crate::toolchain::{EXTENSION, Header, module, source};
use crate::{common, transcript_with};

/// The shares of the row that ends with `name`: its own, and that with all that it calls.
fn shares(report: &str, name: &str) -> Option<[u32; 2]> {
    let mut cells = report.lines().find(|line| line.ends_with(name))?.split_whitespace();
    Some([(); 2].map(|()| cells.next().unwrap().trim_matches(['<', '%']).parse().unwrap_or(0)))
}

#[test]
#[cfg_attr(windows, ignore = "time is counted only at the clock's tick")]
fn functions_hooks_and_ffi_targets_are_named_even_when_stripped() {
    for (name, flags) in [("whole/slow", &[][..]), ("stripped/slow", &["-s"])] {
        let library = module(Header::Ours, &source("slow.c"), name, flags);
        for jit in ["--jit=off", "--jit=eager"] {
            let mut command = common::jamjit();
            command.args(["profile", jit, "--top=50", "slow.janet"]);
            let report = transcript_with(library.parent().unwrap(), &mut command);
            // Under an emulator, starting takes most of the time.
            let least = if common::is_emulated() { 2 } else { 6 };
            let has_share =
                |name: &str, at: usize| shares(&report, name).is_some_and(|it| it[at] >= least);
            for function in ["slow/work", "get hook of slow/box", "exported_for_ffi"] {
                assert!(
                    has_share(&format!("  {function} [slow.{EXTENSION}]"), 1),
                    "{function} in\n{report}"
                );
            }
            assert_eq!(
                has_share(&format!("inner_loop [slow.{EXTENSION}]"), 0),
                flags.is_empty(),
                "{report}"
            );
            assert!(has_share("slow.janet:8 (thunk)", 0), "{report}");
        }
    }
}
