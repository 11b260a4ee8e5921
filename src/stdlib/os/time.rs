//! Clocks and calendars.

use std::ffi::CString;
use std::time::Duration;

use crate::sys::time::{self, CalendarTime, Clock, Date, TimeZone};
use crate::value::{Dictionary, Keyword, Raise, Res, Struct, Value};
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

fn now() -> i64 {
    time::now(Clock::RealTime).as_secs() as i64
}

fn clock(args: Args) -> Res {
    Sandbox::HRTIME.require()?;
    let time = time::now(match args.opt(0)?.as_ref().map(Keyword::as_bytes) {
        None | Some(b"realtime") => Clock::RealTime,
        Some(b"monotonic") => Clock::Monotonic,
        Some(b"cputime") => Clock::Process,
        _ => bail!("expected :realtime, :monotonic, or :cputime, got {}", args[0]),
    });
    let (seconds, nanoseconds) = (time.as_secs() as f64, f64::from(time.subsec_nanos()));
    match args.opt(1)?.as_ref().map(Keyword::as_bytes) {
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
    crate::ev::sleep_blocking(
        Duration::try_from_secs_f64(seconds.max(0.0)).unwrap_or(Duration::MAX),
    )
}

fn zone_arg(args: Args, slot: usize) -> TimeZone {
    if args.value(slot).is_truthy() { TimeZone::Local } else { TimeZone::Utc }
}

/// The optional time at `slot`, in the zone that the next argument chooses.
fn calendar(args: Args, slot: usize) -> Res<CalendarTime> {
    let time = args.opt::<i64>(slot)?.unwrap_or_else(now);
    CalendarTime::at(time, zone_arg(args, slot + 1))
        .ok_or_else(|| error!("time {time} is outside the calendar's range"))
}

fn date(args: Args) -> Res {
    let time = calendar(args, 0)?.date();
    let fields: [[Value; 2]; 9] = [
        [keyword!("seconds"), time.seconds.into()],
        [keyword!("minutes"), time.minutes.into()],
        [keyword!("hours"), time.hours.into()],
        [keyword!("month-day"), time.month_day.into()],
        [keyword!("month"), time.month.into()],
        [keyword!("year"), time.year.into()],
        [keyword!("week-day"), time.week_day.into()],
        [keyword!("year-day"), time.year_day.into()],
        [keyword!("dst"), (time.is_dst == Some(true)).into()],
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
    Ok(Value::string(calendar(args, 1)?.format(&format)))
}

fn mktime(args: Args) -> Res {
    args.get::<Dictionary>(0)?;
    let field = |name: &str| -> Res<i32> {
        let value = vm::get(args[0], Value::keyword(name))?;
        let whole = if value.is_nil() { Some(0) } else { value.as_i53() };
        let whole = whole.ok_or_else(|| {
            error!("bad slot #{name}, expected 64 bit signed integer, got {value}")
        })?;
        Ok(whole as i32)
    };
    let date = Date {
        seconds: field("seconds")?,
        minutes: field("minutes")?,
        hours: field("hours")?,
        month_day: field("month-day")?,
        month: field("month")?,
        year: field("year")?,
        is_dst: vm::get(args[0], keyword!("dst"))?.non_nil().map(Value::is_truthy),
        ..Date::default()
    };
    let seconds = time::seconds_at(&date, zone_arg(args, 1)).map_err(Raise::from_io)?;
    Ok((seconds as f64).into())
}
