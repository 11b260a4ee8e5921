//! Times calls from hot Janet code to a native module, on stock and on each tier, as a whole
//! process. It builds stock from the `evil-janet` crate's source first.

#[path = "../../tests/capi/toolchain.rs"]
mod toolchain;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};
use toolchain::{Header, module, output_of, source, stock_program};

fn c_calls(criterion: &mut Criterion) {
    let module: PathBuf = module(Header::Ours, &source("values.c"), "values", &[]);
    let stock: PathBuf = stock_program(&source("host.c"), "stock", "-O2");
    let jamjit: &Path = Path::new(env!("CARGO_BIN_EXE_jamjit"));
    let script: PathBuf = source("../../benches/c_calls/loop.janet");
    let mut group = criterion.benchmark_group("c-calls");
    group.sampling_mode(SamplingMode::Flat).sample_size(10);
    group.warm_up_time(Duration::from_millis(100));
    for (name, program, jit) in
        [("stock", &*stock, ""), ("interpreter", jamjit, "off"), ("jit", jamjit, "auto")]
    {
        let mut command = Command::new(program);
        command.arg(&script).env("JAMJIT_JIT", jit);
        command.env("JANET_PATH", module.parent().expect("a module is in a folder"));
        group.bench_function(name, |bencher| bencher.iter(|| output_of(&mut command)));
    }
    group.finish();
}

criterion_group!(benches, c_calls);
criterion_main!(benches);
