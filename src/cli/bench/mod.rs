//! `jamjit bench`: times a program in child processes, on each tier and on another `janet`.

mod measure;
mod report;

use std::ffi::OsString;
use std::path::Path;

use indicatif::{ProgressBar, ProgressStyle};

use self::measure::{Sample, measure};
use super::failure::{Failure, print};
use super::options::BenchOptions;
use super::program::{own_path, read_if_image};

/// A way to run the program, and its runs so far.
struct Contender {
    name: String,
    /// The command, up to the program's file.
    command: Vec<OsString>,
    samples: Vec<Sample>,
}

pub(super) fn bench(options: &BenchOptions) -> Result<(), Failure> {
    let file = &options.file;
    let scratch = tempfile::tempdir().map_err(|error| Failure::from_io(file, &error))?;
    let compile_time_file = scratch.path().join("compile-time");
    let mut contenders = contenders(options, &compile_time_file)?;
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} runs, now on {msg}");
    let progress = ProgressBar::new(u64::from(options.runs) * contenders.len() as u64)
        .with_style(style.expect("the template is valid"))
        .with_finish(indicatif::ProgressFinish::AndClear);

    let mut expected: Option<Vec<u8>> = None;
    // Taking turns spreads any drift in the machine's speed evenly.
    for _ in 0..options.runs {
        for Contender { name, command, samples } in &mut contenders {
            progress.set_message(name.clone());
            let failed = |cause: String| Failure::in_file(file, format_args!("{name}: {cause}"));
            let mut child = std::process::Command::new(&command[0]);
            child.args(&command[1..]).arg(file).args(&options.args);
            let (sample, output) = measure(child, &compile_time_file).map_err(failed)?;
            let expected = expected.get_or_insert_with(|| output.clone());
            if let Some(line) = first_difference(expected, &output) {
                return Err(failed(format!(
                    "line {line} of the output differs from the first run's"
                )));
            }
            samples.push(sample);
            progress.inc(1);
        }
    }
    drop(progress);
    print(if options.json { report::json(file, &contenders) } else { report::table(&contenders) })
}

/// The interpreter, the JIT, then any other command.
fn contenders(options: &BenchOptions, compile_time_file: &Path) -> Result<Vec<Contender>, Failure> {
    let is_image = read_if_image(&options.file)?.is_some();
    let this = own_path()?;
    let contender = |name: &str, command: Vec<OsString>| Contender {
        name: name.into(),
        command,
        samples: Vec::new(),
    };
    let tier = |name: &str, flag: &str| {
        let words = ["run", flag, "--compile-time-file"].map(Path::new);
        let words = [&*this].into_iter().chain(words).chain([compile_time_file, Path::new("--")]);
        contender(name, words.map(OsString::from).collect())
    };
    let mut all = vec![tier("interpreter", "--jit=off"), tier("jit", "--jit=auto")];
    if let Some(other) = &options.against {
        let mut words: Vec<OsString> = match Path::new(other).is_file() {
            true => vec![other.into()],
            false => other.split_whitespace().map(OsString::from).collect(),
        };
        let name = words.first().and_then(|program| Path::new(program).file_name());
        let name = name.ok_or_else(|| Failure::new("--against needs a command"))?.to_owned();
        words.extend(is_image.then(|| "-i".into()));
        all.push(contender(&name.to_string_lossy(), words));
    }
    Ok(all)
}

/// The number of the first line that is not the same in both.
fn first_difference(expected: &[u8], found: &[u8]) -> Option<usize> {
    let shared = expected.iter().zip(found).take_while(|(a, b)| a == b);
    (expected != found).then(|| 1 + shared.filter(|(byte, _)| **byte == b'\n').count())
}
