//! The environment's settings, and the seeds that they ask for.

use std::ops::Range;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// A run gives up after this many failures.
pub fn most_reports() -> u64 {
    setting("DIFFERENTIAL_REPORTS", 3)
}

pub fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect("settings are whole numbers"))
}

/// The time since the first test began.
pub fn elapsed() -> Duration {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed()
}

/// Calls `check` with each range of up to `batch` seeds, until it returns false or the run is over.
/// `share` is the number of seeds for each hundred of `DIFFERENTIAL_COUNT`.
pub fn for_each_batch(share: u64, batch: u64, check: impl Fn(Range<u64>) -> bool + Sync) {
    let first = setting("DIFFERENTIAL_SEED", 0);
    let (count, deadline) = match setting("DIFFERENTIAL_SECONDS", 0) {
        0 => ((setting("DIFFERENTIAL_COUNT", 200) * share).div_ceil(100), Duration::MAX),
        seconds => (u64::MAX, elapsed() + Duration::from_secs(seconds)),
    };
    let (begun, is_abandoned) = (AtomicU64::new(0), AtomicBool::new(false));
    let work = || {
        while elapsed() < deadline && !is_abandoned.load(Relaxed) {
            let done = begun.fetch_add(batch, Relaxed);
            if done >= count {
                break;
            }
            is_abandoned.fetch_or(!check(first + done..first + count.min(done + batch)), Relaxed);
        }
    };
    std::thread::scope(|scope| {
        (0..setting("DIFFERENTIAL_JOBS", 1)).for_each(|_| drop(scope.spawn(work)))
    });
}
