//! Clocks and calendars.

use std::ffi::CString;
use std::time::Duration;

use crate::ev::sys;
use crate::value::{Dictionary, Keyword, Res, Struct, Value};
use crate::vm::{self, Args, Library, Native, Sandbox};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new("(os/time)", "Returns the whole seconds since the start of 1970, UTC.", |_| {
        Ok((now() as f64).into())
    }),
    Native::new(
        "(os/clock &opt source format)",
        "Reads a precise clock. `source` is :realtime (the default, counted from 1970), :monotonic \
         (never set back) or :cputime (used by this process). `format` is :double (the default) \
         for seconds, :int for whole seconds, or :tuple for `[seconds nanoseconds]`.",
        clock,
    ),
    Native::new(
        "(os/sleep n)",
        "Blocks this whole thread, with all its tasks, for `n` seconds. See also `ev/sleep`.",
        sleep,
    ),
    Native::new(
        "(os/date &opt time local)",
        "Splits `time`, in seconds since 1970 and by default now, into a struct of :year, :month, \
         :month-day, :week-day, :year-day, :hours, :minutes, :seconds and :dst. Months and days \
         count from 0, and weeks start on Sunday. It is in UTC unless `local` is truthy.",
        date,
    ),
    Native::new(
        "(os/strftime fmt &opt time local)",
        "Writes `time`, by default now, as C89's `strftime` would for `fmt`. It is in UTC unless \
         `local` is truthy.",
        strftime,
    ),
    Native::new(
        "(os/mktime date-struct &opt local)",
        "The inverse of `os/date`: turns its fields back into seconds since 1970. They are taken \
         as UTC unless `local` is truthy.",
        mktime,
    ),
]);

unsafe extern "C" {
    safe fn tzset();
}

fn now() -> i64 {
    sys::clock(libc::CLOCK_REALTIME).tv_sec
}

fn clock(args: Args) -> Res {
    Sandbox::HRTIME.require()?;
    let time = sys::clock(match args.opt(0)?.map(Keyword::as_bytes) {
        None | Some(b"realtime") => libc::CLOCK_REALTIME,
        Some(b"monotonic") => libc::CLOCK_MONOTONIC,
        Some(b"cputime") => libc::CLOCK_PROCESS_CPUTIME_ID,
        _ => bail!("expected :realtime, :monotonic, or :cputime, got {}", args[0]),
    });
    let (seconds, nanoseconds) = (time.tv_sec as f64, time.tv_nsec as f64);
    match args.opt(1)?.map(Keyword::as_bytes) {
        None | Some(b"double") => Ok((seconds + nanoseconds / 1e9).into()),
        Some(b"int") => Ok(seconds.into()),
        Some(b"tuple") => Ok(Value::tuple(&[seconds.into(), nanoseconds.into()])),
        _ => Err(error!("expected :double, :int, or :tuple, got {}", args[1])),
    }
}

fn sleep(args: Args) -> Res {
    let seconds: f64 = args.get(0)?;
    if seconds < 0.0 {
        bail!("invalid argument to sleep");
    }
    std::thread::sleep(Duration::try_from_secs_f64(seconds.max(0.0)).unwrap_or(Duration::MAX));
    Ok(Value::NIL)
}

fn blank_calendar() -> libc::tm {
    // SAFETY: the fields are integers and a pointer that may be null.
    unsafe { std::mem::zeroed() }
}

/// The optional time at `slot`, in the zone that the next argument chooses.
fn calendar(args: Args, slot: usize) -> Res<libc::tm> {
    let (time, mut fields) = (args.opt::<i64>(slot)?.unwrap_or_else(now), blank_calendar());
    let local = args.value(slot + 1).is_truthy();
    if local {
        tzset();
    }
    let convert = if local { libc::localtime_r } else { libc::gmtime_r };
    // SAFETY: both pointers are to locals.
    if unsafe { convert(&time, &mut fields) }.is_null() || fields.tm_year > i32::MAX - 1900 {
        bail!("time {time} is outside the calendar's range");
    }
    Ok(fields)
}

fn date(args: Args) -> Res {
    let time = calendar(args, 0)?;
    let fields: [[Value; 2]; 9] = [
        [keyword!("seconds"), time.tm_sec.into()],
        [keyword!("minutes"), time.tm_min.into()],
        [keyword!("hours"), time.tm_hour.into()],
        [keyword!("month-day"), (time.tm_mday - 1).into()],
        [keyword!("month"), time.tm_mon.into()],
        [keyword!("year"), (time.tm_year + 1900).into()],
        [keyword!("week-day"), time.tm_wday.into()],
        [keyword!("year-day"), time.tm_yday.into()],
        [keyword!("dst"), (time.tm_isdst != 0).into()],
    ];
    Ok(Struct::from_pairs(fields.as_flattened()).into())
}

fn strftime(args: Args) -> Res {
    let format: CString = args.get(0)?;
    let mut rest = format.as_bytes().iter();
    while rest.any(|&byte| byte == b'%') {
        match rest.next() {
            Some(letter) if b"aAbBcdHIjmMpSUwWxXyYZ%".contains(letter) => {}
            Some(&letter) => bail!("invalid conversion specifier '%{}'", letter as char),
            None => bail!("invalid conversion specifier"),
        }
    }
    let time = calendar(args, 1)?;
    // No locale makes a two-byte specifier longer than 256 bytes.
    let mut text = vec![0_u8; format.count_bytes() * 128 + 1];
    // SAFETY: the call is given the size of `text`, a C string and a filled calendar.
    let length =
        unsafe { libc::strftime(text.as_mut_ptr().cast(), text.len(), format.as_ptr(), &time) };
    Ok(Value::string(&text[..length]))
}

fn mktime(args: Args) -> Res {
    args.get::<Dictionary>(0)?;
    let field = |name: &str, offset: i64| -> Res<i32> {
        let value = vm::get(args[0], Value::keyword(name))?;
        let whole = if value.is_nil() { Some(0) } else { value.as_i53() };
        let whole = whole.ok_or_else(|| {
            error!("bad slot #{name}, expected 64 bit signed integer, got {value}")
        })?;
        Ok((whole + offset) as i32)
    };
    let mut time = libc::tm {
        tm_sec: field("seconds", 0)?,
        tm_min: field("minutes", 0)?,
        tm_hour: field("hours", 0)?,
        tm_mday: field("month-day", 1)?,
        tm_mon: field("month", 0)?,
        tm_year: field("year", -1900)?,
        tm_isdst: vm::get(args[0], keyword!("dst"))?
            .non_nil()
            .map_or(-1, |dst| dst.is_truthy().into()),
        // Success overwrites it, which tells the last second of 1969 from a failure.
        tm_wday: -1,
        ..blank_calendar()
    };
    let convert = if args.value(1).is_truthy() { libc::mktime } else { libc::timegm };
    // SAFETY: the pointer is to a local.
    match sys::check(unsafe { convert(&mut time) }) {
        Err(error) if time.tm_wday == -1 => Err(sys::raise(error)),
        seconds => Ok((seconds.unwrap_or(-1) as f64).into()),
    }
}
