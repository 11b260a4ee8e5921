//! A profile as tables of functions and lines.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::time::Duration;

use super::{Profile, SampledCall, Tier};
use crate::jit::inspect::{Label, amount};

/// A line with this much of the time has its callers shown, up to these limits.
const COSTLY_SHARE: f64 = 0.05;
const MAX_CALL_PATHS: usize = 3;
const MAX_CALLERS: usize = 5;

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
    fn scale(&self) -> Scale {
        Scale { whole: self.times.iter().sum(), samples: self.samples }
    }

    fn whole(&self) -> Row {
        self.rows(|_| Some(())).remove(&()).unwrap_or_default()
    }

    pub fn summary(&self) -> String {
        if self.samples == 0 {
            return "The program has used too little processor time for a sample.\n".into();
        }
        let (whole, scale) = (self.whole(), self.scale());
        let shares = Tier::NAMES.iter().zip(whole.own);
        let shares =
            Vec::from_iter(shares.map(|(name, time)| format!("{} {name}", scale.share(time))));
        let (time, samples, shares) = (amount(whole.total), self.samples, shares.join(", "));
        let mut out = format!("{time} of processor time in {samples} samples: {shares}\n");
        if self.lost > 0 {
            out += &format!("{} more samples were lost for want of room.\n", self.lost);
        }
        out
    }

    /// The `top` costliest functions and lines.
    pub fn tables(&self, top: usize) -> String {
        let functions = self.rows(|frame| Some(&self.functions[frame.function]));
        // The user can change only their own lines, so the core library's time goes to those.
        let lines = self.rows(|frame| {
            let label = &self.functions[frame.function];
            self.is_users_line(frame).then(|| label.describe_line(frame.line))
        });
        table("function", costliest(functions, top), self.scale())
            + &table("line", costliest(lines, top), self.scale())
            + &self.callers(top)
    }

    /// How the costliest lines are mostly reached. In a program that is built on libraries, those lines
    /// are a library's, and the fault is a few calls out.
    fn callers(&self, top: usize) -> String {
        let line = |call: &SampledCall| (call.function, call.line);
        let paths = self.timed_stacks().map(|(stack, time)| {
            let calls = stack.frames.iter().rev().filter(|call| self.is_users_line(call));
            let mut lines = Vec::from_iter(calls.filter(|call| call.line.is_some()).map(line));
            lines.dedup();
            (lines, time)
        });
        let (paths, scale) = (Vec::from_iter(paths), self.scale());
        // The lines that come next in the paths that begin with `start`, the costliest first.
        let after = |start: &[(usize, Option<u32>)]| {
            let mut times: BTreeMap<_, Duration> = BTreeMap::new();
            for (lines, time) in &paths {
                let next = lines.strip_prefix(start).and_then(|rest| rest.first());
                next.inspect(|&&next| *times.entry(next).or_default() += *time);
            }
            let mut times = Vec::from_iter(times);
            times.sort_by_key(|&(_, time)| Reverse(time));
            times
        };
        let mut out = String::new();
        let costly = after(&[]).into_iter().filter(|it| it.1 >= scale.whole.mul_f64(COSTLY_SHARE));
        for first in costly.take(top.min(MAX_CALL_PATHS)) {
            let mut path = vec![first];
            while path.len() <= MAX_CALLERS
                && let Some(&caller) = after(&Vec::from_iter(path.iter().map(|it| it.0))).first()
            {
                path.push(caller);
            }
            for (depth, &((function, line), time)) in
                path.iter().enumerate().filter(|_| path.len() > 1)
            {
                let (place, share) =
                    (self.functions[function].describe_line(line), scale.share(time));
                out += &format!("{share:>6}  {}{place}\n", if depth == 0 { "" } else { "  from " });
            }
        }
        if out.is_empty() { out } else { format!("\n  self  line, and its usual callers\n{out}") }
    }

    /// A row for each of the named `threads`, whose samples are among this profile's.
    pub fn thread_table(&self, threads: &[(&str, &Self)]) -> String {
        let row = |&(name, profile): &(&str, &Self)| {
            let functions = profile.rows(|frame| Some(&profile.functions[frame.function]));
            let hottest =
                costliest(functions, 1).pop().map(|(label, _)| format!(", most in {label}"));
            (format!("{name}{}", hottest.unwrap_or_default()), profile.whole())
        };
        table("thread", threads.iter().map(row).collect(), self.scale())
    }

    /// The time in each of `functions`, and in whatever it calls that is not among them.
    pub fn time_by_innermost(&self, functions: &BTreeSet<Label>) -> BTreeMap<Label, Duration> {
        let rows = self.rows(|frame| functions.get(&self.functions[frame.function]));
        rows.into_iter().map(|(label, row)| (label.clone(), row.own())).collect()
    }

    /// Groups frames by `key`. A stack's own time goes to the innermost frame that has one.
    fn rows<K: Ord + Clone>(&self, key: impl Fn(&SampledCall) -> Option<K>) -> BTreeMap<K, Row> {
        let mut rows: BTreeMap<K, Row> = BTreeMap::new();
        for (stack, time) in self.timed_stacks() {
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

fn costliest<K>(rows: BTreeMap<K, Row>, top: usize) -> Vec<(K, Row)> {
    let mut rows = Vec::from_iter(rows);
    rows.sort_by_key(|(_, row)| Reverse((row.own(), row.total)));
    rows.truncate(top);
    rows
}

fn table(title: &str, rows: Vec<(impl Display, Row)>, scale: Scale) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let [a, b, c, d] = Tier::NAMES;
    let mut out = format!("\n  self   total {a:>12} {b:>9} {c:>7} {d:>10}  {title}\n");
    for (name, row) in rows {
        let cell = |time: Duration| if time.is_zero() { "-".into() } else { scale.share(time) };
        let ([own, total], [a, b, c, d]) = ([row.own(), row.total].map(cell), row.own.map(cell));
        out += &format!("{own:>6} {total:>7} {a:>12} {b:>9} {c:>7} {d:>10}  {name}\n");
    }
    out
}
