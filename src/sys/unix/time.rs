//! Clocks and calendars.

use std::time::Duration;

use crate::sys::types::{Clock, TimeZone};

// SAFETY: this is the signature in `time.h`.
unsafe extern "C" {
    safe fn tzset();
}

/// It is safe in a signal handler.
#[inline]
pub(crate) fn now(clock: Clock) -> Duration {
    let id = match clock {
        Clock::RealTime => libc::CLOCK_REALTIME,
        Clock::Monotonic => libc::CLOCK_MONOTONIC,
        Clock::Process => libc::CLOCK_PROCESS_CPUTIME_ID,
        Clock::Thread => libc::CLOCK_THREAD_CPUTIME_ID,
    };
    read_clock(id).unwrap_or_default()
}

#[inline]
pub(in crate::sys) fn read_clock(id: libc::clockid_t) -> Option<Duration> {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is a valid place to write.
    let is_known = unsafe { libc::clock_gettime(id, &mut time) == 0 };
    is_known.then(|| Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
}

/// Fills `fields` for that many `seconds` since 1970, and says whether it could.
pub(in crate::sys) fn split(seconds: i64, zone: TimeZone, fields: &mut libc::tm) -> bool {
    if zone == TimeZone::Local {
        tzset();
    }
    let convert = if zone == TimeZone::Local { libc::localtime_r } else { libc::gmtime_r };
    // SAFETY: both pointers are from references.
    !unsafe { convert(&seconds, fields) }.is_null()
}

/// As C's `mktime`, in either zone.
pub(in crate::sys) fn join(fields: &mut libc::tm, zone: TimeZone) -> i64 {
    let convert = if zone == TimeZone::Local { libc::mktime } else { libc::timegm };
    // SAFETY: the pointer is from a reference.
    unsafe { convert(fields) }
}
