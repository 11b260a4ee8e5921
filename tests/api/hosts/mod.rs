//! Generated host programs.
//!
//! A program is a seeded walk through the public API. Its callbacks and destructors take further
//! steps, and then return, fail or panic. Each result is checked against a model, so a value that
//! was collected too soon or a frame that was left behind shows even when nothing crashes.

mod datum;
mod guest;
mod routes;
mod steps;
mod world;

use std::time::{Duration, Instant};

use jamjit::JitMode;

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("bad {name}")))
}

#[test]
fn generated_programs_get_the_right_values_or_ordinary_errors() {
    let first = setting("HOSTS_SEED").unwrap_or(0);
    let time = setting("HOSTS_SECONDS").map(Duration::from_secs);
    let count = setting("HOSTS_COUNT").unwrap_or(if time.is_some() { u64::MAX } else { 6 });
    let (start, mut programs, mut steps) = (Instant::now(), 0, 0);
    while programs < count && time.is_none_or(|time| start.elapsed() < time) {
        let seed = first + programs;
        // A crash cannot be caught, so the seed is given first.
        println!("HOSTS_SEED={seed} HOSTS_COUNT=1");
        let mode = [JitMode::Off, JitMode::Auto, JitMode::Eager][(seed % 3) as usize];
        let thread = std::thread::Builder::new().stack_size(4 << 20);
        steps += thread.spawn(move || world::run(seed, mode)).unwrap().join().unwrap();
        programs += 1;
    }
    println!("{programs} programs took {steps} steps");
    assert!(steps >= programs);
}
