//! Compares a family of generated programs between engines, and shrinks any that disagrees.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use crate::engine::Engine;
use crate::form::Form;
use crate::settings::{self, setting};
use crate::switches::{self, Switches};

const SHRINKING_TIME: Duration = Duration::from_secs(180);

pub struct Family {
    pub generate: fn(u64) -> Form,
    /// The Janet program that runs a file of these, relative to this folder.
    pub driver: &'static str,
    /// Programs in one process. They share the feedback of the prelude's functions, as real code does.
    pub batch: u64,
    /// Programs for each hundred of `DIFFERENTIAL_COUNT`.
    pub share: u64,
}

#[derive(Default)]
struct Tally {
    programs: AtomicU64,
    disagreements: AtomicU64,
    stock_crashes: AtomicU64,
    compilations: AtomicU64,
    deoptimisations: AtomicU64,
}

impl Family {
    pub fn compare(&self) {
        let tally = Tally::default();
        settings::for_each_batch(self.share, self.batch, |seeds| {
            self.compare_batch(seeds, &tally);
            tally.disagreements.load(Relaxed) < settings::most_reports()
        });
        assert_eq!(tally.disagreements.into_inner(), 0, "programs disagreed");
        let [count, crashes, compilations, exits] =
            [tally.programs, tally.stock_crashes, tally.compilations, tally.deoptimisations]
                .map(AtomicU64::into_inner);
        assert!(compilations >= count && exits >= count, "the JIT was hardly used");
        assert!(crashes <= 1 + count / 20, "stock crashed on {crashes} of {count} programs");
        println!("{count} programs agree, with {compilations} compilations and {exits} exits");
    }

    fn compare_batch(&self, seeds: Range<u64>, tally: &Tally) {
        let programs: Vec<_> = seeds.clone().map(self.generate).collect();
        tally.programs.fetch_add(programs.len() as u64, Relaxed);
        let heading = |index: usize| {
            let seconds = settings::elapsed().as_secs();
            format!("seed {} of {seeds:?}, after {seconds} s:", seeds.start + index as u64)
        };
        let reference = Engine::Interpreter.run(self.driver, &programs, &[]);
        let expected = reference.outputs;
        let invalid = expected.iter().position(|output| output.starts_with("invalid"));
        if let Some(index) = invalid.or(reference.has_stopped.then_some(expected.len() - 1)) {
            tally.disagreements.fetch_add(1, Relaxed);
            let (text, lines) = (programs[index].text(), expected[index].lines());
            let end: Vec<_> = lines.clone().skip(lines.count().saturating_sub(12)).collect();
            let end = end.join("\n");
            return println!("{}\n{text}\nThe interpreter stopped:\n{end}\n", heading(index));
        }

        let as_they_are = Engine::others().into_iter().map(|engine| (engine, Vec::new()));
        for (engine, off) in as_they_are.chain([switches::random(seeds.start)]) {
            let mut run = engine.run(self.driver, &programs, &off);
            tally.compilations.fetch_add(run.compilations, Relaxed);
            tally.deoptimisations.fetch_add(run.deoptimisations, Relaxed);
            // Where stock crashes or hangs it defines nothing, so it goes on from the next program.
            while engine == Engine::Stock && run.has_stopped {
                let index = run.outputs.len() - 1;
                println!("{} stock crashed or hung", heading(index));
                tally.stock_crashes.fetch_add(1, Relaxed);
                run.outputs[index] = expected[index].clone();
                let rest = engine.run(self.driver, &programs[index + 1..], &off);
                run.outputs.extend(rest.outputs);
                run.has_stopped = rest.has_stopped;
            }
            let mut outputs = expected.iter().zip(&run.outputs).enumerate();
            let found = outputs.find_map(|(n, (x, y))| Some((n, engine.difference(x, y)?)));
            if let Some((index, difference)) = found {
                tally.disagreements.fetch_add(1, Relaxed);
                let heading = format!("{} with {off:?} off", heading(index));
                let explanation = self.explain(engine, off, &programs[index], &difference);
                return println!("{heading}\n{explanation}\n");
            }
        }
    }

    /// The smallest program found on which `engine` still disagrees, and how it does.
    fn explain(&self, engine: Engine, off: Switches, program: &Form, difference: &str) -> String {
        let difference_with = |program: &Form, off: &[&str]| {
            let run = |engine: Engine| engine.run(self.driver, std::slice::from_ref(program), off);
            let expected = Some(run(Engine::Interpreter))
                .filter(|run| !run.has_stopped && !run.outputs[0].starts_with("invalid"))?;
            let found =
                Some(run(engine)).filter(|run| engine != Engine::Stock || !run.has_stopped)?;
            engine.difference(&expected.outputs[0], &found.outputs[0])
        };
        let difference_alone = |program: &Form| difference_with(program, &off);
        if setting("DIFFERENTIAL_SHRINK", 1) == 0 {
            return format!("{}\n{difference}", program.text());
        }
        if difference_alone(program).is_none() {
            return format!("{}\n{difference}\n(only after the rest of its batch)", program.text());
        }
        let deadline = settings::elapsed() + SHRINKING_TIME;
        let smallest = program.clone().shrink(|smaller| {
            settings::elapsed() < deadline && difference_alone(smaller).is_some()
        });
        let blame = switches::blame(off.clone(), |off| difference_with(&smallest, off).is_some());
        let difference = difference_alone(&smallest).unwrap_or(difference.into());
        format!("{}\n{difference}\n{blame}", smallest.text())
    }
}
