//! A profile as tables of functions and lines.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Write};
use std::time::Duration;

use super::{Profile, SampledCall, Tier};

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
        let shares = Tier::NAMES.iter().zip(whole.own);
        let shares: Vec<_> =
            shares.map(|(name, time)| format!("{} {name}", share(time, whole.total))).collect();
        let seconds = whole.total.as_secs_f64();
        writeln!(
            out,
            "{seconds:.2} s of processor time in {} samples: {}",
            self.samples,
            shares.join(", ")
        )?;
        if self.lost > 0 {
            writeln!(out, "{} more samples were lost for want of room.", self.lost)?;
        }
        let functions = self.rows(|frame| Some(self.functions[frame.function].to_string()));
        write_table(out, "function", functions, whole.total, top)?;
        // The user can change only their own lines, so the core library's time goes to those.
        let lines = self.rows(|frame| {
            let label = &self.functions[frame.function];
            label.is_users().then(|| format!("{} ({})", label.place(frame.line), label.name))
        });
        write_table(out, "line", lines, whole.total, top)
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

fn share(time: Duration, whole: Duration) -> String {
    format!("{:.1}%", 100.0 * time.div_duration_f64(whole.max(Duration::from_nanos(1))))
}

fn write_table(
    out: &mut String,
    title: &str,
    rows: BTreeMap<String, Row>,
    whole: Duration,
    top: usize,
) -> fmt::Result {
    let mut rows = Vec::from_iter(rows);
    rows.sort_by_key(|(_, row)| Reverse((row.own(), row.total)));
    let [a, b, c, d] = Tier::NAMES;
    writeln!(out, "\n{:>6} {:>7} {a:>12} {b:>9} {c:>7} {d:>10}  {title}", "self", "total")?;
    for (name, row) in rows.iter().take(top) {
        let cell = |time: Duration| if time.is_zero() { "-".into() } else { share(time, whole) };
        let ([own, total], [a, b, c, d]) = ([row.own(), row.total].map(cell), row.own.map(cell));
        writeln!(out, "{own:>6} {total:>7} {a:>12} {b:>9} {c:>7} {d:>10}  {name}")?;
    }
    Ok(())
}
