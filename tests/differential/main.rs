//! Runs generated programs under every tier, and on stock Janet if `STOCK_JANET` names it.
//! Any disagreement is shrunk and reported. `docs/testing.md` lists the settings.

#![cfg(feature = "cli")]

mod bytecode;
#[path = "../common/caps.rs"]
mod caps;
#[path = "../common/mod.rs"]
mod common;
mod data;
mod engine;
mod everyday;
mod form;
mod source;
mod templates;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use engine::Engine;
use form::Form;

/// Programs in one process. They share the feedback of the prelude's functions, as real code does.
const BATCH: u64 = 1000;
const MAX_REPORTS: u64 = 3;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect("settings are whole numbers"))
}

#[test]
fn generated_source_agrees() {
    compare(source::program, setting("DIFFERENTIAL_COUNT", 200) * 7 / 10);
}

#[test]
fn generated_bytecode_agrees() {
    compare(bytecode::program, (setting("DIFFERENTIAL_COUNT", 200) * 3).div_ceil(10));
}

#[derive(Default)]
struct Tally {
    batches_begun: AtomicU64,
    disagreements: AtomicU64,
    compilations: AtomicU64,
    deoptimisations: AtomicU64,
}

fn compare(generate: fn(u64) -> Form, count: u64) {
    let (first, tally) = (setting("DIFFERENTIAL_SEED", 0), Tally::default());
    let work = || {
        while tally.disagreements.load(Relaxed) < MAX_REPORTS {
            let done = BATCH * tally.batches_begun.fetch_add(1, Relaxed);
            if done >= count {
                break;
            }
            compare_batch(generate, first + done..first + count.min(done + BATCH), &tally);
        }
    };
    std::thread::scope(|scope| {
        (0..setting("DIFFERENTIAL_JOBS", 1)).for_each(|_| drop(scope.spawn(work)))
    });
    assert_eq!(tally.disagreements.into_inner(), 0, "programs disagreed");
    let (compilations, exits) =
        (tally.compilations.into_inner(), tally.deoptimisations.into_inner());
    assert!(compilations >= count && exits >= count, "the JIT was hardly used");
    println!("{count} programs agree, with {compilations} compilations and {exits} exits");
}

fn compare_batch(generate: fn(u64) -> Form, seeds: Range<u64>, tally: &Tally) {
    let programs: Vec<_> = seeds.clone().map(generate).collect();
    let expected = Engine::Interpreter.run(&programs).outputs;
    for (program, output) in programs.iter().zip(&expected) {
        assert!(!output.starts_with("invalid"), "{output}\n{}", program.text());
    }
    let last = expected.len() - 1;
    let is_whole = last + 1 == programs.len();
    assert!(is_whole, "the interpreter stopped:\n{}\n{}", programs[last].text(), expected[last]);

    for engine in Engine::others() {
        let run = engine.run(&programs);
        tally.compilations.fetch_add(run.compilations, Relaxed);
        tally.deoptimisations.fetch_add(run.deoptimisations, Relaxed);
        let mut outputs = expected.iter().zip(&run.outputs).enumerate();
        let found = outputs.find_map(|(n, (x, y))| Some((n, engine.difference(x, y)?)));
        if let Some((index, difference)) = found {
            tally.disagreements.fetch_add(1, Relaxed);
            let explanation = explain(engine, &programs[index], &difference);
            return println!("seed {} of {seeds:?}:\n{explanation}\n", seeds.start + index as u64);
        }
    }
}

/// The smallest program found on which `engine` still disagrees, and how it does.
fn explain(engine: Engine, program: &Form, difference: &str) -> String {
    let difference_alone = |program: &Form| {
        let output = |engine: Engine| engine.run(std::slice::from_ref(program)).outputs.remove(0);
        let expected =
            Some(output(Engine::Interpreter)).filter(|text| !text.starts_with("invalid"))?;
        engine.difference(&expected, &output(engine))
    };
    if setting("DIFFERENTIAL_SHRINK", 1) == 0 {
        return format!("{}\n{difference}", program.text());
    }
    if difference_alone(program).is_none() {
        return format!("{}\n{difference}\n(only after the rest of its batch)", program.text());
    }
    let smallest = program.clone().shrink(|smaller| difference_alone(smaller).is_some());
    format!("{}\n{}", smallest.text(), difference_alone(&smallest).unwrap_or(difference.into()))
}
