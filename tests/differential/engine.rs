//! The ways to run a batch of programs, and what counts as the same output.

use std::process::Command;

use crate::form::Form;
use crate::settings::setting;
use crate::{caps, common};

pub const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/differential");
/// Stock ends this with an unrelated register, and fails to make the message if that is too long.
const BAD_OPERAND: &str = "rhs must be valid 32-bit signed integer, got ";
const UNMADE_MESSAGE: &str = "format buffer overflow";
/// Where jamjit refuses to compile a closure with this, stock captures the wrong variable.
const FAR_CAPTURE: &str = ", too many locals before it";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Engine {
    Interpreter,
    Auto,
    Eager,
    Stress,
    Baseline,
    Stock,
}

#[derive(Default)]
pub struct Run {
    /// For each program that started. If one ended the process, it is the last, and says how.
    pub outputs: Vec<String>,
    /// Whether a program ended the process.
    pub has_stopped: bool,
    pub compilations: u64,
    pub deoptimisations: u64,
}

impl Engine {
    /// Those that are compared with the interpreter.
    pub fn others() -> Vec<Self> {
        let stock = std::env::var_os("STOCK_JANET").map(|_| Self::Stock);
        let tiers: &[Self] = match setting("DIFFERENTIAL_UNSTRESSED", 1) {
            0 => &[Self::Stress, Self::Baseline],
            _ => &[Self::Eager, Self::Stress, Self::Baseline, Self::Auto],
        };
        tiers.iter().copied().chain(stock).collect()
    }

    pub fn command(self) -> Command {
        let (jit, stress) = match self {
            Self::Stock => return Command::new(std::env::var_os("STOCK_JANET").unwrap()),
            Self::Interpreter => ("off", ""),
            Self::Auto => ("auto", ""),
            Self::Eager => ("eager", ""),
            Self::Stress => ("eager", "gc,deopt"),
            Self::Baseline => ("eager", "baseline,gc,deopt"),
        };
        let mut command =
            std::env::var_os("DIFFERENTIAL_JAMJIT").map_or_else(common::jamjit, Command::new);
        command.env("JAMJIT_TUNE", self.tuning(&[]));
        command.env("JAMJIT_JIT", jit).env("JAMJIT_STRESS", stress).args(["run", "--stats"]);
        command
    }

    /// Every run repeats exactly, except under `Auto`, which keeps its clock and its second thread.
    fn tuning(self, switched_off: &[&str]) -> String {
        let repeats = (self != Self::Auto).then(|| "deterministic=on".to_owned());
        let all = switched_off.iter().map(|name| format!("{name}=off")).chain(repeats);
        all.collect::<Vec<_>>().join(",")
    }

    pub fn run(self, driver: &str, programs: &[Form], switched_off: &[&str]) -> Run {
        if programs.is_empty() {
            return Run::default();
        }
        let text: String = programs.iter().map(|p| format!("#program\n{}\n", p.text())).collect();
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        let mut command = self.command();
        command
            .env("JAMJIT_TUNE", self.tuning(switched_off))
            .arg(format!("{FOLDER}/{driver}"))
            .arg(file.path())
            .args((self == Self::Auto).then_some("0.004"));
        caps::cap(&mut command, 4096, 20 + programs.len() as u64);
        let finished = common::finish(&mut command);

        let stdout = normalise(&String::from_utf8_lossy(&finished.stdout));
        let mut outputs: Vec<_> = stdout.split("#program\n").skip(1).map(String::from).collect();
        outputs.truncate(programs.len());
        assert!(!outputs.is_empty(), "{self:?} could not run the driver: {}", finished.stderr);
        // A fault in the compiler leaves the function interpreted, which the output would not show.
        if !finished.status.success() || finished.stderr.contains("compilation failed") {
            *outputs.last_mut().unwrap() += &format!("{}\n{}", finished.status, finished.stderr);
        }
        let count = |label: &str| {
            let rest = finished.stderr.lines().find_map(|line| line.strip_prefix(label));
            rest.and_then(|rest| rest.split_whitespace().next()?.parse().ok()).unwrap_or(0)
        };
        Run {
            outputs,
            has_stopped: !finished.status.success(),
            compilations: count("compilations:"),
            deoptimisations: count("deoptimisations:"),
        }
    }

    /// The first line on which this engine's output is not the interpreter's.
    pub fn difference(self, expected: &str, found: &str) -> Option<String> {
        if self == Self::Stock && expected.contains(FAR_CAPTURE) {
            return None;
        }
        let [mut expected, mut found] = [expected, found].map(|text| {
            text.lines().filter(move |line| self != Self::Stock || !line.starts_with('~'))
        });
        loop {
            match [expected.next(), found.next()] {
                [None, None] => return None,
                [wanted, got] if wanted == got => {}
                [Some(wanted), Some(got)]
                    if self == Self::Stock
                        && wanted.replace(BAD_OPERAND, UNMADE_MESSAGE) == got => {}
                lines => {
                    let [wanted, got] = lines.map(|line| line.unwrap_or("(end)"));
                    let rest: Vec<_> = found.take(4).collect();
                    let rest = rest.join("\n");
                    return Some(format!(
                        "Interpreter: {wanted:.600}\n{self:?}: {got:.600}\n{rest:.600}"
                    ));
                }
            }
        }
    }
}

/// Drops addresses; the numbers of names from `gensym`;
/// the sign of a NaN, which the processor and the order of operands decide; and
/// what follows [`BAD_OPERAND`].
fn normalise(output: &str) -> String {
    let drop_after = |text: &str, marker: &str, is_dropped: fn(char) -> bool| {
        let mut pieces = text.split(marker);
        let first = pieces.next().into_iter();
        let rest = pieces.map(|piece| piece.trim_start_matches(is_dropped));
        first.chain(rest).collect::<Vec<_>>().join(marker)
    };
    let text = drop_after(output, " 0x", |c| c.is_ascii_hexdigit());
    let text = drop_after(&text, "_000", |c| c.is_ascii_alphanumeric());
    let text = drop_after(&text, BAD_OPERAND, |c| c != '"');
    text.replace("-nan", "nan")
}

#[test]
fn only_stock_may_fail_to_name_a_bad_operand() {
    let [named, unmade] = [BAD_OPERAND, UNMADE_MESSAGE].map(|text| format!(":error \"{text}\""));
    assert_eq!(Engine::Stock.difference(&named, &unmade), None);
    assert!(Engine::Eager.difference(&named, &unmade).is_some());
    assert!(Engine::Stock.difference(&unmade, &named).is_some());
    assert!(Engine::Stock.difference(":error \"other\"", &unmade).is_some());
}
