//! The C library's calendar.

use std::ffi::{CStr, c_char};
use std::io;

use crate::sys::family::c_library::last_c_error;
use crate::sys::family::environ::hold_still;
use crate::sys::family::time::{join, split};
use crate::sys::types::{Date, TimeZone};

/// C counts years from this one.
const FIRST_YEAR: i32 = 1900;

unsafe extern "C" {
    fn strftime(out: *mut c_char, size: usize, format: *const c_char, at: *const libc::tm)
    -> usize;
}

/// A moment as the calendar of one time zone has it.
pub(crate) struct CalendarTime(libc::tm);

fn blank_fields() -> libc::tm {
    // SAFETY: the fields are integers and a pointer that may be null.
    unsafe { std::mem::zeroed() }
}

impl CalendarTime {
    /// `None` if that many `seconds` since 1970 are outside the calendar's range.
    pub fn at(seconds: i64, zone: TimeZone) -> Option<Self> {
        let (mut fields, _reads_tz) = (blank_fields(), hold_still());
        let is_converted = split(seconds, zone, &mut fields);
        (is_converted && fields.tm_year <= i32::MAX - FIRST_YEAR).then_some(Self(fields))
    }

    pub fn date(&self) -> Date {
        Date {
            year: self.0.tm_year + FIRST_YEAR,
            month: self.0.tm_mon,
            month_day: self.0.tm_mday - 1,
            week_day: self.0.tm_wday,
            year_day: self.0.tm_yday,
            hours: self.0.tm_hour,
            minutes: self.0.tm_min,
            seconds: self.0.tm_sec,
            is_dst: Some(self.0.tm_isdst != 0),
        }
    }

    /// As C89's `strftime`.
    pub fn format(&self, format: &CStr) -> Vec<u8> {
        // No locale makes a two-byte specifier longer than 256 bytes.
        let mut text = vec![0_u8; format.count_bytes() * 128 + 1];
        let _reads_tz = hold_still();
        // SAFETY: the call is given the size of `text`, a C string and a filled calendar.
        let length =
            unsafe { strftime(text.as_mut_ptr().cast(), text.len(), format.as_ptr(), &self.0) };
        text.truncate(length);
        text
    }
}

/// The seconds since 1970 at `date`, whose days of the week and of the year are ignored.
pub(crate) fn seconds_at(date: &Date, zone: TimeZone) -> io::Result<i64> {
    let mut fields = libc::tm {
        tm_sec: date.seconds,
        tm_min: date.minutes,
        tm_hour: date.hours,
        tm_mday: date.month_day.wrapping_add(1),
        tm_mon: date.month,
        tm_year: date.year.wrapping_sub(FIRST_YEAR),
        tm_isdst: date.is_dst.map_or(-1, i32::from),
        // Success overwrites it, which tells the last second of 1969 from a failure.
        tm_wday: -1,
        ..blank_fields()
    };
    let _reads_tz = hold_still();
    match join(&mut fields, zone) {
        -1 if fields.tm_wday == -1 => Err(last_c_error()),
        seconds => Ok(seconds),
    }
}
