//! Checks that dropped files, sockets, pipes, children and weak entries do not pile up, by
//! comparing the most alive at once with stock's figure.

mod scenario;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::engine::Engine;
use crate::{caps, common, settings};
use scenario::Scenario;

pub fn check() {
    allow_all_descriptors();
    let failures = AtomicU64::new(0);
    settings::for_each_batch(1, 1, |seeds| {
        let scenario = Scenario::new(seeds.start);
        let (figures, verdict) = judge(&scenario);
        println!("seed {}: {}: {figures}", seeds.start, scenario.summary);
        if let Err(cause) = verdict {
            failures.fetch_add(1, Relaxed);
            println!("after {} s, {cause}:\n{}", settings::elapsed().as_secs(), scenario.source);
        }
        failures.load(Relaxed) < settings::most_reports()
    });
    assert_eq!(failures.into_inner(), 0, "resources piled up");
}

/// The figures so far, and the first fault among them.
fn judge(scenario: &Scenario) -> (String, Result<(), String>) {
    let mut figures = String::new();
    let mut measure = |engine: Engine| {
        let most = most_alive(engine, scenario)?;
        figures += &format!("{engine:?} {most}  ");
        Ok::<_, String>(most)
    };
    let mut compare = || {
        let mut stock = scenario.stock_estimate;
        if Engine::others().contains(&Engine::Stock) {
            stock = measure(Engine::Stock)?;
            if stock > scenario.stock_estimate {
                return Err(format!("stock passes its estimate of {}", scenario.stock_estimate));
            }
        }
        // Stress traces the whole heap again and again.
        let stressed =
            [Engine::Stress, Engine::Baseline].into_iter().filter(|_| !scenario.has_large_heap);
        for engine in [Engine::Auto, Engine::Interpreter, Engine::Eager].into_iter().chain(stressed)
        {
            if measure(engine)? > scenario.bound(stock) {
                return Err(format!("{engine:?} passes the bound of {}", scenario.bound(stock)));
            }
        }
        Ok(())
    };
    let verdict = compare();
    (figures, verdict)
}

fn most_alive(engine: Engine, scenario: &Scenario) -> Result<u64, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("support.janet"), include_str!("support.janet")).unwrap();
    std::fs::write(folder.path().join("program.janet"), &scenario.source).unwrap();
    let mut command = engine.command();
    command.arg("program.janet").current_dir(&folder).env("TMPDIR", folder.path());
    caps::cap(&mut command, 4096, 120);
    let finished = common::finish(&mut command);
    let most = String::from_utf8_lossy(&finished.stdout).trim().parse().ok();
    most.filter(|_| finished.status.success()).ok_or_else(|| {
        format!("{engine:?} ends with {}: {:.600}", finished.status, finished.stderr)
    })
}

/// Under a low limit, running out of descriptors would bring a collection on and hide the pile.
fn allow_all_descriptors() {
    let mut limit = rustix::process::getrlimit(rustix::process::Resource::Nofile);
    limit.current = limit.maximum;
    rustix::process::setrlimit(rustix::process::Resource::Nofile, limit).unwrap();
}
