//! Turns optimisations off at random, and finds the ones that a disagreement depends on.

use std::sync::LazyLock;

use crate::common;
use crate::engine::Engine;

pub type Switches = Vec<&'static str>;

/// Those that are on by default.
fn all() -> Switches {
    static LISTING: LazyLock<Vec<u8>> =
        LazyLock::new(|| common::finish(common::jamjit().arg("tuning")).stdout);
    let name_if_on = |line: &'static str| {
        let mut words = line.split_whitespace();
        words.next().filter(|_| words.next() == Some("on"))
    };
    str::from_utf8(&LISTING).unwrap().lines().filter_map(name_if_on).collect()
}

/// A tier, and a few or many switches to turn off in it.
pub fn random(seed: u64) -> (Engine, Switches) {
    let mut random = fastrand::Rng::with_seed(seed);
    let engine = random.choice([Engine::Eager, Engine::Stress, Engine::Baseline]).unwrap();
    let one_in = random.choice([2, 4, 12]).unwrap();
    (engine, all().into_iter().filter(|_| random.u8(..one_in) == 0).collect())
}

/// Of a fault that `shows` with `off` turned off: which must be off for it to show, and which on.
pub fn blame(mut off: Switches, shows: impl Fn(&[&str]) -> bool) -> String {
    for name in off.clone() {
        let fewer: Switches = off.iter().copied().filter(|&other| other != name).collect();
        if shows(&fewer) {
            off = fewer;
        }
    }
    let is_needed = |name: &&str| !off.contains(name) && !shows(&[&off[..], &[name]].concat());
    let on: Switches = all().into_iter().filter(is_needed).collect();
    format!("It needs {on:?} on and {off:?} off.")
}

#[test]
fn a_fault_is_blamed_on_the_switches_that_it_needs() {
    let shows = |off: &[&str]| off.contains(&"unrolling") && !off.contains(&"code_motion");
    let blamed = blame(vec!["inlining", "unrolling", "arena"], shows);
    assert_eq!(blamed, r#"It needs ["code_motion"] on and ["unrolling"] off."#);
}

#[test]
fn every_switch_is_soon_turned_off() {
    let tried: Switches = (0..100).flat_map(|seed| random(seed).1).collect();
    assert!(all().len() > 30 && all().iter().all(|name| tried.contains(name)));
}
