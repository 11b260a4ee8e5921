//! A profile as tables of functions and lines.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Write};
use std::time::Duration;

use super::{Profile, SampledCall, Tier};
use crate::jit::inspect::{Label, amount};

#[derive(Default)]
struct Row {
    /// By tier.
    own: [Duration; 4],
    /// With all that it calls.
    total: Duration,
}

impl Row {
    fn own(&self) -> Duration {
        self.own.iter().sum()
    }
}

impl Profile {
    /// The summary, and the `top` costliest functions and lines.
    pub fn tables(&self, top: usize) -> String {
        let mut out = String::new();
        let _infallible = self.write(&mut out, top);
        out
    }

    fn write(&self, out: &mut String, top: usize) -> fmt::Result {
        let Some(whole) = self.rows(|_| Some(())).remove(&()) else {
            return writeln!(out, "The program ended before the first sample was taken.");
        };
        let scale = Scale { whole: whole.total, samples: self.samples };
        let shares = Tier::NAMES.iter().zip(whole.own);
        let shares: Vec<_> =
            shares.map(|(name, time)| format!("{} {name}", scale.share(time))).collect();
        let (time, samples) = (amount(whole.total), self.samples);
        writeln!(out, "{time} of processor time in {samples} samples: {}", shares.join(", "))?;
        if let Some(time) = self.compiler_thread {
            writeln!(out, "The JIT's own thread took {} more.", amount(time))?;
        }
        if self.lost > 0 {
            writeln!(out, "{} more samples were lost for want of room.", self.lost)?;
        }
        let functions = self.rows(|frame| Some(self.functions[frame.function].to_string()));
        write_table(out, "function", functions, scale, top)?;
        // The user can change only their own lines, so the core library's time goes to those.
        let lines = self.rows(|frame| {
            let label = &self.functions[frame.function];
            label.is_users().then(|| format!("{} ({})", label.place(frame.line), label.name))
        });
        write_table(out, "line", lines, scale, top)
    }

    /// The time in each of `functions`, and in whatever it calls that is not among them.
    pub fn time_by_innermost(&self, functions: &BTreeSet<Label>) -> BTreeMap<Label, Duration> {
        let rows = self.rows(|frame| functions.get(&self.functions[frame.function]));
        rows.into_iter().map(|(label, row)| (label.clone(), row.own())).collect()
    }

    /// Groups frames by `key`. A stack's own time goes to the innermost frame that has one.
    fn rows<K: Ord + Clone>(&self, key: impl Fn(&SampledCall) -> Option<K>) -> BTreeMap<K, Row> {
        let mut rows: BTreeMap<K, Row> = BTreeMap::new();
        for (stack, &time) in &self.stacks {
            let keys: Vec<K> = stack.frames.iter().filter_map(&key).collect();
            if let Some(innermost) = keys.last() {
                rows.entry(innermost.clone()).or_default().own[stack.tier as usize] += time;
            }
            // A recursive function counts once.
            BTreeSet::from_iter(keys)
                .into_iter()
                .for_each(|key| rows.entry(key).or_default().total += time);
        }
        rows
    }
}

#[derive(Clone, Copy)]
struct Scale {
    whole: Duration,
    samples: u64,
}

impl Scale {
    /// With this many samples, the standard error of a share is at most half a percent.
    const ENOUGH_FOR_TENTHS: u64 = 10_000;

    fn share(self, time: Duration) -> String {
        let percent = 100.0 * time.div_duration_f64(self.whole.max(Duration::from_nanos(1)));
        let (decimals, step) =
            if self.samples < Self::ENOUGH_FOR_TENTHS { (0, 1.0) } else { (1, 0.1) };
        match percent < step && !time.is_zero() {
            true => format!("<{step}%"),
            false => format!("{percent:.decimals$}%"),
        }
    }
}

fn write_table(
    out: &mut String,
    title: &str,
    rows: BTreeMap<String, Row>,
    scale: Scale,
    top: usize,
) -> fmt::Result {
    let mut rows = Vec::from_iter(rows);
    rows.sort_by_key(|(_, row)| Reverse((row.own(), row.total)));
    let [a, b, c, d] = Tier::NAMES;
    writeln!(out, "\n{:>6} {:>7} {a:>12} {b:>9} {c:>7} {d:>10}  {title}", "self", "total")?;
    for (name, row) in rows.iter().take(top) {
        let cell = |time: Duration| if time.is_zero() { "-".into() } else { scale.share(time) };
        let ([own, total], [a, b, c, d]) = ([row.own(), row.total].map(cell), row.own.map(cell));
        writeln!(out, "{own:>6} {total:>7} {a:>12} {b:>9} {c:>7} {d:>10}  {name}")?;
    }
    Ok(())
}
