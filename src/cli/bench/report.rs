//! The results of `jamjit bench`, for people and for programs.

use std::fmt::Write;
use std::path::Path;

use serde_json::json;

use super::Contender;

/// The position of the JIT among the contenders. Ratios are to its time.
const JIT: usize = 1;

struct Summary {
    median: f64,
    fastest: f64,
    slowest: f64,
    compile_seconds: Option<f64>,
    peak_bytes: u64,
}

impl Summary {
    fn of(contender: &Contender) -> Self {
        let samples = &contender.samples;
        let times = sorted(samples.iter().map(|sample| sample.seconds));
        let compile_times = sorted(samples.iter().filter_map(|sample| sample.compile_seconds));
        Self {
            median: median(&times),
            fastest: times[0],
            slowest: times[times.len() - 1],
            compile_seconds: (!compile_times.is_empty()).then(|| median(&compile_times)),
            peak_bytes: samples.iter().map(|sample| sample.peak_bytes).max().unwrap_or(0),
        }
    }
}

fn sorted(times: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut times: Vec<f64> = times.collect();
    times.sort_by(f64::total_cmp);
    times
}

fn median(sorted: &[f64]) -> f64 {
    sorted[(sorted.len() - 1) / 2].midpoint(sorted[sorted.len() / 2])
}

fn duration(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.1} ms", seconds * 1e3) } else { format!("{seconds:.2} s") }
}

pub(super) fn table(contenders: &[Contender]) -> String {
    let summaries: Vec<Summary> = contenders.iter().map(Summary::of).collect();
    let width = contenders.iter().map(|contender| contender.name.len()).max().unwrap_or(0);
    let row = |name: &str, cells: [String; 5]| {
        cells.iter().fold(format!("{name:width$}"), |row, cell| format!("{row} {cell:>11}")) + "\n"
    };
    let headings = ["median", "fastest", "slowest", "compiling", "peak memory"];
    let mut text = row("", headings.map(String::from));
    for (contender, summary) in contenders.iter().zip(&summaries) {
        let [median, fastest, slowest] =
            [summary.median, summary.fastest, summary.slowest].map(duration);
        let compiling = summary.compile_seconds.filter(|&s| s > 0.0).map_or("-".into(), duration);
        let memory = format!("{:.1} MB", summary.peak_bytes as f64 / 1e6);
        text += &row(&contender.name, [median, fastest, slowest, compiling, memory]);
    }
    let runs = contenders[JIT].samples.len();
    let plural = if runs == 1 { "" } else { "s" };
    let _infallible = writeln!(text, "\nThe outputs agree, over {runs} run{plural} of each.");
    for index in (0..contenders.len()).filter(|&index| index != JIT) {
        let (name, ratio) =
            (&contenders[index].name, summaries[index].median / summaries[JIT].median);
        let _infallible = writeln!(text, "jit is {ratio:.2} times as fast as {name}.");
    }
    text
}

pub(super) fn json(file: &Path, contenders: &[Contender]) -> String {
    let jit_median = Summary::of(&contenders[JIT]).median;
    let result = |contender: &Contender| {
        let summary = Summary::of(contender);
        json!({
            "name": contender.name,
            "seconds": contender.samples.iter().map(|sample| sample.seconds).collect::<Vec<_>>(),
            "median_seconds": summary.median,
            "fastest_seconds": summary.fastest,
            "slowest_seconds": summary.slowest,
            "compile_seconds": summary.compile_seconds,
            "peak_memory_bytes": summary.peak_bytes,
            "jit_speedup": summary.median / jit_median,
        })
    };
    let results: Vec<_> = contenders.iter().map(result).collect();
    format!("{:#}\n", json!({ "file": file.to_string_lossy(), "results": results }))
}
