//! Times each program in `benches/programs` on the interpreter and on the JIT, as a whole process.
//! `cargo bench -- numeric/fib` picks by name.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};

fn programs(set: &str) -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/programs").join(set);
    let entries = fs::read_dir(folder).expect("the set exists");
    let mut paths: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "janet"));
    paths.sort();
    paths
}

fn run(program: &Path, jit: &str, expected: &[u8]) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_jamjit"));
    let output = command.args(["run", jit]).arg(program).output().expect("jamjit starts");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert!(output.stdout == expected, "{} printed the wrong output", program.display());
}

fn tiers(criterion: &mut Criterion) {
    for set in ["numeric", "general"] {
        for program in programs(set) {
            let expected = fs::read(program.with_extension("out")).expect("an expected output");
            let name = program.file_stem().unwrap_or_default().display();
            let mut group = criterion.benchmark_group(format!("{set}/{name}"));
            group.sampling_mode(SamplingMode::Flat).sample_size(10);
            group.warm_up_time(Duration::from_millis(100));
            for (tier, jit) in [("interpreter", "--jit=off"), ("jit", "--jit=auto")] {
                group
                    .bench_function(tier, |bencher| bencher.iter(|| run(&program, jit, &expected)));
            }
            group.finish();
        }
    }
}

criterion_group!(benches, tiers);
criterion_main!(benches);
