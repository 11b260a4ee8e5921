//! Clocks, and the C library's calendar.

use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

use windows_sys::Win32::Foundation::{FILETIME, HANDLE};
use windows_sys::Win32::System::Performance::{QueryPerformanceCounter, QueryPerformanceFrequency};
use windows_sys::Win32::System::Threading::{
    GetCurrentProcess, GetCurrentThread, GetProcessTimes, GetThreadTimes,
};
use windows_sys::core::BOOL;

use crate::sys::types::{Clock, TimeZone};

// SAFETY: the signatures are those of `time.h`.
unsafe extern "C" {
    safe fn _tzset();
    safe fn _localtime64_s(fields: &mut libc::tm, seconds: &i64) -> i32;
    safe fn _gmtime64_s(fields: &mut libc::tm, seconds: &i64) -> i32;
    safe fn _mktime64(fields: &mut libc::tm) -> i64;
    safe fn _mkgmtime64(fields: &mut libc::tm) -> i64;
}

pub(crate) fn now(clock: Clock) -> Duration {
    // SAFETY: the calls take no pointer.
    let (process, thread) = unsafe { (GetCurrentProcess(), GetCurrentThread()) };
    match clock {
        Clock::RealTime => SystemTime::UNIX_EPOCH.elapsed().ok(),
        Clock::Monotonic => Some(since_boot()),
        Clock::Process => time_used(GetProcessTimes, process),
        Clock::Thread => time_used_by_thread(thread),
    }
    .unwrap_or_default()
}

fn since_boot() -> Duration {
    fn read(query: unsafe extern "system" fn(*mut i64) -> BOOL) -> u64 {
        let mut count = 0;
        // SAFETY: the pointer is to a local.
        unsafe { query(&mut count) };
        count as u64
    }
    static FREQUENCY: LazyLock<u64> = LazyLock::new(|| read(QueryPerformanceFrequency));
    let ticks = read(QueryPerformanceCounter);
    Duration::new(ticks / *FREQUENCY, (ticks % *FREQUENCY * 1_000_000_000 / *FREQUENCY) as u32)
}

type Out = *mut FILETIME;

/// It advances at the system's tick, usually every 16 ms.
pub(super) fn time_used_by_thread(thread: HANDLE) -> Option<Duration> {
    time_used(GetThreadTimes, thread)
}

fn time_used(
    query: unsafe extern "system" fn(HANDLE, Out, Out, Out, Out) -> BOOL,
    subject: HANDLE,
) -> Option<Duration> {
    let [mut start, mut end, mut kernel, mut user] = [FILETIME::default(); 4];
    // SAFETY: each pointer is to a local.
    let is_known = unsafe { query(subject, &mut start, &mut end, &mut kernel, &mut user) != 0 };
    is_known.then(|| Duration::from_nanos(100 * (ticks(kernel) + ticks(user))))
}

/// Each is 100 ns.
pub(super) fn ticks(time: FILETIME) -> u64 {
    u64::from(time.dwHighDateTime) << 32 | u64::from(time.dwLowDateTime)
}

pub(in crate::sys) fn split(seconds: i64, zone: TimeZone, fields: &mut libc::tm) -> bool {
    if zone == TimeZone::Utc {
        return _gmtime64_s(fields, &seconds) == 0;
    }
    _tzset();
    _localtime64_s(fields, &seconds) == 0
}

pub(in crate::sys) fn join(fields: &mut libc::tm, zone: TimeZone) -> i64 {
    if zone == TimeZone::Local { _mktime64(fields) } else { _mkgmtime64(fields) }
}
